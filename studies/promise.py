"""Is `tol` kept? Solve seeded random models across the promised ranges, and count.

    python studies/promise.py [MODELS]

Steady states and rates are held against the exact results. Transients are held against a much
finer solve: the solver's own ladder, two rungs further up and on a longer line.
Where that would take minutes it is one rung, or 1.3 times the cells and steps at a higher degree
for the very dearest. That needs the solver's inner names.
"""

import sys
import time
from concurrent.futures import as_completed
from dataclasses import replace
from itertools import dropwhile, islice

import numpy as np
import pandas as pd
from random_models import Problem, draw
from report import OUT

import tclfem
from tclfem.fem.meshes import Resolution
from tclfem.fem.runs import RunMesher
from tclfem.model.timeline import timeline
from tclfem.plot.style import REFERENCE, SERIES, panels
from tclfem.solve.stepping.levels import levels
from tclfem.solve.stepping.passes import Job


def steady_error(problem: Problem, result) -> tuple[float, float]:
    """The error, and how well the witness itself is known."""
    exact = tclfem.exact.steady_state(problem.model)
    # Both methods call a flux 0 once it is below about 1e-300.
    flux = abs(result.cycle_flux - exact.cycle_flux) / max(exact.cycle_flux, 1e-290)
    shares = result.on_fraction - exact.on_fraction, result.outside_band - exact.outside_band
    return max(flux, *map(abs, shares)), exact.error


def spectrum_error(problem: Problem, result) -> tuple[float, float]:
    """Each computed rate must have an exact partner, and each exact rate a computed one."""
    exact = tclfem.exact.spectrum(problem.model, problem.count)
    distances = np.abs(result.rates[:, None] - exact.rates)
    sizes = (np.where(r == 0, 1 / problem.model.tau, abs(r)) for r in (result.rates, exact.rates))
    errors = (distances.min(axis) / size for axis, size in zip((1, 0), sizes, strict=True))
    return max(error.max() for error in errors), exact.error


def evolve_error(problem: Problem, result) -> tuple[float, float]:
    model, run = problem.model, timeline(problem.model, problem.times)
    if model.kappa == 0 and not isinstance(model.switching, tclfem.Soft):
        return 0.0, np.inf  # Solved in closed form, with no finer solve to hold it against.
    mesher = RunMesher.of(run, problem.initial, hold_density=False)

    def unknowns(level) -> int:
        return mesher.systems(level.resolution)(model, None).unknowns

    above = dropwhile(lambda level: unknowns(level) <= result.unknowns, levels(run, 1e-2))
    work = result.unknowns * result.steps
    level = list(islice(above, 2 if work < 2e5 else 1))[-1]
    if work > 5e6:
        resolution = Resolution(17, 0.75 * level.resolution.fineness)
        level = replace(level, resolution=resolution, pace=0.75 * level.pace)
    grids, job = level.grids(run, from_steady=False), Job(run, problem.initial, False, None)
    # A longer line, so that a cut in the wrong place cannot hide in both solves.
    line = result.final.on.breaks[[0, -1]] + np.array([-0.02, 0.02]) * model.band_width
    longer = replace(mesher, initial=tclfem.Initial(on=tclfem.Tabulated(line, [1, 1], weight=1)))
    scheme = level.scheme(run, grids)
    finer = job.solve(longer.systems(level.resolution), grids, scheme, level.krylov_tol)
    return np.abs(result.on_fraction - finer.on_fraction).max(), 1e-13 + 4 * finer.mass_error


JOBS = {
    "steady": (lambda p: tclfem.steady_state(p.model, tol=p.tol), steady_error),
    "spectrum": (lambda p: tclfem.spectrum(p.model, p.count, tol=p.tol), spectrum_error),
    "evolve": (
        lambda p: tclfem.evolve(p.model, p.times, initial=p.initial, tol=p.tol),
        evolve_error,
    ),
}


def trial(job: str, seed: int) -> dict:
    problem, (solve, measure) = draw(seed), JOBS[job]
    row = {"job": job, "seed": seed, "tol": problem.tol, "refused": False}
    started = time.process_time()
    try:
        result = solve(problem)
    except tclfem.AccuracyError as refusal:
        return row | {"refused": True, "reachable": refusal.reachable}
    row |= {"seconds": time.process_time() - started, "estimate": result.error}
    try:
        error, floor = measure(problem, result)
    except tclfem.AccuracyError:
        error, floor = 0.0, np.inf
    return row | {"error": error, "floor": floor}


def counts(rows: pd.DataFrame) -> pd.Series:
    measured = rows[rows.error > 3 * rows.floor]
    return pd.Series(
        {
            "models": len(rows),
            "refused": rows.refused.sum(),
            "no witness": np.isinf(rows.floor).sum(),
            "outside tol": (rows.error > rows.tol).sum(),
            "above estimate": (rows.error > rows.estimate + rows.floor).sum(),
            "worst error/tol": (rows.error / rows.tol).max(),
            "median estimate/error": (measured.estimate / measured.error).median(),
            "median seconds": rows.seconds.median(),
            "most seconds": rows.seconds.max(),
        }
    )


def summarise(table: pd.DataFrame) -> None:
    print(pd.DataFrame({job: counts(table[table.job == job]) for job in JOBS}).round(3))
    figure, axes = panels(1, 3, size=(11, 3.8))
    for panel, job, colour in zip(axes, JOBS, SERIES, strict=False):
        rows = table[(table.job == job) & np.isfinite(table.floor)]
        panel.loglog(rows.estimate, rows.error.clip(lower=1e-16), ".", color=colour, markersize=4)
        panel.loglog([1e-14, 1e-3], [1e-14, 1e-3], color=REFERENCE, label="error = estimate")
        panel.set(title=job, xlabel="reported estimate", ylabel="measured error")
        panel.legend(loc="upper left")
    figure.savefig(OUT / "promise.png", dpi=90)


if __name__ == "__main__":
    seeds = range(1000, 1000 + int(sys.argv[1] if len(sys.argv) > 1 else 500))
    OUT.mkdir(parents=True, exist_ok=True)
    rows = []
    with tclfem.workers() as executor:
        for done in as_completed(executor.submit(trial, job, s) for s in seeds for job in JOBS):
            rows.append(done.result())
            if len(rows) % 30 == 0 or len(rows) == len(JOBS) * len(seeds):
                pd.DataFrame(rows).to_csv(OUT / "promise.csv", index=False)
    summarise(pd.DataFrame(rows))
