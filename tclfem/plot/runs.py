"""Figures over time: transients, simulations, and the response to events."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tclfem.errors import InputError
from tclfem.model.summary import telling
from tclfem.plot import style
from tclfem.plot.bands import mark_band
from tclfem.plot.labels import Units, units_of
from tclfem.results.records import Transient
from tclfem.results.simulation import Simulation

if TYPE_CHECKING:
    from tclfem.analysis.response import Response

_MOST_TRAJECTORIES = 5


def transient(run: Transient, units: Units) -> Figure:
    figure, (panel,) = style.panels()
    time = _time_axis(panel, run, units)
    if telling(run.shares):
        _shares(panel, time, run)
        style.legend(panel, columns=5)
    else:
        panel.plot(time, _load_axis(panel, run), **_load_style(run))
    return figure


def simulation(run: Simulation, units: Units) -> Figure:
    figure, (panel,) = style.panels()
    time, devices = _time_axis(panel, run, units), f"{run.devices:,} simulated devices"
    if telling(run.shares):
        _shares(panel, time, run)
        panel.set_ylabel(f"share of {devices}")
        colours = style.colours(run.shares).items()
        bands = [(run.shares[k], run.share_standard_errors[k], colour) for k, colour in colours]
    else:
        load, errors = _load_axis(panel, run), run.power_standard_error_kw
        panel.plot(time, load, label=devices, **_load_style(run))
        bands = [(load, run.standard_error if errors is None else errors, style.ON)]
    for mean, error, colour in bands:
        band = panel.fill_between(time, mean - 2 * error, mean + 2 * error)
        band.set(color=colour, alpha=0.25, linewidth=0)
    band.set_label("± 2 standard errors")
    style.legend(panel, columns=5)
    return figure


def _shares(panel: Axes, time: np.ndarray, run: Transient | Simulation) -> None:
    """A curve for each state, and the on-fraction if it is the sum of several."""
    _load_axis(panel, run)
    panel.set_ylabel("share of the devices")
    for name, colour in style.colours(run.shares).items():
        look: dict[str, Any] = _load_style(run) | {"color": colour, "label": style.literal(name)}
        panel.plot(time, run.shares[name], **look)
    if "on" not in run.shares and "off" in run.shares and len(run.shares) > 2:
        panel.plot(time, run.on_fraction, "--", color=style.INK, linewidth=1, label="on fraction")


def response(result: "Response", units: Units) -> Figure:
    run, baseline = result.transient, result.baseline
    figure, (top, bottom) = style.panels(2, sharex=True, height_ratios=[2, 1])
    time = _time_axis(bottom, run, units)
    load, alone = _load_axis(top, run), _load_axis(top, baseline)
    top.plot(time, load, label="with the events", **_load_style(run))
    top.plot(time, alone, "--", color=style.INK, linewidth=1, label="left alone")
    for label, sign, colour in (("load shed", -1, style.OFF), ("load added", 1, style.ON)):
        where = sign * (load - alone) > 0
        shade = top.fill_between(time, load, alone, where, interpolate=True, label=label)
        shade.set(color=colour, alpha=0.2, linewidth=0)
    style.legend(top)
    bottom.plot(time, run.discomfort, color=style.SERIES[0], label="with the events")
    bottom.plot(time, baseline.discomfort, "--", color=style.INK, linewidth=1, label="left alone")
    bottom.set_ylabel(f"outside the band\n({units.discomfort})")
    style.legend(bottom)
    return figure


def trajectories(run: Simulation) -> Figure:
    """The temperatures of the first few devices that a simulation followed, coloured by state."""
    if run.trajectory_temperature is None or run.trajectory_state is None:
        raise InputError("this simulation kept no trajectories; run it with trajectories=3, say")
    units, count = units_of(run), min(run.trajectory_state.shape[1], _MOST_TRAJECTORIES)
    figure, panels = style.panels(count, size=(7.2, 1.8 + 1.2 * count), sharex=True, sharey=True)
    for panel, x, states in zip(
        panels, run.trajectory_temperature.T, run.trajectory_state.T, strict=False
    ):
        points = np.column_stack([run.time, x])
        steps = np.stack([points[:-1], points[1:]], axis=1)
        for index, (name, colour) in enumerate(style.colours(run.shares).items()):
            own = list(steps[states[:-1] == index])
            panel.add_collection(LineCollection(own, color=colour, label=style.literal(name)))
        mark_band(panel, run.model, upright=False)
        panel.autoscale_view()
    style.legend(panels[0], columns=5)
    panels[-1].set_xlabel(f"time ({units.time})")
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


def _time_axis(panel: Axes, run: Transient | Simulation, units: Units) -> np.ndarray:
    """Label the horizontal axis, and give the values for it."""
    if run.timestamps is None:
        panel.set_xlabel(f"time ({units.time})")
        return run.time
    panel.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    dates = ConciseDateFormatter(locator, show_offset=False)  # type: ignore[no-untyped-call]
    panel.xaxis.set_major_formatter(dates)
    panel.set_xlabel(f"date and time, from {run.start:%Y-%m-%d %H:%M}")
    return run.timestamps


def _load_axis(panel: Axes, run: Transient | Simulation) -> np.ndarray:
    """Label the vertical axis, and give the values for it."""
    panel.set_ylabel("on fraction (share of the devices)" if run.power_kw is None else "power (kW)")
    panel.ticklabel_format(axis="y", useOffset=False)
    panel.axhline(0, color=style.INK, linewidth=0.5)  # So that round-off never fills the picture.
    return run.on_fraction if run.power_kw is None else run.power_kw


def _load_style(run: Transient | Simulation) -> dict[str, Any]:
    width = 1.5 if len(run.time) < 2_000 else 0.5
    return {"color": style.ON, "linewidth": width, "marker": "o" if len(run.time) < 12 else None}
