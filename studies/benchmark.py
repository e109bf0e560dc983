"""How many times faster is tclfem than the peers, at the same true error? One run, one thread.

    python studies/benchmark.py [--quick] [--weather FILE.epw] [--cases FOLDER]

Each time is the least CPU time of several whole calls, taken in turns. tclfem starts from a `Model`
with its error control, and keeps nothing between calls. The peers have no error control, and are
handed the coarsest resolution that reaches the error. py-pde is timed if it is installed.
Then come the rows of `real_runs` and a year of weather, against simulated devices.
"""

import argparse
import importlib.util
import tracemalloc
from functools import partial
from pathlib import Path

import bin_model
import numpy as np
import pandas as pd
from real_runs import real_runs
from report import OUT, least_times, paper_model, report
from threadpoolctl import threadpool_limits

import tclfem
from tclfem.plot.style import SERIES, panels

MODEL = paper_model(tclfem.Soft(rate=2), kappa=0.01)
START = tclfem.Initial(
    on=tclfem.Gaussian(weight=0.7, mean=0, std=0.2),
    off=tclfem.Gaussian(weight=0.3, mean=0, std=0.2),
)
TIMES = np.linspace(0, 10, 101)
# The bin model's (cells, steps per output), and cells. Each is about the least for its error.
BIN_RUNS = {1e-3: (98, 2), 1e-6: (560, 9), 1e-9: (2800, 52)}
BIN_RATES = {1e-3: 112, 1e-6: 392, 1e-9: 2184}


def ours_evolve(tol: float) -> np.ndarray:
    return tclfem.evolve(MODEL, TIMES, initial=START, tol=tol).on_fraction


def ours_rates(tol: float) -> np.ndarray:
    return tclfem.spectrum(MODEL, 7, tol=tol).rates


def py_pde_evolve(cells: int) -> np.ndarray:
    import pde

    grid = pde.CartesianGrid([(-3.5, 3.5)], cells)
    x = grid.axes_coords[0]
    trade = "2 * heaviside(-1 - x, 0) * on - 2 * heaviside(x - 1, 0) * off"
    equations = {
        "on": f"0.01 * laplace(on) + d_dx((x + 2) * on) - ({trade})",
        "off": f"0.01 * laplace(off) + d_dx((x - 2) * off) + ({trade})",
    }
    state = pde.FieldCollection([pde.ScalarField(grid, part(x)) for part in (START.on, START.off)])
    shares = pde.DataTracker(lambda fields: fields[0].integral, interrupts=TIMES)
    solver = {"solver": "scipy", "rtol": 1e-7, "atol": 1e-9}
    pde.PDE(equations, bc={"value": 0}).solve(state, TIMES[-1], tracker=shares, **solver)
    return np.array(shares.data)


def against_peers(tols: list[float]) -> pd.DataFrame:
    finest = tclfem.discretize(MODEL, tclfem.graded_mesh(MODEL), 12, refine=1)
    course = tclfem.evolve(finest, TIMES, initial=START, dt=0.01).on_fraction
    rates = tclfem.exact.spectrum(MODEL, 7).rates
    errors = {
        "evolve": lambda answer: np.abs(answer - course).max(),
        "spectrum": lambda answer: np.abs(answer[1:] / rates[1:] - 1).max(),
    }
    rows = []
    for tol in tols:
        jobs = {
            "evolve": {
                "tclfem": partial(ours_evolve, tol),
                "bin model": partial(bin_model.evolve, MODEL, START, TIMES, *BIN_RUNS[tol]),
            },
            "spectrum": {
                "tclfem": partial(ours_rates, tol),
                "bin model": partial(bin_model.rates, MODEL, 7, BIN_RATES[tol]),
            },
        }
        if tol == 1e-3 and importlib.util.find_spec("pde"):
            jobs["evolve"]["py-pde"] = partial(py_pde_evolve, 252)
        for job, calls in jobs.items():
            timed = least_times(calls, seconds=10)
            for solver, (seconds, answer) in timed.items():
                ratio = seconds / timed["tclfem"][0]
                rows.append((job, tol, solver, errors[job](answer), seconds, ratio))
    return pd.DataFrame(
        rows, columns=["job", "tol", "solver", "error", "seconds", "times tclfem's"]
    )


def made_up_year() -> tclfem.Weather:
    """Seasons, days and week-long spells, over about the range of a continental climate."""
    hours = np.arange(8761.0)
    spells = np.convolve(np.random.default_rng(0).normal(size=8761 + 71), np.hanning(72), "valid")
    cycles = -13 * np.cos(2 * np.pi * (hours - 400) / 8760) - 7 * np.cos(
        2 * np.pi * (hours - 3) / 24
    )
    return tclfem.Weather(hours, 11 + cycles + 4 * spells / spells.std())


def weather_year(weather: tclfem.Weather) -> pd.DataFrame:
    """Air conditioners with hourly output at tol 1e-3, against 10,000 simulated devices."""
    device = tclfem.Device.preset("air conditioner", noise_c_per_sqrt_h=0.3)
    year = np.arange(8761.0)
    repeated = np.append(np.tile(weather(year[:-1]), 4), weather(0))
    years = tclfem.Weather(np.arange(len(repeated)), repeated)
    calls = {
        f"evolve, {n} × 8760 h": partial(
            tclfem.evolve, device, np.arange(8760 * n + 1.0), ambient=years, tol=1e-3
        )
        for n in (1, 2, 4)
    }
    calls["simulate, 1 × 8760 h"] = partial(tclfem.simulate, device, year, ambient=years)
    timed = least_times(calls, seconds=60)
    (own_seconds, solved), *_, (_, simulated) = timed.values()
    tracemalloc.start()
    next(iter(calls.values()))()
    print(f"evolve's peak allocation for a year: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()
    apart = np.abs(solved.on_fraction - simulated.on_fraction).max()
    print(f"largest difference from the simulated on-fraction: {apart:.3f}")
    rows = [
        (
            name,
            seconds,
            seconds / own_seconds,
            getattr(run, "error", None),
            getattr(run, "mass_error", None),
        )
        for name, (seconds, run) in timed.items()
    ]
    return pd.DataFrame(
        rows, columns=["run", "seconds", "times the first", "estimate", "mass error"]
    )


def work_precision(table: pd.DataFrame):
    figure, axes = panels(1, 2, size=(9, 3.6))
    for panel, (job, rows) in zip(axes, table.groupby("job"), strict=True):
        for colour, (solver, own) in zip(SERIES, rows.groupby("solver", sort=False), strict=False):
            panel.loglog(own.error, own.seconds, "o-", color=colour, label=solver)
        measure = "on-fraction" if job == "evolve" else "seven rates, relative"
        panel.set(title=job, xlabel=f"true error ({measure})", ylabel="CPU time (s)")
        panel.invert_xaxis()
        panel.legend()
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="leave out the runs of devices")
    parser.add_argument("--weather", help="a year's weather file, in place of a made-up year")
    parser.add_argument("--cases", type=Path, help="a folder of scenarios with known answers")
    options = parser.parse_args()
    with threadpool_limits(1):
        table = against_peers(list(BIN_RUNS))
        report("benchmark", table, work_precision(table))
        if not options.quick:
            real_runs(options.cases)
            year = tclfem.read_weather(options.weather) if options.weather else made_up_year()
            print((table := weather_year(year)).to_string(index=False))
            table.to_csv(OUT / "benchmark_year.csv", index=False)
