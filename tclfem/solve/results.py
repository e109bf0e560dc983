"""What the solvers return: frozen numbers, with the evidence for them.

`error` estimates the largest absolute error of an on-fraction and relative error of a flux or a
rate. It is None for a solve on the caller's own `System`, which is used as it is and not refined.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tclfem.errors import InputError
from tclfem.fem.density import Densities, Density
from tclfem.fem.moments import moments
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.initial import Initial, Resumable, as_initial
from tclfem.model.parameters import Model
from tclfem.model.summary import Result, rate_rows, steady_rows
from tclfem.model.weather import timestamps


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SteadyState(Result):
    """The state that the ensemble settles in. `on(x)` and `off(x)` are its densities.

    `cycle_flux` is in cycles per device per unit time, and `outside_band` is the share of devices
    outside the band. `power_kw` is None unless a device was given.
    """

    model: Model
    on: Density
    off: Density
    on_fraction: float
    cycle_flux: float
    outside_band: float
    power_kw: float | None = None
    error: float | None = None
    mass_error: float
    min_density: float
    unknowns: int

    def as_initial(self) -> Initial:
        return Initial(self.on, self.off)

    def summary(self) -> dict[str, str]:
        rows = steady_rows(self.on_fraction, self.cycle_flux, self.outside_band, self.power_kw)
        return rows | _evidence(self)

    def columns(self) -> dict[str, ArrayLike]:
        x, on = self.on.sampled()
        return {"temperature": x, "on": on, "off": self.off.sampled()[1]}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spectrum(Result):
    """The slowest decay rates λ of P ~ exp(-λt): by rising real part, zero first, +im before -im.

    `right[k]` is the k-th mode and `left[k]` its adjoint, with ∫ left[j] · right[k] dx = δ_jk,
    summed over the two states and with no conjugate. `right[0]` is the steady state. `residuals`
    are relative backward errors of the matrix problem, and `errors` the estimates for each rate.
    """

    model: Model
    rates: Complexes
    right: tuple[Densities, ...]
    left: tuple[Densities, ...]
    residuals: Floats
    errors: Floats | None = None
    unknowns: int

    @property
    def error(self) -> float | None:
        return None if self.errors is None else float(self.errors.max())

    def expand(self, initial: Initial | Resumable) -> Complexes:
        """The weights c of P(t) ≈ Σ_k c[k] exp(-rates[k] t) right[k], from `initial` at t = 0."""
        start, (shape, _) = as_initial(initial), self.left[0]
        against = moments(self.model, (start.on, start.off), shape.breaks, shape.degree)
        left = np.array([[part.coefficients for part in mode] for mode in self.left], complex)
        return np.asarray(np.tensordot(left, against, axes=3))

    def summary(self) -> dict[str, str]:
        rows = rate_rows(self.rates)
        return rows | {"error": _estimate(self.error), "unknowns": f"{self.unknowns:,}"}

    def columns(self) -> dict[str, ArrayLike]:
        columns = {"re": self.rates.real, "im": self.rates.imag, "residual": self.residuals}
        return {**columns} if self.errors is None else {**columns, "error": self.errors}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Transient(Result):
    """The ensemble at each output time; at an event's time, just after the event.

    `time_on` is ∫ on_fraction dt since the start. `discomfort` is ∫ E[distance from the band] dt,
    in degree-hours per device for devices, always against the band that no event has shifted. Both
    are integrated by the solver's steps, so they do not depend on the spacing of the outputs.

    `steps` counts time steps, or solves where a stretch was taken at once by Krylov projection, or
    half cycles where devices without noise were followed along their characteristics.

    `final` holds the densities at the last time, and `densities` those at every time if they were
    asked for. A mixed fleet has neither, and no `model`. `power_kw` and `energy_kwh` (drawn since
    the start) are None for a `Model`, and `start` is None unless dated weather was given.
    """

    model: Model | None
    time: Floats
    on_fraction: Floats
    time_on: Floats
    discomfort: Floats
    power_kw: Floats | None = None
    energy_kwh: Floats | None = None
    start: datetime | None = None
    final: Densities | None = None
    densities: tuple[Densities, ...] = ()
    error: float | None = None
    time_on_error: float | None = None
    discomfort_error: float | None = None
    power_error_kw: float | None = None
    energy_error_kwh: float | None = None
    mass_error: float
    min_density: float
    unknowns: int
    steps: int

    @property
    def timestamps(self) -> NDArray[np.datetime64] | None:
        return timestamps(self.start, self.time)

    def as_initial(self) -> Initial:
        if self.final is None:
            raise InputError("a mixed fleet's result holds no densities; start from one device's")
        return Initial(*self.final)

    def summary(self) -> dict[str, str]:
        rows = {
            "time": f"{self.time[0]:g} to {self.time[-1]:g}, {len(self.time):,} outputs",
            "on fraction": _course(self.on_fraction, ".7g"),
        }
        if self.power_kw is not None:
            rows["power, kW"] = _course(self.power_kw, ",.7g")
        return rows | _evidence(self) | {"steps": f"{self.steps:,}"}

    def columns(self) -> dict[str, ArrayLike]:
        names = ("on_fraction", "power_kw", "energy_kwh", "discomfort")
        columns = {"time": self.time, "timestamp": self.timestamps}
        columns |= {name: getattr(self, name) for name in names}
        return {name: column for name, column in columns.items() if column is not None}


def _course(values: Floats, style: str) -> str:
    return f"{values.min():{style}} to {values.max():{style}}, ending at {values[-1]:{style}}"


def _estimate(error: float | None) -> str:
    return "not estimated on a given system" if error is None else f"{error:.1e}"


def _evidence(result: SteadyState | Transient) -> dict[str, str]:
    return {
        "error": _estimate(result.error),
        "mass error": f"{result.mass_error:.1e}",
        "least density": f"{result.min_density:.1e}",
        "unknowns": f"{result.unknowns:,}",
    }
