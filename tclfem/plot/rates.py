"""Decay rates in the complex plane."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tclfem.plot import style
from tclfem.plot.labels import Units

if TYPE_CHECKING:
    from tclfem.analysis.comparison import Comparison


def spectrum(result: Any, units: Units) -> Figure:
    figure, (panel,) = style.panels()
    _plane(panel, units)
    panel.plot(result.rates.real, result.rates.imag, "o", color=style.INK)
    return figure


def comparison(result: "Comparison", units: Units) -> Figure:
    figure, (plane, gaps) = style.panels(1, 2, size=(10, 4.2))
    _plane(plane, units)
    exact, computed = np.append(result.exact_rates, result.missed), result.computed
    plane.plot(exact.real, exact.imag, "o", ms=11, mfc="none", color=style.REFERENCE, label="exact")
    plane.plot(computed.rates.real, computed.rates.imag, ".", ms=8, label="finite elements")
    style.legend(plane)
    index = np.arange(1, len(computed.rates))
    least = np.finfo(float).eps / 2
    gaps.plot(index, np.maximum(result.differences[1:], least), "o", label="against exact")
    if computed.errors is not None:
        estimates = np.maximum(computed.errors[1:], least)
        gaps.plot(index, estimates, "_", ms=14, color=style.INK, label="estimate")
    gaps.set(xlabel="number of the rate", ylabel="relative error", yscale="log")
    gaps.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.legend(gaps)
    return figure


def _plane(panel: Axes, units: Units) -> None:
    panel.axhline(0, color=style.REFERENCE, linewidth=0.7)
    panel.axvline(0, color=style.REFERENCE, linewidth=0.7)
    panel.set_xlabel(f"decay rate, Re λ ({units.per_time})")
    panel.set_ylabel(f"angular frequency, Im λ ({units.per_time})")
