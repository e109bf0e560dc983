"""The transient of a mixed fleet."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tclfem.errors import TooLargeError, refusal
from tclfem.fleet.average import fleet_average, foreseen_solves
from tclfem.fleet.members import Batch, Estimate, Evidence, MemberSolver
from tclfem.fleet.pilot import corrected, pool_of
from tclfem.fleet.sample import BY_COUNT, BY_POWER, Chart, Sample
from tclfem.model import limits
from tclfem.model.arrays import Floats, Progress
from tclfem.model.device import Device
from tclfem.model.fleet import Fleet
from tclfem.model.forecast import Forecast
from tclfem.model.subjects import house_figures
from tclfem.model.summary import HOUSE_FIGURES
from tclfem.model.timeline import Timeline
from tclfem.model.weather import Weather
from tclfem.results.records import Transient

_LEAST_TIMES = 32
_TIGHT = 3e-4
_ERRORS = {  # The curves that are averaged, and the field that has the error of each.
    "on_fraction": "error",
    "time_on": "time_on_error",
    "too_warm": "discomfort_error",
    "too_cold": "discomfort_error",
    **dict(zip(HOUSE_FIGURES, ("error", *["temperature_error_c"] * 2), strict=True)),
}


def averaged(
    fleet: Fleet,
    quantity: "Course",
    run: Timeline,
    ambient: float | Weather | None,
    tol: float,
    executor: Executor | None,
    progress: Progress | None,
    batch: Callable[[Sample], Batch] | None,
) -> Transient:
    """`tol` bounds the error of the shares, and of the power as a share of the full power."""
    chart, solver = Chart(fleet, ambient, run.times[-1]), MemberSolver(quantity, executor, progress)
    solver.foreseen = foreseen_solves(fleet, quantity.rings, tol)
    if batch and (together := batch(pool := pool_of(fleet, tol))).pays:
        solver.batch = together
        average = _corrected_average(fleet, chart, solver, pool, tol)
    else:
        average = fleet_average(fleet, chart, solver, tol)
    values, errors = (part[:, :-1].reshape(2, len(quantity.names), -1) for part in average)
    on, time_on, warm, cold, *more = values[..., quantity.times.searchsorted(run.times)].swapaxes(
        0, 1
    )
    on_error, time_on_error, warm_error, cold_error, *more_errors = errors.max(axis=2).T
    beyond, full = np.abs(average.values[:, -1]) + average.errors[:, -1], fleet.full_power_kw
    of_houses: dict[str, Any] = {n: v[BY_COUNT] for n, v in zip(HOUSE_FIGURES, more, strict=False)}
    return Transient(
        model=None,
        time=run.times,
        start=run.start,
        on_fraction=on[BY_COUNT],
        time_on=time_on[BY_COUNT],
        discomfort=(warm + cold)[BY_COUNT],
        too_warm=warm[BY_COUNT],
        too_cold=cold[BY_COUNT],
        power_kw=full * on[BY_POWER],
        energy_kwh=full * time_on[BY_POWER],
        **of_houses,
        temperature_error_c=max((float(e[BY_COUNT]) for e in more_errors[1:]), default=None),
        error=float((np.max([on_error, *more_errors[:1]], axis=0) + beyond).max()),
        time_on_error=float(time_on_error[BY_COUNT]),
        discomfort_error=float((warm_error + cold_error)[BY_COUNT]),
        power_error_kw=full * float((on_error + beyond)[BY_POWER]),
        energy_error_kwh=full * float(time_on_error[BY_POWER]),
        solves=solver.solves,
        **vars(solver.evidence),
    )


def _corrected_average(
    fleet: Fleet, chart: Chart, solver: MemberSolver, pool: Sample, tol: float
) -> Estimate:
    """Half of `tol` at most goes to the mesh and the steps, and the rest to the mean."""
    if tol < _TIGHT and (len(fleet.spread) > 1 or len(fleet.types) > limits.FLEET_ROWS_SOLVED):
        # The coarsest level shows, at a tenth of the cost, whether the mean is in reach at all.
        whole, solver.forecast = solver.forecast, Forecast(solver.forecast.piece(0.1))
        solver.together(pool[:32], 0)
        fleet_average(fleet, chart, solver, tol)
        solver.forecast, solver.foreseen = whole, solver.solves
        solver.solves, solver.evidence = 0, Evidence()
    correction = corrected(pool, solver, tol / 2)
    try:
        mean = fleet_average(fleet, chart, solver, tol, correction.errors)
    except TooLargeError as limit:
        raise refusal(tol, math.inf, str(limit)) from None
    return Estimate(mean.values + correction.values, mean.errors)


@dataclass(frozen=True, eq=False)
class Course:
    """A member's curves of those `names`, one after the other. One without a lock has none locked.

    Last comes the error beyond the tolerance that the caller's own `dt` causes. It is averaged like
    an answer and then reported, since solving more members would not lessen it.
    """

    names: tuple[str, ...]
    times: Floats
    member: Callable[[Device, Floats, float], Transient]
    rings: bool
    has_fixed_steps: bool

    @classmethod
    def of(
        cls, fleet: Fleet, run: Timeline, member: Callable[..., Transient], rings: bool, fixed: bool
    ) -> Self:
        """At a few times, two poor quadratures can agree by chance; at many they do not."""
        more = np.linspace(0.75 * run.times[0], run.times[-1], _LEAST_TIMES)
        return cls(
            (*list(_ERRORS)[:4], *house_figures(fleet)),
            np.union1d(run.times, more[: _LEAST_TIMES * (len(run.times) < _LEAST_TIMES)]),
            member,
            rings,
            fixed,
        )

    @property
    def size(self) -> int:
        return len(self.names) * len(self.times) + 1

    def __call__(self, device: Device, tol: float) -> tuple[Estimate, Evidence]:
        run = self.member(device, self.times, tol)
        beyond = max((run.error or 0) - tol, 0) if self.has_fixed_steps else 0
        curves = [getattr(run, name) for name in self.names]
        values = np.append([0 * run.time if each is None else each for each in curves], [beyond])
        errors = np.array([getattr(run, _ERRORS[name]) for name in self.names]).repeat(
            len(run.time)
        )
        evidence = Evidence(run.mass_error, run.min_density, run.unknowns, run.steps)
        return Estimate(values, np.append(errors, 0) - beyond * self.scales(values)), evidence

    def scales(self, mean: Floats) -> Floats:
        are_shares = [_ERRORS[name] == "error" for name in self.names]
        return np.append(np.repeat(are_shares, len(self.times)), 0.0)
