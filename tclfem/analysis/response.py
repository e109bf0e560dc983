"""What events did to a fleet, against the same fleet left alone."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from tclfem.model.initial import Initial
from tclfem.model.summary import Result
from tclfem.results.records import Transient

_UNITS = {
    "energy_shed": ("_kwh", "kWh"),
    "rebound_peak": ("_kw", "kW"),
    "rebound_time": ("_h", "h"),
    "payback_energy": ("_kwh", "kWh"),
    "settling_time": ("_h", "h"),
    "discomfort": ("_degree_hours", "°C h per device"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Response(Result):
    """A run with events, the `baseline` without them, and figures of the excess of one over the
    other: in kW, kWh and hours for devices, and in on-fraction and the model's time otherwise.

    The fleet is *held* while a forcing or a set-point shift is in force (or, if there is none, a
    broadcast rate), and *free* at all other times from the first hold to the end of the run.

    - `energy_shed`: minus the integral of the excess while held. Negative if load was added.
    - `payback_energy`: the integral of the excess while free.
    - `rebound_peak`: the greatest excess while free, or, if load was added, the least.
    - `rebound_time`: when that is, on the run's clock. Both are None if the fleet is never free.
    - `settling_time`: from the last start or end of a hold until the excess stays within
      `settle_within` of the baseline's mean draw. None if the run ends too soon to show that.
    - `discomfort`: the excess of the integrated distance from the band, per device.

    `errors` bounds the error of each that is not None, the spacing of the samples included. It is
    empty for a run on the caller's own `System`.
    """

    transient: Transient
    baseline: Transient
    energy_shed: float
    rebound_peak: float | None
    rebound_time: float | None
    payback_energy: float
    settling_time: float | None
    discomfort: float
    errors: dict[str, float]

    def as_initial(self) -> Initial:
        return self.transient.as_initial()

    def figures(self) -> dict[str, float | None]:
        """The six figures, each followed by its error. For devices the names end in the unit."""
        figures: dict[str, float | None] = {}
        for name, (ending, _) in _UNITS.items():
            label = name + ending * (self.transient.power_kw is not None)
            figures |= {label: getattr(self, name), f"{label}_error": self.errors.get(name)}
        return figures

    def summary(self) -> dict[str, str]:
        rows = {}
        for name, (_, unit) in _UNITS.items():
            value, error = getattr(self, name), self.errors.get(name)
            text = "not within this run" if value is None else _rounded(value, error)
            in_units = value is not None and self.transient.power_kw is not None
            rows[name.replace("_", " ")] = text + f" {unit}" * in_units
        return rows

    def columns(self) -> dict[str, ArrayLike]:
        alone = self.baseline.columns()
        compared = [name for name in alone if not name.startswith("time")]
        return self.transient.columns() | {f"baseline_{name}": alone[name] for name in compared}


def _rounded(value: float, error: float | None) -> str:
    """The value, to the two leading digits of its error."""
    if not error:
        return f"{value:,.7g}"
    decimals = 1 - math.floor(math.log10(error))
    return f"{round(value, decimals) + 0.0:,.15g} ± {round(error, decimals):,g}"
