"""The transient: to a tolerance, or by the caller's scheme and steps."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial

from tclfem.errors import TooLargeError, refusal
from tclfem.fem.grading import Tabled
from tclfem.model.forecast import Forecast
from tclfem.results.records import Transient
from tclfem.solve.schemes import Integrator
from tclfem.solve.stepping.differences import density_gap
from tclfem.solve.stepping.grids import Grids, adaptive, fixed_grid
from tclfem.solve.stepping.passes import FOR_DENSITIES, Pass, Vouched, refined
from tclfem.solve.stepping.problem import Problem


def to_tolerance(problem: Problem, tol: float, density_tol: float) -> Transient:
    """With shares within `tol`. Densities that are kept are brought within `density_tol` too, if
    that is in reach.

    The difference of two levels is about the error of the coarser, so that is the one for which the
    estimate is sharp, and as a rule it is returned.
    """
    coarse, fine, errors, density_error = _refined(problem, tol, density_tol)
    return (fine if problem.returns_finer else coarse).with_errors(errors, density_error)


def by_scheme(
    problem: Problem, scheme: Integrator, dt: float | None, tol: float, density_tol: float
) -> Transient:
    """With steps of `dt`, or else with adaptive steps, tightened until the error is within `tol`.
    The error is measured against the default scheme, on the mesh that this needed."""
    run, mesher, probed = problem.run, problem.mesher, problem.probed()
    fixed: Grids | None = partial(fixed_grid, run, dt=dt) if dt else None
    if fixed and mesher.given:
        systems = mesher.systems(next(problem.levels(tol)).resolution)
        return problem.solve(systems, fixed, scheme, progress=problem.progress).result()
    forecast = Forecast(problem.progress)
    first = replace(problem, progress=forecast.piece(0.3))
    _, reference, own, own_density = _refined(first, tol / 2, density_tol / 2)
    most_steps, step_tol, best = problem.work / 3 / reference.unknowns, 3 * tol, None
    while True:
        grids: Grids = fixed or partial(adaptive, probed.run, mesher=mesher, tol=step_tol)
        progress = forecast.piece(1 if fixed else 0.7 if best else 0.3)
        try:
            record = probed.solve(
                reference.systems, grids, scheme, None, math.inf if fixed else most_steps, progress
            )
        except TooLargeError:
            if best and (best.error or 0) <= tol:
                return best
            why = "this scheme needs too many steps; radau does not"
            raise refusal(tol, best.error or 0 if best else math.inf, why) from None
        gaps, density_error = record.gaps(reference, probes=False), None
        excess = gaps[0] / (tol - own[0])
        if own_density is not None:
            gap = density_gap(reference.kept, record.kept, math.inf)[0]
            density_error = gap + own_density
            if record.steps < FOR_DENSITIES * most_steps:
                excess = max(excess, 2 * gap / density_tol)
        best = record.with_errors(gaps + own, density_error)
        if fixed or excess <= 1:
            return best
        if not record.steps * excess ** (1 / scheme.order) < most_steps:
            most_steps = 0
        step_tol /= (1.5 * min(excess, 1e4)) ** (1 + 1 / scheme.order)


def _refined(problem: Problem, tol: float, density_tol: float) -> Vouched:
    probed, mesher = problem.probed(), problem.mesher

    def passes(local: list[Tabled]) -> Iterator[Pass]:
        run, assembled = probed.run, lru_cache(1)(mesher.systems)
        stops = len(run.times) + sum(2 + len(run.knots_in(each)) for each in run.segments)
        for level in problem.levels(tol):
            systems = assembled(replace(level.within or level.resolution, local=tuple(local)))
            systems = systems.truncated(level.resolution.degree) if level.within else systems
            system, grids = systems.during(run.segments[0]), level.grids(run, mesher)
            yield Pass(
                partial(probed.solve, systems, grids, level.scheme(run, mesher), level.krylov_tol),
                0 if mesher.given else system.space.size,
                system.unknowns * level.step_cost(system),
                stops,
                level.safety(run),
                level.most_gain,
            )

    are_refined = problem.keep_densities and not mesher.given
    return refined(
        passes, tol, density_tol if are_refined else None, problem.progress, problem.work
    )
