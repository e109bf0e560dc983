"""An ensemble of like devices, in the paper's variables."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.switching import Soft, Switching, check_switching

Mode: TypeAlias = Literal["cooling", "heating"]
State: TypeAlias = Literal["on", "off"]
MODES = ("cooling", "heating")
STATES: tuple[State, State] = ("on", "off")


@dataclass(frozen=True)
class Leg:
    """Half a cycle: the life of a device in one state.

    It relaxes toward `pole`, crosses the band from `entry` to `threshold`, and beyond `threshold`
    leaves the state at `rate`, which is infinite for hard and confined switching. Code written
    for legs serves on and off, cooling and heating alike.
    """

    pole: float
    entry: float
    threshold: float
    rate: float

    @property
    def direction(self) -> int:
        """+1 where the leg crosses the band upward, -1 where downward."""
        return 1 if self.threshold > self.entry else -1

    @property
    def overshoot(self) -> float:
        """How far the pole lies beyond the threshold; negative if only noise gets there."""
        return self.direction * (self.pole - self.threshold)


@dataclass(frozen=True, kw_only=True)
class Model:
    """dx = -(x - pole)/tau dt + sqrt(2 kappa) dW, with a thermostat that chooses the pole.

    Cooling: on relaxes to `x_minus` and switches off below `x_down`; off relaxes to `x_plus` and
    switches on above `x_up`. Heating exchanges the labels. Any units serve: the four `x` are
    temperatures, `tau` is a time and `kappa` a temperature² per time. With noise the poles may lie
    anywhere, in order; without it they must lie outside the band, or nothing would cycle.
    """

    x_minus: float
    x_down: float
    x_up: float
    x_plus: float
    tau: float
    kappa: float
    switching: Switching
    mode: Mode = "cooling"

    def __post_init__(self) -> None:
        checks.keep(self, **dict.fromkeys(("x_minus", "x_down", "x_up", "x_plus"), checks.finite))
        checks.keep(self, tau=checks.positive, kappa=checks.non_negative)
        checks.one_of("mode", self.mode, MODES)
        check_switching(self.switching)
        self._require_order("x_down", "x_up")
        self._require_order("x_minus", "x_plus")
        if self.kappa == 0:
            remedy = ", or give kappa above 0: without noise, devices would never switch"
            self._require_order("x_minus", "x_down", remedy)
            self._require_order("x_up", "x_plus", remedy)

    def _require_order(self, lower: str, upper: str, remedy: str = "") -> None:
        if not getattr(self, lower) < getattr(self, upper):
            raise InputError(
                f"{lower} = {getattr(self, lower)} is not below {upper} = {getattr(self, upper)}; "
                f"lower {lower} or raise {upper}{remedy}"
            )

    @property
    def legs(self) -> tuple[Leg, Leg]:
        """The on leg and the off leg."""
        falling = self.x_minus, self.x_up, self.x_down
        rising = self.x_plus, self.x_down, self.x_up
        on, off = (falling, rising) if self.mode == "cooling" else (rising, falling)
        if isinstance(self.switching, Soft):
            return Leg(*on, self.switching.rate_off), Leg(*off, self.switching.rate_on)
        return Leg(*on, math.inf), Leg(*off, math.inf)

    @property
    def never_mixes(self) -> bool:
        """Without noise or random switching, every device repeats one cycle for ever."""
        return self.kappa == 0 and not isinstance(self.switching, Soft)

    @property
    def band_width(self) -> float:
        return self.x_up - self.x_down

    @property
    def thermal_width(self) -> float:
        """sqrt(kappa tau): the standard deviation of a device left at its pole."""
        return math.sqrt(self.kappa * self.tau)
