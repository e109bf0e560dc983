"""The figure that goes with each kind of result."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from tclfem.errors import InputError
from tclfem.model.summary import Result
from tclfem.plot import control, convergence, cycles, densities, fit, rates, runs, sweep
from tclfem.plot.labels import Units, units_of

# By name, so that drawing one result does not import the solvers of all the others.
_DRAWINGS: dict[str, Callable[[Any, Units], Figure]] = {
    "SteadyState": densities.states,
    "ExactSteadyState": densities.states,
    "Propagator": densities.states,
    "Spectrum": rates.spectrum,
    "ExactSpectrum": rates.spectrum,
    "Comparison": rates.comparison,
    "Transient": runs.transient,
    "Simulation": runs.simulation,
    "Response": runs.response,
    "CycleStatistics": cycles.large_deviations,
    "TiltedRateFunction": cycles.large_deviations,
    "TimeDensity": cycles.time_density,
    "CycleCounts": cycles.counts,
    "Convergence": convergence.convergence,
    "Sweep": sweep.curves,
    "Signal": control.signal,
    "LinearModel": control.bode,
    "Dispatch": control.dispatch,
    "Fit": fit.fit,
}


def figure(result: Result, *, device: bool | None = None) -> Figure:
    """The main figure of `result`. Keep it with `.savefig(path)`; a notebook shows it as it is.

    Axes are in °C and hours if the result holds kW. For other results of a device, such as a
    spectrum, say `device=True`.
    """
    name = type(result).__name__
    if name not in _DRAWINGS:
        raise InputError(f"a {name} has no figure; give one of {', '.join(_DRAWINGS)}")
    return _DRAWINGS[name](result, units_of(result, device))
