"""Figures of control: a signal, a frequency response, and a dispatch."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tclfem.model.signals import Signal
from tclfem.plot import style
from tclfem.plot.labels import Units

if TYPE_CHECKING:
    from tclfem.control.dispatched import Dispatch
    from tclfem.control.linear_model import LinearModel

_COLOURS = {"ambient": style.SERIES[0], "shift": style.SERIES[3]}
_COLOURS |= {"switch_on": style.ON, "switch_off": style.OFF}


def bode(model: "LinearModel", units: Units) -> Figure:
    """Gain and phase, with a column for the inputs in degrees and one for the rates."""
    groups = [model.inputs[first : first + 2] for first in range(0, len(model.inputs), 2)]
    figure, panels = style.panels(2, len(groups), sharex=True)
    order = np.argsort(model.frequency)
    frequency, responses = model.frequency[order], model.power_response_kw or model.response
    output = "kW" if model.power_response_kw else "on fraction"
    for names, gain, phase in zip(groups, panels, panels[len(groups) :], strict=False):
        for name in names:
            values, marker = responses[name][order], "o" if len(order) < 30 else ""
            look = {"color": _COLOURS[name], "marker": marker, "label": name.replace("_", " ")}
            gain.semilogy(frequency, np.abs(values), **look)  # type: ignore[arg-type]
            phase.plot(frequency, np.degrees(np.unwrap(np.angle(values))), **look)  # type: ignore[arg-type]
        unit = units.per_time if names[0] == "switch_on" else units.temperature
        gain.set_ylabel(f"gain ({output} per {unit if len(unit) < 4 else 'unit of input'})")
        if frequency[0] or not frequency[-1]:
            phase.set_xscale("log" if frequency[0] else "linear")
        else:
            phase.set_xscale("symlog", linthresh=frequency[frequency > 0][0])
        phase.yaxis.set_major_locator(MaxNLocator(6, steps=[1.5, 3, 4.5, 9]))
        phase.set(xlabel=f"frequency ({units.per_time})", ylabel="phase (°)")
        style.legend(gain)
    return figure


def signal(schedule: Signal, units: Units) -> Figure:
    has_both = schedule.shift_c is not None and len(schedule.columns()) > 2
    figure, panels = style.panels(1 + has_both, sharex=True)
    _schedule(schedule, panels[0], panels[-1])
    return figure


def dispatch(result: "Dispatch", units: Units) -> Figure:
    figure, (top, bottom) = style.panels(2, sharex=True, height_ratios=[2, 1])
    top.plot(result.time, result.baseline_kw, color=style.REFERENCE, label="without control")
    top.plot(result.time, result.power_kw, color=style.ON, linewidth=2, label="with the schedule")
    top.plot(result.time, result.target_kw, "--", color=style.INK, linewidth=1, label="target")
    top.axhline(0, color=style.INK, linewidth=0.5)
    top.set_ylabel("power (kW)")
    style.legend(top)
    _schedule(result.schedule, bottom, bottom)
    if start := result.transient.start:
        bottom.set_xlabel(f"time (h from {start:%Y-%m-%d %H:%M})")
    return figure


def _schedule(schedule: Signal, shifts: Axes, rates: Axes) -> None:
    steps = "steps-post" if schedule.between == "hold" else "default"
    for column, values in list(schedule.columns().items())[1:]:
        name = column.removesuffix("_c").removesuffix("_per_h")
        panel, label = (shifts, "shift (°C)") if name == "shift" else (rates, "rate (1/h)")
        colour, text = _COLOURS[name], name.replace("_", " ")
        panel.plot(schedule.time_h, values, drawstyle=steps, color=colour, label=text)
        panel.set_ylabel(label)
        if name != "shift":
            style.legend(panel)
    rates.set_xlabel("time (h)")
