"""Is `tol` kept? Solve seeded random models across the promised ranges, and count.

    python studies/promise.py [MODELS]

Steady states and rates are held against the exact results, and transients against `witnesses`.
"""

import sys
import time
from concurrent.futures import as_completed

import numpy as np
import pandas as pd
from random_models import Problem, draw
from report import OUT
from witnesses import witnesses

import tclfem
from tclfem.plot.style import REFERENCE, SERIES, panels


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
    sizes = (
        np.where(abs(r) < 1e-290, 1 / problem.model.tau, abs(r))
        for r in (result.rates, exact.rates)
    )
    errors = (distances.min(axis) / size for axis, size in zip((1, 0), sizes, strict=True))
    return max(error.max() for error in errors), exact.error


def evolve_error(problem: Problem, result) -> tuple[float, float]:
    """A gap above the estimate may be the witness's own error, so a finer one decides."""
    for right, floor in witnesses(problem, result):
        error = np.abs(result.on_fraction - right).max()
        if error <= result.error + floor:
            break
    return error, floor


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
    row = {"job": job, "seed": seed, "tol": problem.tol, "refused": False, "reachable": None}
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
    refused = table[table.refused]
    print(f"{refused.seed.nunique()} of {table.seed.nunique()} models had a request refused:")
    print(refused[["job", "seed", "tol", "reachable"]].to_string(index=False))
    figure, axes = panels(1, 3, size=(11, 3.8))
    for panel, job, colour in zip(axes, JOBS, SERIES, strict=False):
        rows = table[(table.job == job) & np.isfinite(table.floor)]
        panel.loglog(rows.estimate, rows.error.clip(lower=1e-16), ".", color=colour, markersize=4)
        panel.loglog([1e-14, 1e-3], [1e-14, 1e-3], color=REFERENCE, label="error = estimate")
        panel.set(title=job, xlabel="reported estimate", ylabel="measured error")
        panel.legend(loc="upper left")
    figure.savefig(OUT / "promise.png", dpi=90)


if __name__ == "__main__":
    seeds = range(20_000, 20_000 + int(sys.argv[1] if len(sys.argv) > 1 else 500))
    OUT.mkdir(parents=True, exist_ok=True)
    rows = []
    with tclfem.workers() as executor:
        for done in as_completed(executor.submit(trial, job, s) for s in seeds for job in JOBS):
            rows.append(done.result())
            if len(rows) % 30 == 0 or len(rows) == len(JOBS) * len(seeds):
                pd.DataFrame(rows).to_csv(OUT / "promise.csv", index=False)
    summarise(pd.DataFrame(rows))
