"""An ensemble of like devices, in the paper's variables."""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.coefficients import Relaxation
from tclfem.model.cycle import HalfCycle, half_cycles
from tclfem.model.process import Process, State, Switch
from tclfem.model.switching import Confined, Hard, Soft, Switching, check_switching

Mode: TypeAlias = Literal["cooling", "heating"]
StateName: TypeAlias = Literal["on", "off"]
MODES = ("cooling", "heating")
STATES: tuple[StateName, StateName] = ("on", "off")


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
    def half_cycles(self) -> tuple[HalfCycle, HalfCycle]:
        """Those of on and of off."""
        falling = self.x_minus, self.x_up, self.x_down
        rising = self.x_plus, self.x_down, self.x_up
        on, off = (falling, rising) if self.mode == "cooling" else (rising, falling)
        soft = self.switching if isinstance(self.switching, Soft) else None
        rate_off, rate_on = (soft.rate_off, soft.rate_on) if soft else (math.inf, math.inf)
        shared = self.tau, self.kappa
        return HalfCycle(*on, rate_off, *shared), HalfCycle(*off, rate_on, *shared)

    legs = half_cycles  # As it was released.

    def process(self) -> Process:
        """The same equations, as the states "on" and "off" and two switches."""
        states, switches = dict[str, State](), []
        for name, other, half in zip(STATES, STATES[::-1], self.half_cycles, strict=True):
            states[name] = State(Relaxation(half.pole, self.tau), half.kappa)
            where = {"above" if half.direction > 0 else "below": half.threshold}
            rate = None if math.isinf(half.rate) else half.rate
            switches.append(Switch(name, other, rate=rate, **where))
        extent = (self.x_down, self.x_up) if isinstance(self.switching, Confined) else None
        return Process(states, switches, extent=extent)

    @classmethod
    def of(cls, process: Process) -> Self | None:
        """The model whose process this is, if there is one."""
        if not (halves := half_cycles(process)):
            return None
        (on, off), (falling, rising) = halves, sorted(halves, key=lambda half: half.direction)
        switching: Switching = Confined() if process.extent else Hard()
        return cls(
            x_minus=falling.pole,
            x_down=falling.threshold,
            x_up=rising.threshold,
            x_plus=rising.pole,
            tau=on.tau,
            kappa=on.kappa,
            switching=switching
            if math.isinf(on.rate)
            else Soft(rate_on=off.rate, rate_off=on.rate),
            mode="cooling" if on is falling else "heating",
        )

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


@dataclass(frozen=True, kw_only=True)
class TwoNoises(Model):
    """For closed forms with instant switches, whose halves are apart. `kappa` is that of on."""

    kappa_off: float

    @property
    def half_cycles(self) -> tuple[HalfCycle, HalfCycle]:
        on, off = super().half_cycles
        return on, replace(off, kappa=self.kappa_off)

    legs = half_cycles
