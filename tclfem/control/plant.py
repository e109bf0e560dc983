"""A fleet that is advanced one step at a time, by a controller or a co-simulation."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Self

from tclfem.errors import InputError
from tclfem.model import checks, limits
from tclfem.model.device import Device
from tclfem.model.fleet import Fleet, as_fleet
from tclfem.model.weather import constant
from tclfem.results.density import Densities


class Held(NamedTuple):
    """What holds through a step. `ambient` is the change since the start."""

    dt: float
    ambient: float
    shift: float
    switch_on: float
    switch_off: float


class Plant(ABC):
    """What `DensityPlant` and `SimulatedPlant` share. `time` is in hours since the start."""

    def __init__(self, subject: Device | Fleet, ambient: float | None) -> None:
        if not isinstance(subject, Device | Fleet):
            raise InputError(f"got a {type(subject).__name__}; a plant needs a Device or a Fleet")
        self._gains = as_fleet(subject).series[0]
        self.subject, self.full_power_kw, self.time = subject, subject.full_power_kw, 0.0
        self.ambient = self._first_ambient = constant(ambient) if subject.is_exposed else 0.0

    def step(
        self,
        dt: float,
        *,
        ambient: float | None = None,
        shift_c: float = 0.0,
        switch_on_per_h: float = 0.0,
        switch_off_per_h: float = 0.0,
    ) -> Self:
        """Advance by `dt` hours, and return the plant itself.

        The inputs are those of a `Signal`, held through the step. One that is left out is zero,
        but the ambient stays as it was. A device's series of gains goes on by itself.
        """
        ambient = self.ambient if ambient is None else constant(ambient)
        held = Held(
            checks.positive("dt", dt),
            ambient - self._first_ambient,
            checks.finite("shift_c", shift_c),
            checks.non_negative("switch_on_per_h", switch_on_per_h),
            checks.non_negative("switch_off_per_h", switch_off_per_h),
        )
        if held.dt * (1 + held.switch_on + held.switch_off) > limits.TIME_STEPS / 100:
            raise InputError(
                f"dt = {dt:g} h, at rates of {held.switch_on:g} and {held.switch_off:g} per hour, "
                "takes millions of steps; shorten it, or lower them"
            )
        for gains in self._gains:
            gains.check_covers(self.time + held.dt)
        self._advance(held)
        self.time, self.ambient = self.time + held.dt, ambient
        return self

    @property
    @abstractmethod
    def on_fraction(self) -> float:
        """By count."""

    @property
    @abstractmethod
    def power_kw(self) -> float: ...

    @property
    def locked_share(self) -> float:
        """The devices that a lock-out keeps from obeying. A plant of your own may leave it out."""
        raise AttributeError(f"{type(self).__name__} does not define locked_share")

    @property
    @abstractmethod
    def densities(self) -> Densities:
        """Of all devices, over temperature, for each state."""

    @property
    @abstractmethod
    def error(self) -> float:
        """Of the two shares, and of the power as a share of the full power."""

    @abstractmethod
    def copy(self) -> Self:
        """A plant that goes on from here by itself, to look ahead with."""

    @abstractmethod
    def _advance(self, held: Held) -> None: ...

    def __repr__(self) -> str:
        digits = max(0, 4 - math.ceil(math.log10(self.full_power_kw)))
        return f"{type(self).__name__}({self.power_kw:,.{digits}f} kW at {self.time:g} h)"
