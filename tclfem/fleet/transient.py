"""The transient of a mixed fleet."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.arrays import Floats, Progress
from tclfem.model.device import Device
from tclfem.model.events import Event, as_events
from tclfem.model.fleet import Fleet
from tclfem.model.initial import Initial, Resumable, as_initial
from tclfem.model.timeline import timeline
from tclfem.model.weather import Weather
from tclfem.fleet.average import fleet_average
from tclfem.fleet.sample import BY_COUNT, BY_POWER, Chart
from tclfem.fleet.members import Estimate, Evidence, Survey
from tclfem.results.records import Transient
from tclfem.solve.stepping.schemes import SCHEMES
from tclfem.solve.transient import evolve_one

_LEAST_TIMES = 32


def evolve_fleet(
    fleet: Fleet,
    times: ArrayLike,
    *,
    initial: Initial | Resumable | None = None,
    events: Iterable[Event] = (),
    ambient: float | Weather | None = None,
    tol: float = 1e-6,
    scheme: str = "radau",
    dt: float | None = None,
    keep_densities: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Transient:
    """`evolve`, averaged over the fleet's members: by count, and for power and energy by power.

    Each member starts from its own steady state, or all from `initial`. `tol` bounds the error of
    the on-fraction, and that of the power as a share of the fleet's full power.
    """
    tol = checks.tolerance(tol)
    if keep_densities:
        raise InputError("a mixed fleet keeps no densities; evolve one of its devices to see them")
    if ambient is None:
        raise InputError("a fleet needs an ambient temperature; give ambient, in °C")
    events = as_events(events)
    run = timeline(fleet.typical, times, events, ambient)
    question = _Course(
        _with_probes(run.times),
        None if initial is None else as_initial(initial),
        events,
        ambient,
        checks.one_of("scheme", scheme, SCHEMES),
        None if dt is None else checks.positive("dt", dt),
    )
    survey = Survey(question, executor, progress)
    average = fleet_average(fleet, Chart(fleet, ambient, run.times[-1]), survey, tol)
    asked = np.searchsorted(question.times, run.times)
    on, time_on, discomfort = (v[:, asked] for v in np.split(average.values[:, :-1], 3, axis=1))
    errors = average.errors[:, :-1].reshape(2, 3, -1).max(axis=2)
    on_error, time_on_error, discomfort_error = errors.T
    on_error = on_error + np.abs(average.values[:, -1]) + average.errors[:, -1]
    full = fleet.full_power_kw
    return Transient(
        model=None,
        time=run.times,
        start=run.start,
        on_fraction=on[BY_COUNT],
        time_on=time_on[BY_COUNT],
        discomfort=discomfort[BY_COUNT],
        power_kw=full * on[BY_POWER],
        energy_kwh=full * time_on[BY_POWER],
        error=float(on_error.max()),
        time_on_error=float(time_on_error[BY_COUNT]),
        discomfort_error=float(discomfort_error[BY_COUNT]),
        power_error_kw=full * float(on_error[BY_POWER]),
        energy_error_kwh=full * float(time_on_error[BY_POWER]),
        **vars(survey.evidence),
    )


def _with_probes(times: Floats) -> Floats:
    """At a few times, two poor quadratures can agree by chance; at many they do not."""
    if len(times) >= _LEAST_TIMES:
        return times
    return np.union1d(times, np.linspace(0.75 * times[0], times[-1], _LEAST_TIMES))


@dataclass(frozen=True, eq=False)
class _Course:
    """A member's on-fraction, time on and discomfort, one after the other.

    Last comes the error beyond the tolerance that the caller's own `dt` causes. It is averaged like
    an answer and then reported, since solving more members would not lessen it.
    """

    times: Floats
    initial: Initial | None
    events: tuple[Event, ...]
    ambient: float | Weather
    scheme: str
    dt: float | None

    @property
    def size(self) -> int:
        return 3 * len(self.times) + 1

    @property
    def rings(self) -> bool:
        return bool(self.events or self.initial)

    def __call__(self, device: Device, tol: float) -> tuple[Estimate, Evidence]:
        run = evolve_one(device, tol=tol, **vars(self))
        errors = np.array([run.error, run.time_on_error, run.discomfort_error, 0], float)
        beyond = max(errors[0] - tol, 0) if self.dt else 0
        errors[0] -= beyond
        values = np.concatenate([run.on_fraction, run.time_on, run.discomfort, [beyond]])
        evidence = Evidence(run.mass_error, run.min_density, run.unknowns, run.steps)
        return Estimate(values, errors.repeat(len(self.times))[: self.size]), evidence

    def scales(self, mean: Floats) -> Floats:
        return (np.arange(self.size) < len(self.times)).astype(float)
