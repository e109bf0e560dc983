"""Is `tol` kept? Solve seeded random problems across the promised ranges, and count.

    python studies/promise.py [SEEDS] [--first SEED] [--job JOB] [--patience S] [--processes N]

Each seed draws one job: the steady state, the spectrum or a transient of a model, a device with
weather and events, the same under a signal, a house, a process, or a mixed fleet. Steady states and
rates are held against the exact results, and transients against `witnesses`. Each miss and each
refusal is printed as it comes, with the command that repeats it.
"""

import argparse
import signal
import time
import warnings
from concurrent.futures import as_completed

import numpy as np
import pandas as pd
from random_models import Problem, draw
from random_runs import Run, device_run, fleet_run, house_run, process_run, signal_run
from report import OUT
from witnesses import run_witnesses, shares, simulated_gap, witnesses

import tclfem
from tclfem.plot.style import REFERENCE, SERIES, panels

STANDARD_ERRORS = 5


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


def run_error(run: Run, result) -> tuple[float, float]:
    """Witnesses are refined until one is sharp enough to say on which side the estimate lies."""
    for right, floor in run_witnesses(run, result):
        error = np.abs(shares(run, result) - right).max()
        if abs(error - result.error) > floor:
            break
    return error, floor


def solved(run: Run):
    return run.solved(run.tol)


JOBS = {
    "steady": (draw, lambda p: tclfem.steady_state(p.model, tol=p.tol), steady_error),
    "spectrum": (draw, lambda p: tclfem.spectrum(p.model, p.count, tol=p.tol), spectrum_error),
    "evolve": (
        draw,
        lambda p: tclfem.evolve(p.model, p.times, initial=p.initial, tol=p.tol),
        evolve_error,
    ),
    "device": (device_run, solved, run_error),
    "signal": (signal_run, solved, run_error),
    "house": (house_run, solved, run_error),
    "process": (process_run, solved, run_error),
    "fleet": (fleet_run, solved, run_error),
}
MIX = dict(zip(JOBS, (3, 1, 2, 4, 2, 2, 5, 1), strict=True))
"""How many of every twenty seeds go to each job. The dear ones get few."""


def _give_up(*_) -> None:
    raise TimeoutError


def trial(job: str, seed: int, patience: float = 0) -> dict:
    """The solve and its witnesses have `patience` seconds of CPU time between them; 0 is any."""
    warnings.simplefilter("ignore", tclfem.InputWarning)  # Some devices never cycle.
    drawn, solve, measure = JOBS[job]
    problem, started = drawn(seed), time.process_time()
    row = {"job": job, "seed": seed, "tol": problem.tol, "refused": False, "reachable": None}
    row |= dict.fromkeys(("seconds", "estimate", "error", "floor", "simulated"), np.nan)
    signal.signal(signal.SIGPROF, _give_up)
    signal.setitimer(signal.ITIMER_PROF, patience)
    try:
        result = solve(problem)
        row |= {"seconds": time.process_time() - started, "estimate": result.error}
        if isinstance(problem, Run):
            row["simulated"] = simulated_gap(problem, result)
        row["error"], row["floor"] = measure(problem, result)
    except tclfem.AccuracyError as refusal:
        is_own = np.isnan(row["estimate"])
        row |= {"refused": True, "reachable": refusal.reachable} if is_own else {"floor": np.inf}
    except TimeoutError:
        row["floor"] = np.inf
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return row | {"seconds in all": time.process_time() - started}


def fault(row: dict) -> str | None:
    if row["refused"]:
        return f"refused, with tol = {row['reachable']} in reach"
    if np.isnan(row["estimate"]):
        return f"unfinished after {row['seconds in all']:.0f} s"
    if row["error"] > row["estimate"] + row["floor"]:
        return f"error {row['error']:.1e} ± {row['floor']:.0e}, estimate {row['estimate']:.1e}"
    if row["simulated"] > STANDARD_ERRORS:
        return f"{row['simulated']:.1f} standard errors from simulated devices"
    return None


def counts(rows: pd.DataFrame) -> pd.Series:
    measured = rows[rows.error > 3 * rows.floor]
    return pd.Series(
        {
            "problems": len(rows),
            "refused": rows.refused.sum(),
            "unfinished": (rows.estimate.isna() & ~rows.refused).sum(),
            "no witness": (np.isinf(rows.floor) & rows.estimate.notna()).sum(),
            "outside tol": (rows.error > rows.tol).sum(),
            "above estimate": (rows.error > rows.estimate + rows.floor).sum(),
            "unlike simulation": (rows.simulated > STANDARD_ERRORS).sum(),
            "worst error/tol": (rows.error / rows.tol).max(),
            "median estimate/error": (measured.estimate / measured.error).median(),
            "median seconds": rows.seconds.median(),
            "most seconds": rows.seconds.max(),
            "seconds in all": rows["seconds in all"].sum(),
        }
    )


def summarise(table: pd.DataFrame) -> None:
    print(
        pd.DataFrame({job: counts(rows) for job, rows in table.groupby("job")}).round(3).to_string()
    )
    refused = table[table.refused]
    print(f"{refused.seed.nunique()} of {table.seed.nunique()} seeds had a request refused")
    figure, axes = panels(2, 4, size=(13, 7))
    for panel, job in zip(axes, JOBS, strict=True):
        rows = table[(table.job == job) & np.isfinite(table.floor)]
        panel.loglog(
            rows.estimate, rows.error.clip(lower=1e-16), ".", color=SERIES[0], markersize=4
        )
        panel.loglog([1e-14, 1e-2], [1e-14, 1e-2], color=REFERENCE, label="error = estimate")
        panel.set(title=job, xlabel="reported estimate", ylabel="measured error")
        panel.legend(loc="upper left")
    figure.savefig(OUT / "promise.png", dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seeds", type=int, nargs="?", default=500, help="how many")
    parser.add_argument("--first", type=int, default=90_000, help="the first seed")
    parser.add_argument("--job", choices=JOBS, help="give every seed to this job")
    parser.add_argument("--patience", type=float, default=10, help="CPU seconds a seed; 0: any")
    parser.add_argument("--processes", type=int, help="all cores by default")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.seeds)
    turns = [job for job, count in MIX.items() for _ in range(count)]
    trials = [(options.job or turns[seed % len(turns)], seed) for seed in seeds]
    OUT.mkdir(parents=True, exist_ok=True)
    rows = []
    with tclfem.workers(processes=options.processes) as executor:
        for done in as_completed(
            executor.submit(trial, *each, options.patience) for each in trials
        ):
            rows.append(row := done.result())
            if found := fault(row):
                again = f"python studies/promise.py 1 --first {row['seed']} --job {row['job']}"
                print(f"{row['job']} at tol {row['tol']:.1e}: {found}: {again}", flush=True)
            pd.DataFrame(rows).to_csv(OUT / "promise.csv", index=False)
    summarise(pd.DataFrame(rows))
