"""Fit the first half of each real fridge's week, and predict the second.

    python studies/metered_fridges.py FOLDER

FOLDER holds tracebase_*.csv, each a week of one fridge under the header time,power_w. The figures
in the manual contain information from the tracebase data set, which is made available at
http://www.tracebase.org under the Open Database License (ODbL): Reinhardt, Baumann, Burgstahler,
Hollick, Chonov, Werner and Steinmetz, SustainIT 2012.

Each figure of the second half is held against the range in which the model puts 95% of such halves.
That range is widened by √2, since the first half, which made the model, scatters as much.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from report import report
from scipy.optimize import curve_fit
from scipy.signal import correlate

import tclfem
from tclfem.plot import style

ASSUMED = {"setpoint_c": 4.5, "band_width_c": 5.0, "cop": 2.0, "ambient": 21.0}
STEP_H = 1 / 60
LAGS = np.arange(0, 8, STEP_H)
HALVES = 400


def autocorrelation(lengths):
    """Of being on, for spells that are on and off in turn."""
    ends = np.cumsum(lengths)
    on = ends.searchsorted(np.arange(0, ends[-1], STEP_H)) % 2 == 0
    sums = correlate(on - on.mean(), on - on.mean())[len(on) - 1 :][: len(LAGS)]
    return sums / (len(on) - np.arange(len(LAGS))) / on.var()


def decay_rate(curve, rate):
    """Of the damped cosine that fits best, starting from the complex `rate`."""

    def wave(lag, height, decay, frequency):
        return height * np.exp(-decay * lag) * np.cos(frequency * lag)

    late = np.pi / rate.imag < LAGS
    guess = 0.6, rate.real, rate.imag
    return curve_fit(wave, LAGS[late], curve[late], guess, maxfev=5000)[0][1]


def figures(lengths, rate):
    found = {}
    for state, own in ("on", 60 * lengths[0::2]), ("off", 60 * lengths[1::2]):
        found[f"{state} mean, min"], found[f"{state} std, min"] = own.mean(), own.std(ddof=1)
        found[f"{state} skewness"] = np.mean((own - own.mean()) ** 3) / own.std() ** 3
    found["duty"] = lengths[0::2].sum() / lengths.sum()
    return found | {"decay rate, 1/h": decay_rate(autocorrelation(lengths), rate)}


def whole_cycles(spells):
    """The lengths of each on spell and the off spell after it, where both count."""
    first = np.flatnonzero(spells.used("on")[:-1] & spells.used("off")[1:])
    return spells.length_h[first[:, None] + [0, 1]].ravel()


def predicted_autocorrelation(device):
    """From the devices that are on in the steady state, and how many of them are on later."""
    steady = tclfem.steady_state(device, ambient=ASSUMED["ambient"])
    x = np.unique(steady.on.sampled()[0])
    start = tclfem.Initial(on=tclfem.Tabulated(x, steady.on(x).clip(0), weight=1))
    run = tclfem.evolve(device, LAGS, initial=start, ambient=ASSUMED["ambient"], tol=1e-2)
    return (run.on_fraction - steady.on_fraction) / (1 - steady.on_fraction)


def validate(name, trace, axes, rng):
    first, second = (
        tclfem.fit(tclfem.Trace(trace.time_h[rows], trace.power_kw[rows]), **ASSUMED)
        for rows in np.array_split(np.arange(len(trace.time_h)), 2)
    )
    rate = tclfem.spectrum(first.device, 3, ambient=ASSUMED["ambient"], tol=1e-3).rates[1]
    lengths = whole_cycles(second.spells)
    draws = [
        np.interp(rng.random((HALVES, len(lengths) // 2)), law.cumulative, law.time)
        for law in first.predicted.values()
    ]
    step = np.median(np.diff(trace.time_h))  # The meter rounds their switches as well.
    switches = np.stack(draws, axis=-1).reshape(HALVES, -1).cumsum(axis=1)
    halves = step * np.diff(np.round(switches / step), prepend=0)
    simulated = pd.DataFrame([figures(half, rate) for half in halves])
    middle = simulated.median()
    low, high = (middle + np.sqrt(2) * (simulated.quantile(q) - middle) for q in (0.025, 0.975))
    measured = pd.Series(figures(lengths, rate))

    for panel, (state, law), own in zip(
        axes, first.predicted.items(), (lengths[0::2], lengths[1::2]), strict=False
    ):
        panel.ecdf(60 * own, color=style.COLOURS[state], label="second half")
        panel.plot(60 * law.time, law.cumulative, "--", color=style.INK, label="predicted")
        panel.set(xlabel=f"{state} spell (min)", ylabel=f"share that is shorter, {name}")
    axes[2].plot(LAGS, autocorrelation(lengths), label="second half")
    axes[2].plot(
        LAGS, predicted_autocorrelation(first.device), "--", c=style.INK, label="predicted"
    )
    axes[2].set(xlabel="lag (h)", ylabel="autocorrelation of being on")
    for panel in axes:
        style.legend(panel)

    week = tclfem.fit(trace, **ASSUMED)
    print(f"{name}: the slowest rate of the first half's model is {rate:.3f} per hour.")
    print(
        f"The whole week, whose one noise is {week.with_one_noise.noise_c_per_sqrt_h:.2f}:\n{week}"
    )
    table = {"predicted": middle, "low": low, "high": high, "measured": measured}
    table = pd.DataFrame({"fridge": name, "figure": middle.index, **table})
    return table.assign(agrees=measured.between(low, high))


def main(folder):
    traces = {path.stem: path for path in sorted(Path(folder).glob("tracebase_*.csv"))}
    weeks = {name: path for name, path in traces.items() if not name.endswith("_raw")}
    if not weeks:
        sys.exit(f"{folder} holds no tracebase_*.csv; name the folder of the traces")
    figure, axes = style.panels(len(weeks), 3, size=(12, 3.3 * len(weeks)), width_ratios=[1, 1, 2])
    rng = np.random.default_rng(0)
    tables = [
        validate(name.partition("_")[2], tclfem.read_trace(path), axes[3 * n : 3 * n + 3], rng)
        for n, (name, path) in enumerate(weeks.items())
    ]
    report("metered-fridges", pd.concat(tables), figure)


if __name__ == "__main__":
    if len(sys.argv) == 2:
        main(sys.argv[1])
    else:
        print("Skipped: this study takes the folder of the traces as its argument.")
