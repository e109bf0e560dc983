"""What do the runs that people make cost, against simulating their devices? One run, CPU times.

    python studies/real_runs.py [ROW ...] [--cases FOLDER]

Only rows whose names start with a ROW are run. FOLDER holds the days as scenarios, each with its
known answer in a JSON file beside it. Without it, like days are made up, and held against a finer
solve. Each process compiles the steps that it uses, in about 0.1 s each. The rows leave that out.
"""

import argparse
import json
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from random_runs import Run
from report import OUT, least_times, paper_model
from threadpoolctl import threadpool_limits

import tclfem
from tclfem import ForceOff, LogNormal, Normal, Uniform, Weather

HOME = tclfem.Device.preset("air conditioner", noise_c_per_sqrt_h=0.3, count=10_000)
DAYS = {  # For each tol, the most that is aimed for, in simulations of 10,000 devices.
    "device_day": {1e-3: 0.3, 1e-6: 1.5},
    "control/signal_steps": {1e-3: 1},
    "fleets/denver_day": {1e-3: 1, 1e-6: 6},
    "fleets/quiet_day": {1e-3: 4},
    "fleets/city_day": {1e-2: 3, 1e-3: 12},
    "fleets/denver_mixed": {1e-2: 5, 1e-3: 30},
}


def summer(end: float, mean: float = 30, amplitude: float = 5) -> Weather:
    hours = np.arange(end + 1.0)
    daily = -amplitude * np.cos(np.pi * (hours - 4) / 12)
    return Weather(hours, mean + daily + 0.3 * np.sin(hours**2))


def as_events(time_h: np.ndarray, shift_c: np.ndarray) -> list[tclfem.SetpointShift]:
    changes = zip(time_h, np.diff(shift_c, prepend=0), strict=True)
    return [tclfem.SetpointShift(at=at, shift=change) for at, change in changes if change]


def regulated(minutes: int, end: float = 4) -> Run:
    shifts = 0.025 * np.random.default_rng(0).normal(0, 2, minutes).round()
    events = as_events(np.arange(minutes) * end / minutes, shifts)
    return Run(HOME, np.linspace(0, end, 81), {"ambient": 32, "events": events}, 1e-3)


def made_up(name: str) -> Run:
    if name.endswith("steps"):
        return regulated(240)
    city = {"ambient": summer(24), "events": [ForceOff(at=15, until=15.5)]}
    denver = {"ambient": summer(24, 25, 11), "events": [ForceOff(at=16, until=18)]}
    heavy = {"capacitance_kwh_per_c": Uniform(1.5, 2.5)}
    flats = {"resistance_c_per_kw": Uniform(1.6, 2.4), "setpoint_c": Uniform(21.5, 23.5)}
    flats["electric_power_kw"] = Uniform(5, 6.2)
    houses = {"resistance_c_per_kw": LogNormal(2, 0.2), "setpoint_c": Normal(22.5, 1)}
    subject, setting = {
        "device_day": (HOME, {"ambient": summer(24)}),
        "fleets/denver_day": (HOME, denver),
        "fleets/quiet_day": (replace(HOME, noise_c_per_sqrt_h=0.05), city),
        "fleets/city_day": (tclfem.Fleet(HOME, heavy | flats), city),
        "fleets/denver_mixed": (tclfem.Fleet(HOME, heavy | houses), denver),
    }[name]
    return Run(subject, np.linspace(0, 24, 97), setting, 1e-3)


def from_file(path: Path) -> tuple[Run, tuple[np.ndarray, float]]:
    """The run, with any signal as set-point events; and its on-fraction, with the error of that."""
    scenario = tclfem.load_scenario(path.with_suffix(".toml"))
    signal, known = scenario.signal, json.loads(path.with_suffix(".json").read_text())["evolve"]
    events = as_events(signal.time_h, signal.shift_c) if signal else scenario.events
    run = Run(scenario.subject, scenario.times, {"ambient": scenario.ambient, "events": events}, 0)
    return run, (np.array(known["on_fraction"]), known["accuracy"])


def against_simulation(run: Run, known: tuple[np.ndarray, float] | None = None) -> dict:
    simulate = partial(tclfem.simulate, run.subject, run.times, **run.setting)
    timed = least_times({"evolve": partial(run.solved, run.tol), "simulate": simulate}, seconds=2)
    (seconds, result), (unit, _) = timed.values()
    if known is None:
        finer = run.solved(run.tol / (3 if isinstance(run.subject, tclfem.Fleet) else 30))
        known = finer.on_fraction, finer.error
    error = np.abs(result.on_fraction - known[0]).max()
    row = {"tol": run.tol, "seconds": seconds, "simulations": seconds / unit}
    row |= {"estimate": result.error, "error": error, "known to": known[1]}
    return row | {"holds": error <= result.error + known[1]}


def day(name: str, tol: float, folder: Path | None) -> dict:
    run, known = from_file(folder / name) if folder else (made_up(name), None)
    return against_simulation(replace(run, tol=tol), known) | {"aim": DAYS[name][tol]}


def nearly_noiseless() -> dict:
    laws = {"capacitance_kwh_per_c": Uniform(1.5, 2.5), "resistance_c_per_kw": Uniform(1.6, 2.4)}
    laws["electric_power_kw"] = Uniform(5, 6.2)
    fleet = tclfem.Fleet(replace(HOME, noise_c_per_sqrt_h=0.004), laws)
    setting = {"ambient": 32, "events": [tclfem.SetpointShift(at=1, shift=0.5)]}
    run = Run(fleet, np.linspace(0, 50, 201), setting, 1e-2)
    sample = tclfem.simulate(fleet, run.times, devices=100_000, seed=1, **setting)
    return against_simulation(run, (sample.on_fraction, 4 * sample.standard_error.max()))


def alone(subject, times, **keywords) -> dict:
    call = partial(tclfem.evolve, subject, times, **keywords)
    seconds, result = least_times({"evolve": call}, seconds=0.5)["evolve"]
    row = {"tol": result.tol, "seconds": seconds, "estimate": result.error, "steps": result.steps}
    return row | {"last on-fraction": f"{result.on_fraction[-1]:.7f}"}


def spike(quiet: float, scheme: str) -> dict:
    ambient = Weather([0, quiet, quiet + 0.01, quiet + 0.02, quiet + 1], [32, 32, 45, 32, 32])
    return alone(HOME, quiet + np.linspace(0, 1, 11), ambient=ambient, scheme=scheme)


def late_event(quiet: float, scheme: str) -> dict:
    events = [ForceOff(at=quiet, until=quiet + 0.1)]
    return alone(HOME, [quiet + 0.5], ambient=32, events=events, scheme=scheme, tol=1e-4)


def growth(sized: Callable[[int], Run]) -> dict:
    """Time and peak allocation at ten times the size, over those at the size."""
    costs = []
    for run in sized(1), sized(10):
        call = partial(run.solved, run.tol)
        seconds = least_times({"evolve": call}, seconds=0.5)["evolve"][0]
        tracemalloc.start()
        call()
        costs.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    slower, larger = np.divide(costs[1], costs[0])
    return {"tol": run.tol, "seconds": seconds, "time ratio": slower, "memory ratio": larger}


def table_of_homes(rows: int) -> Run:
    sizes = np.random.default_rng(0).uniform(0.85, 1.15, (rows, 2))
    homes = (replace(HOME, capacitance_kwh_per_c=2 * c, setpoint_c=19 + 3 * s) for c, s in sizes)
    setting = {"ambient": summer(6), "events": [ForceOff(at=3, until=3.5)]}
    return Run(tclfem.Fleet(homes), np.linspace(0, 6, 25), setting, 1e-2)


def hours_of_weather(end: int) -> Run:
    return Run(HOME, np.arange(end + 1.0), {"ambient": summer(end)}, 1e-3)


def rows(folder: Path | None) -> Iterator[tuple[str, Callable[[], dict]]]:
    for name, aims in DAYS.items():
        yield from ((Path(name).name, partial(day, name, tol, folder)) for tol in aims)
    yield "nearly noiseless", nearly_noiseless
    for end in 168, 500:
        yield f"weather, {end} h", partial(against_simulation, hours_of_weather(end))
    point = tclfem.Initial(on=tclfem.PointMass(at=-0.98))
    for scheme in "radau", "crank-nicolson":
        for quiet in 0.1, 5, 50:
            yield f"spike after {quiet} h, {scheme}", partial(spike, quiet, scheme)
        for quiet in 0.5, 500:
            yield f"event after {quiet} h, {scheme}", partial(late_event, quiet, scheme)
        model = paper_model(tclfem.Hard(), 0.1)
        yield f"point at -0.98, {scheme}", partial(alone, model, [3], initial=point, scheme=scheme)
    yield "growth, 20 to 200 members", partial(growth, lambda n: table_of_homes(20 * n))
    yield "growth, 1,000 to 10,000 members", partial(growth, lambda n: table_of_homes(1000 * n))
    yield "growth, 16 to 160 h", partial(growth, lambda n: hours_of_weather(16 * n))
    yield "growth, 100 to 1,000 events", partial(growth, lambda n: regulated(100 * n))


def real_runs(folder: Path | None, starts: tuple[str, ...] = ("",)) -> None:
    started = time.process_time()
    made_up("fleets/city_day").solved(1e-2)
    hours_of_weather(2).solved(1e-2)
    print(f"Loading libraries and compiling steps took {time.process_time() - started:.1f} s.")
    found = []
    for name, measure in rows(folder):
        if name.startswith(starts):
            try:
                row = measure()
            except tclfem.AccuracyError as refusal:
                row = {"refused": str(refusal)}
            shown = (f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}" for k, v in row.items())
            print(f"{name:36}", ", ".join(shown), flush=True)
            found.append({"run": name} | row)
    OUT.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(found).to_csv(OUT / "benchmark_runs.csv", index=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", default=[""], help="the starts of rows' names")
    parser.add_argument("--cases", type=Path, help="a folder of scenarios with known answers")
    options = parser.parse_args()
    with threadpool_limits(1):
        real_runs(options.cases, tuple(options.rows))
