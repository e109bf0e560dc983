"""The transient of a mixed fleet."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Self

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
from tclfem.model.timeline import Timeline
from tclfem.model.weather import Weather
from tclfem.results.records import Transient

_LEAST_TIMES = 32
_TIGHT = 3e-4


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
    """`tol` bounds the error of the on-fraction, and of the power as a share of the full power."""
    chart, solver = Chart(fleet, ambient, run.times[-1]), MemberSolver(quantity, executor, progress)
    solver.foreseen = foreseen_solves(fleet, quantity.rings, tol)
    if batch and (together := batch(pool := pool_of(fleet, tol))).pays:
        solver.batch = together
        average = _corrected_average(fleet, chart, solver, pool, tol)
    else:
        average = fleet_average(fleet, chart, solver, tol)
    asked = np.searchsorted(quantity.times, run.times)
    on, time_on, warm, cold = (v[:, asked] for v in np.split(average.values[:, :-1], 4, axis=1))
    errors = average.errors[:, :-1].reshape(2, 4, -1).max(axis=2)
    on_error, time_on_error, warm_error, cold_error = errors.T
    on_error = on_error + np.abs(average.values[:, -1]) + average.errors[:, -1]
    full = fleet.full_power_kw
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
        error=float(on_error.max()),
        time_on_error=float(time_on_error[BY_COUNT]),
        discomfort_error=float((warm_error + cold_error)[BY_COUNT]),
        power_error_kw=full * float(on_error[BY_POWER]),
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
    """A member's on-fraction, time on, too warm and too cold, one after the other.

    Last comes the error beyond the tolerance that the caller's own `dt` causes. It is averaged like
    an answer and then reported, since solving more members would not lessen it.
    """

    times: Floats
    member: Callable[[Device, Floats, float], Transient]
    rings: bool
    has_fixed_steps: bool

    @classmethod
    def of(cls, run: Timeline, member: Callable[..., Transient], rings: bool, fixed: bool) -> Self:
        """At a few times, two poor quadratures can agree by chance; at many they do not."""
        more = np.linspace(0.75 * run.times[0], run.times[-1], _LEAST_TIMES)
        return cls(
            np.union1d(run.times, more[: _LEAST_TIMES * (len(run.times) < _LEAST_TIMES)]),
            member,
            rings,
            fixed,
        )

    @property
    def size(self) -> int:
        return 4 * len(self.times) + 1

    def __call__(self, device: Device, tol: float) -> tuple[Estimate, Evidence]:
        run = self.member(device, self.times, tol)
        errors = np.array([run.error, run.time_on_error, *2 * [run.discomfort_error], 0], float)
        beyond = max(errors[0] - tol, 0) if self.has_fixed_steps else 0
        errors[0] -= beyond
        values = np.append([run.on_fraction, run.time_on, run.too_warm, run.too_cold], [beyond])
        evidence = Evidence(run.mass_error, run.min_density, run.unknowns, run.steps)
        return Estimate(values, errors.repeat(len(self.times))[: self.size]), evidence

    def scales(self, mean: Floats) -> Floats:
        return (np.arange(self.size) < len(self.times)).astype(float)
