"""Better answers to hold a transient against. They need the solver's inner names."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile, islice

import numpy as np
from random_models import Problem
from tclfem.solve.stepping.passes import Job

import tclfem
from tclfem.fem.meshes import Resolution
from tclfem.fem.runs import RunMesher
from tclfem.model.timeline import timeline
from tclfem.results.moments import quadrature
from tclfem.solve import noiseless
from tclfem.solve.stepping.levels import levels


def witnesses(problem: Problem, result) -> Iterator[tuple[np.ndarray, float]]:
    """Ever finer on-fractions, each with what round-off and fitting leave of its own error."""
    if problem.model.never_mixes:
        yield np.array([_followed(problem, time) for time in problem.times]), 1e-13
    elif problem.model.kappa == 0:
        run = timeline(problem.model, problem.times)
        finer = noiseless.transient(run, problem.initial, False, max(problem.tol / 100, 1e-10))
        yield finer.on_fraction, finer.error
    else:
        yield from _further_up(problem, result)


def _followed(problem: Problem, time: float) -> float:
    """Devices on Gauss points, followed one by one, between the starts that switch just then."""
    model, on = problem.model, 0.0
    crossings = [model.tau * np.log1p(model.band_width / half.overshoot) for half in model.half_cycles]
    due = np.add.outer([0, *crossings], sum(crossings) * np.arange(time // sum(crossings) + 1))
    distances = np.exp((time - due.ravel()) / model.tau)
    edges = np.unique([half.pole - half.direction * half.overshoot * distances for half in model.half_cycles])
    for first, part in enumerate((problem.initial.on, problem.initial.off)):
        x, masses = quadrature(part, np.union1d(edges, [model.x_down, model.x_up]), 0)
        if isinstance(model.switching, tclfem.Confined):
            x = np.clip(x, model.x_down, model.x_up)
        for at, mass in zip(x, masses, strict=True):
            state, now = first, 0.0
            while True:
                half = model.half_cycles[state]
                wait = model.tau * np.log(max((half.pole - at) * half.direction / half.overshoot, 1))
                if (now := now + wait) > time:
                    break
                state, at = 1 - state, half.threshold if wait else at
            on += mass * (state == 0)
    return on


def _further_up(problem: Problem, result) -> Iterator[tuple[np.ndarray, float]]:
    """The solver's own ladder, on a longer line, from two rungs above the result.

    Where that would take minutes it is one rung, or 1.3 times the cells and steps at a higher
    degree for the very dearest.
    """
    model, run = problem.model, timeline(problem.model, problem.times)
    mesher = RunMesher.of(run, problem.initial, hold_density=False)

    def unknowns(level) -> int:
        return mesher.systems(level.resolution)(model, None).unknowns

    above = dropwhile(lambda level: unknowns(level) <= result.unknowns, levels(run, 1e-2))
    work = result.unknowns * result.steps
    rungs = list(islice(above, 1, 6) if work < 2e5 else islice(above, 2))
    if work > 1e7:
        resolution = Resolution(17, 0.75 * rungs[0].resolution.fineness)
        rungs = [replace(rungs[0], resolution=resolution, pace=0.75 * rungs[0].pace), rungs[0]]
    # A cut in the wrong place must not hide in both solves.
    line = result.final.on.breaks[[0, -1]] + np.array([-0.02, 0.02]) * model.band_width
    longer = replace(mesher, initial=tclfem.Initial(on=tclfem.Tabulated(line, [1, 1], weight=1)))
    job = Job(run, problem.initial, False, None)
    for level in rungs:
        grids = level.grids(run, from_steady=False)
        scheme = level.scheme(run, grids)
        finer = job.solve(longer.systems(level.resolution), grids, scheme, level.krylov_tol)
        yield finer.on_fraction, 1e-13 + 4 * finer.mass_error
