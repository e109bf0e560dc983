"""The parameters of many devices, as arrays."""

from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tclfem.model.arrays import Floats, Integers
from tclfem.model.fleet import Fleet
from tclfem.model.parameters import Model
from tclfem.model.switching import Confined

Column: TypeAlias = Any
"""An array with one value for each device, or a single number that all of them share."""


@dataclass(frozen=True)
class Population:
    """Devices, each with its band at `centre` ± `half_band` and its poles at `middle` ± `reach`.

    A device's state is its direction: +1 toward the upper pole and -1 toward the lower one.
    `on_direction` is the one in which it draws power. Rates are infinite unless switching is soft.
    """

    centre: Column
    half_band: Column
    middle: Column
    reach: Column
    tau: Column
    thermal_width: Column
    rate_on: Column
    rate_off: Column
    confined: Column
    on_direction: Column
    power_kw: Column

    def __getitem__(self, index: Integers) -> Self:
        return type(self)(*(pick(column, index) for column in vars(self).values()))

    def gap(self, x: Floats, direction: Column) -> Floats:
        """How far a device has yet to go to its threshold; negative beyond it."""
        return np.asarray(self.half_band - direction * (x - self.centre))

    def temperature(self, gap: Floats, direction: Column) -> Floats:
        return np.asarray(self.centre + direction * (self.half_band - gap))

    def overshoot(self, direction: Column, warming: Column = 0.0) -> Column:
        """How far the pole lies beyond the threshold; negative if only noise gets there."""
        return direction * (self.middle - self.centre + warming) + (self.reach - self.half_band)

    def rate(self, direction: Column) -> Column:
        """The rate at which a device beyond its threshold switches."""
        if self.rate_on is self.rate_off:
            return self.rate_on
        return np.where(direction == self.on_direction, self.rate_off, self.rate_on)


def pick(column: Column, index: Integers) -> Column:
    return column[index] if isinstance(column, np.ndarray) and column.ndim else column


def alike(model: Model, power_kw: float) -> Population:
    on, off = model.half_cycles
    return Population(
        centre=(model.x_up + model.x_down) / 2,
        half_band=model.band_width / 2,
        middle=(model.x_plus + model.x_minus) / 2,
        reach=(model.x_plus - model.x_minus) / 2,
        tau=model.tau,
        thermal_width=model.thermal_width,
        rate_on=off.rate,
        rate_off=on.rate,
        confined=isinstance(model.switching, Confined),
        on_direction=float(on.direction),
        power_kw=power_kw,
    )


def mixed(fleet: Fleet, u: Floats, ambient_c: float) -> Population:
    """The devices of `fleet` at the points `u` of the unit cube."""
    members = fleet.members(u)
    types = [fleet.types[index] for index in members["type"].tolist()]
    on_direction = np.array([1.0 if device.mode == "heating" else -1.0 for device in types])
    resistance, power = members["resistance_c_per_kw"], members["electric_power_kw"]
    reach = resistance * members["cop"] * power / 2
    tau = resistance * members["capacitance_kwh_per_c"]
    columns = {
        "centre": members["setpoint_c"],
        "half_band": members["band_width_c"] / 2,
        "middle": ambient_c + on_direction * reach,
        "reach": reach,
        "tau": tau,
        "thermal_width": members["noise_c_per_sqrt_h"] * np.sqrt(tau / 2),
        "rate_on": members["rate_on_per_h"],
        "rate_off": members["rate_off_per_h"],
        "confined": np.array([isinstance(device.switching, Confined) for device in types]),
        "on_direction": on_direction,
        "power_kw": power,
    }
    return Population(**{name: _shared(column) for name, column in columns.items()})


def _shared(column: NDArray[Any]) -> Column:
    return column[0] if (column == column[0]).all() else column
