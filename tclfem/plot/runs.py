"""Figures over time: transients, simulations, and the response to events."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tclfem.errors import InputError
from tclfem.model.arrays import Floats, Integers
from tclfem.model.summary import telling
from tclfem.plot import style
from tclfem.plot.bands import follow_band
from tclfem.plot.clock import Run, clock_of, label_time, shade_events, upright
from tclfem.plot.control import draw_signal, panels_for
from tclfem.plot.labels import Units, units_of
from tclfem.results.records import Transient
from tclfem.results.simulation import Simulation

if TYPE_CHECKING:
    from tclfem.analysis.response import Response

_MOST_TRAJECTORIES = 5
_LEAST_RANGE = 1e-3  # Of a vertical axis, so that round-off never fills it.


def transient(run: Transient, units: Units) -> Figure:
    figure, (panel,) = _panels(run, units, [1])
    time, rows = upright(run)
    x = clock_of(run)(time)
    if telling(run.shares):
        _shares(panel, x, rows, run)
    else:
        panel.plot(x, _load_axis(panel, run)[rows], **_load_style(run, time))
    if panel.get_legend_handles_labels()[0]:
        style.legend(panel, columns=5)
    return figure


def simulation(run: Simulation, units: Units) -> Figure:
    figure, (panel,) = _panels(run, units, [1])
    time, rows = upright(run)
    x, devices = clock_of(run)(time), f"{run.devices:,} simulated devices"
    if telling(run.shares):
        _shares(panel, x, rows, run)
        panel.set_ylabel(f"share of {devices}")
        colours = style.colours(run.shares).items()
        bands = [(run.shares[k], run.share_standard_errors[k], colour) for k, colour in colours]
    else:
        load, errors = _load_axis(panel, run), run.power_standard_error_kw
        panel.plot(x, load[rows], label=devices, **_load_style(run, time))
        bands = [(load, run.standard_error if errors is None else errors, style.ON)]
    for mean, error, colour in bands:
        band = panel.fill_between(x, (mean - 2 * error)[rows], (mean + 2 * error)[rows])
        band.set(color=colour, alpha=0.25, linewidth=0)
    band.set_label("± 2 standard errors")
    style.legend(panel, columns=5)
    return figure


def _shares(panel: Axes, x: Floats, rows: Integers, run: Run) -> None:
    """A curve for each state, and the on-fraction if it is the sum of several."""
    _load_axis(panel, run)
    panel.set_ylabel("share of the devices")
    for name, colour in style.colours(run.shares).items():
        (curve,) = panel.plot(x, run.shares[name][rows], **_load_style(run, upright(run)[0]))
        curve.set(color=colour, label=style.literal(name))
    if "on" not in run.shares and "off" in run.shares and len(run.shares) > 2:
        on = run.on_fraction[rows]
        panel.plot(x, on, "--", color=style.INK, linewidth=1, label="on fraction")


def response(result: "Response[Any]", units: Units) -> Figure:
    run, baseline, clock = result.transient, result.baseline, clock_of(result.transient)
    figure, (top, bottom) = _panels(run, units, [1, 0.5])
    load, alone, time = _load_axis(top, run), _load_axis(top, baseline), run.time
    if result.detail:
        shown = result.detail["time"] >= run.time[0]
        time, load, alone = (result.detail[name][shown] for name in ("time", "draw", "baseline"))
    x = clock(time)
    top.plot(
        x,
        load,
        label="with the events" if run.events else "with the signal",
        **_load_style(run, time),
    )
    top.plot(x, alone, "--", color=style.INK, linewidth=1, label="left alone")
    for label, sign, colour in (("load shed", -1, style.OFF), ("load added", 1, style.ON)):
        where = sign * (load - alone) > 0
        shade = top.fill_between(x, load, alone, where, interpolate=True, label=label)
        shade.set(color=colour, alpha=0.2, linewidth=0)
    style.legend(top, columns=3)
    sides = {"too_warm": style.SERIES[2], "too_cold": style.SERIES[6]}
    for name, colour in ({"discomfort": style.INK} if run.too_warm is None else sides).items():
        excess = getattr(run, name) - getattr(baseline, name)
        bottom.plot(clock(run.time), excess, color=colour, label=name.replace("_", " "))
    bottom.axhline(0, color=style.INK, linewidth=0.5)
    low, high = bottom.get_ylim()
    bottom.set_ylim(min(low, -_LEAST_RANGE), max(high, _LEAST_RANGE))
    bottom.set_ylabel(f"beyond the baseline\n({units.discomfort})")
    style.legend(bottom)
    return figure


def _panels(run: Run, units: Units, heights: list[float]) -> tuple[Figure, list[Axes]]:
    """Panels on one clock, with the events shaded. A signal and weather get more, below."""
    inputs = panels_for(run.signal) if run.signal else 0
    ratios = heights + [0.4] * inputs + [0.35] * (run.ambient_c is not None)
    size = 7.2, 0.9 + 3.3 * sum(ratios)
    figure, panels = style.panels(len(ratios), size=size, sharex=True, height_ratios=ratios)
    for index, panel in enumerate(panels):
        shade_events(panel, run, None if index else "event")
    if run.signal:
        draw_signal(run.signal, panels[len(heights) :][:inputs], clock_of(run), run.time[[0, -1]])
    if run.ambient_c is not None:
        panels[-1].plot(clock_of(run)(run.time), run.ambient_c, color=style.SERIES[0])
        panels[-1].set_ylabel(f"ambient ({units.temperature})")
    label_time(panels[-1], run, units)
    figure.align_ylabels()
    return figure, panels[: len(heights)]


def trajectories(run: Simulation) -> Figure:
    """The temperatures of the first few devices that a simulation followed, coloured by state."""
    if run.trajectory_temperature is None or run.trajectory_state is None:
        raise InputError("this simulation kept no trajectories; run it with trajectories=3, say")
    units, count = units_of(run), min(run.trajectory_state.shape[1], _MOST_TRAJECTORIES)
    figure, panels = style.panels(count, size=(7.2, 1.8 + 1.2 * count), sharex=True, sharey=True)
    for panel, x, states in zip(
        panels, run.trajectory_temperature.T, run.trajectory_state.T, strict=False
    ):
        points = np.column_stack([clock_of(run)(run.time), x])
        steps = np.stack([points[:-1], points[1:]], axis=1)
        for index, (name, colour) in enumerate(style.colours(run.shares).items()):
            own = list(steps[states[:-1] == index])
            panel.add_collection(LineCollection(own, color=colour, label=style.literal(name)))
        shade_events(panel, run)
        follow_band(panel, run, shaded=True)
        panel.autoscale_view()
    style.legend(panels[0], columns=5)
    label_time(panels[-1], run, units)
    figure.supylabel(f"temperature ({units.temperature})", fontsize="medium")
    return figure


def cycle_counts(run: Simulation) -> Figure:
    """How many cycles the devices of a simulation went through."""
    if run.cycle_counts is None:
        raise InputError("this simulation counted no cycles; run it with count_cycles=True")
    figure, (panel,) = style.panels()
    cycles, devices = np.unique(run.cycle_counts, return_counts=True)
    panel.bar(cycles, devices / run.devices)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.set_xlabel(f"cycles by time {run.time[-1]:g} ({units_of(run).time})")
    panel.set_ylabel("share of the devices")
    return figure


def _load_axis(panel: Axes, run: Run) -> Floats:
    """Label the vertical axis, and give the values for it."""
    panel.set_ylabel("on fraction (share of the devices)" if run.power_kw is None else "power (kW)")
    panel.ticklabel_format(axis="y", useOffset=False)
    panel.axhline(0, color=style.INK, linewidth=0.5)
    error = getattr(run, "error" if run.power_kw is None else "power_error_kw", None) or 0
    panel.update_datalim([(0, max(_LEAST_RANGE, 10 * error))], updatex=False)
    return run.on_fraction if run.power_kw is None else run.power_kw


def _load_style(run: Run, time: Floats) -> dict[str, Any]:
    """For a curve at `time`. Few outputs are marked."""
    look: dict[str, Any] = {"color": style.ON, "linewidth": 1.5 if len(run.time) < 2_000 else 0.5}
    if len(run.time) < 12:
        look |= {"marker": "o", "markevery": np.searchsorted(time, run.time, "right") - 1}
    return look
