"""What events did to a fleet, against the same fleet left alone."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any, Generic, Self, TypeVar

from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.model.arrays import Floats
from tclfem.model.clock import on_the_clock
from tclfem.model.digits import with_error
from tclfem.model.initial import Initial
from tclfem.model.summary import Result
from tclfem.results.records import Transient
from tclfem.results.simulation import Simulation

Run = TypeVar("Run", Transient, Simulation)

_IDLE = 1e-5  # A share of the time.
_ROUGH = 2e-3  # An error that can fill the corridor in which the draw settles.
_UNITS = {
    "energy_shed": ("_kwh", "kWh"),
    "rebound_peak": ("_kw", "kW"),
    "rebound_time": ("_h", "h"),
    "payback_energy": ("_kwh", "kWh"),
    "settling_time": ("_h", "h"),
    "discomfort": ("_degree_hours", "°C h per device"),
    "too_warm": ("_degree_hours", "°C h per device"),
    "too_cold": ("_degree_hours", "°C h per device"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Response(Result, Generic[Run]):
    """A run with events, the `baseline` without them, and figures of the excess of one over the
    other: in kW, kWh and hours for devices, and in on-fraction and the model's time otherwise.

    The fleet is *held* while a forcing or a set-point shift is in force (or, if there is none, a
    broadcast rate), and *free* at all other times from the first hold to the end of the run.

    - `energy_shed`: minus the integral of the excess while held. Negative if load was added.
    - `payback_energy`: the integral of the excess while free.
    - `rebound_peak`: the greatest excess while free, or, if load was added, the least.
    - `rebound_time`: when that is, on the run's clock. Both are None if the fleet is never free,
      and the time is None too if the peak cannot be told from none.
    - `settling_time`: from the last start or end of a hold until the excess stays within
      `settle_within` of the baseline's mean draw. None if the run ends too soon to show that.
    - `discomfort`: the excess of the integrated distance from the band, per device. It is the sum
      of `too_warm` and `too_cold`, each against the baseline's own.

    `errors` bounds the error of each that is not None, the spacing of the samples included. It is
    empty for a run on the caller's own `System`, and holds standard errors for simulated devices.

    `detail` has the "draw" and the "baseline" at each "time" that was solved for, which includes
    both sides of every jump.
    """

    transient: Run
    baseline: Run
    energy_shed: float
    rebound_peak: float | None
    rebound_time: float | None
    payback_energy: float
    settling_time: float | None
    discomfort: float
    too_warm: float | None = None
    too_cold: float | None = None
    errors: dict[str, float]
    detail: dict[str, Floats] = field(default_factory=dict)

    @property
    def rebound_timestamp(self) -> datetime | None:
        return on_the_clock(self.transient.start, self.rebound_time)

    def _relaxed(self) -> Self:
        """With both runs marked as solved to another tolerance than the default."""
        runs: dict[str, Any] = {"transient": self.transient, "baseline": self.baseline}
        return replace(self, **{k: replace(run, is_tol_relaxed=True) for k, run in runs.items()})

    def as_initial(self) -> Initial:
        if isinstance(self.transient, Simulation):
            raise InputError("simulated devices leave no densities; start from a result of evolve")
        return self.transient.as_initial()

    def figures(self) -> dict[str, float | None]:
        """The figures, each followed by its error. For devices the names end in the unit."""
        figures: dict[str, float | None] = {}
        error = "standard_error" if isinstance(self.transient, Simulation) else "error"
        for name, (ending, _) in _UNITS.items():
            label = name + ending * (self.transient.power_kw is not None)
            figures |= {label: getattr(self, name), f"{label}_{error}": self.errors.get(name)}
        return figures

    def summary(self) -> dict[str, str]:
        rows = {"left alone": f"the devices stay {idle}"} if (idle := self._idle()) else {}
        for name, (_, unit) in _UNITS.items():
            if (value := getattr(self, name)) is not None:
                text = with_error(value, self.errors.get(name))
                text += f" {unit}" * (self.transient.power_kw is not None)
            elif name == "rebound_time" and self.rebound_peak is not None:
                text = "none: there is no rebound beyond the error"
            elif name == "settling_time" and idle == "off":
                text = "none: there is no draw to settle to"
            elif name == "settling_time" and (getattr(self.transient, "error", 0) or 0) > _ROUGH:
                text = "not within this run, or hidden by the error; a tighter tol would tell"
            elif name in ("too_warm", "too_cold"):  # A file of format 1.
                continue
            else:
                text = "not within this run"
            rows[name.replace("_", " ")] = text
        if when := self.rebound_timestamp:
            rows["rebound time"] += f", at {when + timedelta(seconds=30):%Y-%m-%d %H:%M}"
        return rows

    def _idle(self) -> str | None:
        """The state in which all devices stay when they are left alone, if there is one."""
        end, time_on = self.baseline.time[-1], self.baseline.time_on[-1]
        if not end or _IDLE < time_on / end < 1 - _IDLE:
            return None
        return "on" if time_on > end / 2 else "off"

    def columns(self) -> dict[str, ArrayLike]:
        alone = self.baseline.columns()
        compared = [name for name in alone if not name.startswith("time")]
        return self.transient.columns() | {f"baseline_{name}": alone[name] for name in compared}
