"""What a sweep can compute at each point, boiled down to numbers by name."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from tclfem.errors import InputError
from tclfem.model import checks, limits
from tclfem.model.arrays import Floats
from tclfem.model.device import Device
from tclfem.model.events import Event
from tclfem.model.fleet import Fleet
from tclfem.model.initial import Initial
from tclfem.model.parameters import Model
from tclfem.model.weather import Weather

JOBS = ("steady", "spectrum", "evolve", "cycles")

Figures: TypeAlias = dict[str, float | None]


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    """One job on one point. It holds all that it needs, so a worker reads no file."""

    job: str
    subject: Model | Device | Fleet
    ambient: float | Weather | None
    times: Floats | None
    initial: Initial | None
    events: tuple[Event, ...]
    tol: float
    count: int

    def __post_init__(self) -> None:
        checks.one_of("job", self.job, JOBS)
        checks.tolerance(self.tol)
        checks.whole("count", self.count, 2, limits.RATES)
        if self.job == "evolve" and self.times is None:
            raise InputError("the job evolve needs a [time] table; add one, with end and every")
        if self.job in ("spectrum", "cycles") and isinstance(self.subject, Fleet):
            raise InputError(
                f"the job {self.job} needs one type of device; remove [spread] and [fleet]"
            )

    def __call__(self) -> Figures:
        subject, tol = self.subject, self.tol
        if self.times is not None and self.job == "evolve":
            return self._evolve(self.times)
        ambient = float(self.ambient(0.0)) if isinstance(self.ambient, Weather) else self.ambient
        if isinstance(subject, Fleet) or self.job == "steady":
            return _steady(subject, ambient, tol)
        if self.job == "spectrum":
            return _spectrum(subject, ambient, tol, self.count)
        return _cycles(subject, ambient)

    def _evolve(self, times: Floats) -> Figures:
        from tclfem.analysis.demand import demand_response
        from tclfem.api.transient import evolve

        subject, initial, ambient, tol = self.subject, self.initial, self.ambient, self.tol
        figures: Figures = {}
        if self.events:
            response = demand_response(
                subject, times, self.events, initial=initial, ambient=ambient, tol=tol
            )
            run, figures = response.transient, response.figures()
        else:
            run = evolve(subject, times, initial=initial, ambient=ambient, tol=tol)
        figures |= {
            "final_on_fraction": run.on_fraction[-1],
            "max_on_fraction": run.on_fraction.max(),
            "time_on": run.time_on[-1],
            "time_on_error": run.time_on_error,
            "total_discomfort": run.discomfort[-1],
            "total_discomfort_error": run.discomfort_error,
        }
        if run.power_kw is not None and run.energy_kwh is not None:
            figures |= {
                "max_power_kw": run.power_kw.max(),
                "max_power_kw_error": run.power_error_kw,
                "energy_kwh": run.energy_kwh[-1],
                "energy_kwh_error": run.energy_error_kwh,
            }
        return figures | {"error": run.error}


def _steady(subject: Model | Device | Fleet, ambient: float | None, tol: float) -> Figures:
    from tclfem.fleet import fleet_steady_state
    from tclfem.api.stationary import steady_state

    state = (
        fleet_steady_state(subject, ambient=checks.finite("ambient", ambient), tol=tol)
        if isinstance(subject, Fleet)
        else steady_state(subject, ambient=ambient, tol=tol)
    )
    names = ("on_fraction", "cycle_flux", "outside_band", "power_kw", "error")
    return {name: value for name in names if (value := getattr(state, name)) is not None}


def _spectrum(subject: Model | Device, ambient: float | None, tol: float, count: int) -> Figures:
    from tclfem.api.stationary import spectrum

    result = spectrum(subject, count, ambient=ambient, tol=tol)
    rates = result.rates
    figures: Figures = {"mixing_rate": rates[1].real, "angular_frequency": np.abs(rates[1].imag)}
    for index in range(2, count):
        figures |= {f"rate_{index}_re": rates[index].real, f"rate_{index}_im": rates[index].imag}
    return figures | {"error": result.error}


def _cycles(subject: Model | Device, ambient: float | None) -> Figures:
    from tclfem.exact import cycles

    result = cycles(subject, ambient=ambient)
    return {"cycle_mean": result.mean, "cycle_variance": result.variance, "error": result.error}
