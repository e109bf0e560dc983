"""The steady state of a mixed fleet."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.arrays import Floats, Progress
from tclfem.model.device import Device
from tclfem.model.fleet import Fleet
from tclfem.model.summary import Result, steady_rows
from tclfem.fleet.average import fleet_average
from tclfem.fleet.sample import BY_COUNT, BY_POWER, Chart
from tclfem.fleet.members import Estimate, Evidence, Survey
from tclfem.api.stationary import steady_state


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FleetSteadyState(Result):
    """Averages over a mixed fleet's devices, each in its own steady state.

    `cycle_flux` is in cycles per device per hour. `error` bounds its relative error, the absolute
    errors of the two shares, and that of `power_kw` as a share of the fleet's full power.
    `solves` counts the members that were solved.
    """

    on_fraction: float
    cycle_flux: float
    outside_band: float
    power_kw: float
    error: float
    solves: int

    def summary(self) -> dict[str, str]:
        rows = steady_rows(self.on_fraction, self.cycle_flux, self.outside_band, self.power_kw)
        return rows | {"error": f"{self.error:.1e}", "members solved": f"{self.solves:,}"}

    def columns(self) -> dict[str, ArrayLike]:
        return {name: [value] for name, value in vars(self).items()}


def fleet_steady_state(
    fleet: Fleet,
    *,
    ambient: float,
    tol: float = 1e-6,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> FleetSteadyState:
    """`steady_state`, averaged over the fleet's members. They are solved on any `executor`."""
    tol, ambient = checks.tolerance(tol), checks.finite("ambient", ambient)
    if not isinstance(fleet, Fleet):
        raise InputError(f"got a {type(fleet).__name__}; give a Fleet, or call steady_state")
    survey = Survey(_Rest(ambient), executor, progress)
    average = fleet_average(fleet, Chart(fleet, ambient), survey, tol)
    on_fraction, cycle_flux, outside_band = average.values[BY_COUNT].tolist()
    return FleetSteadyState(
        on_fraction=on_fraction,
        cycle_flux=cycle_flux,
        outside_band=outside_band,
        power_kw=fleet.full_power_kw * float(average.values[BY_POWER, 0]),
        error=survey.error(average),
        solves=survey.solves,
    )


@dataclass(frozen=True)
class _Rest:
    """A member's on-fraction, cycle flux and share outside the band."""

    ambient: float
    size = 3
    rings = False

    def __call__(self, device: Device, tol: float) -> tuple[Estimate, Evidence]:
        state = steady_state(device, ambient=self.ambient, tol=tol)
        values = np.array([state.on_fraction, state.cycle_flux, state.outside_band])
        errors = np.array([1, state.cycle_flux, 1]) * np.array(state.error, float)
        return Estimate(values, errors), Evidence(state.mass_error, state.min_density)

    def scales(self, mean: Floats) -> Floats:
        return np.array([1, 1 / max(mean[1], 1e-280), 1])
