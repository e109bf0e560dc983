"""The steady state of a mixed fleet."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from tclfem.fleet.average import fleet_average, foreseen_solves
from tclfem.fleet.members import Estimate, Evidence, MemberSolver
from tclfem.fleet.sample import BY_COUNT, BY_POWER, Chart
from tclfem.model.arrays import Floats, Progress
from tclfem.model.device import Device
from tclfem.model.fleet import Fleet
from tclfem.results.records import FleetSteadyState, SteadyState


def averaged(
    fleet: Fleet,
    member: Callable[..., SteadyState],
    ambient: float | None,
    tol: float,
    executor: Executor | None,
    progress: Progress | None,
) -> FleetSteadyState:
    """The mean of `member(device, tol=...)`."""
    solver = MemberSolver(_Rest(member), executor, progress)
    solver.foreseen = foreseen_solves(fleet, False, tol)
    average = fleet_average(fleet, Chart(fleet, ambient), solver, tol)
    solver.forecast.finish()
    on_fraction, cycle_flux, outside_band = average.values[BY_COUNT].tolist()
    return FleetSteadyState(
        on_fraction=on_fraction,
        cycle_flux=cycle_flux,
        outside_band=outside_band,
        power_kw=fleet.full_power_kw * float(average.values[BY_POWER, 0]),
        error=solver.error(average),
        solves=solver.solves,
    )


@dataclass(frozen=True)
class _Rest:
    """A member's on-fraction, cycle flux and share outside the band."""

    member: Callable[..., SteadyState]
    size = 3
    rings = False

    def __call__(self, device: Device, tol: float) -> tuple[Estimate, Evidence]:
        state = self.member(device, tol=tol)
        values = np.array([state.on_fraction, state.cycle_flux, state.outside_band])
        errors = np.array([1, state.cycle_flux, 1]) * np.array(state.error, float)
        return Estimate(values, errors), Evidence(state.mass_error, state.min_density)

    def scales(self, mean: Floats) -> Floats:
        return np.array([1, 1 / max(mean[1], 1e-280), 1])
