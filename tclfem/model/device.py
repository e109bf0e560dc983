"""A real appliance, in hours, °C and kW."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.gains import Gains, checked_gains, require_constant
from tclfem.model.house import House, refusal
from tclfem.model.parameters import MODES, STATES, Mode, Model, StateName
from tclfem.model.process import Process
from tclfem.model.switching import Confined, Hard, Soft, Switching, check_switching
from tclfem.model.weather import Weather, constant

_PRESET_KEYS = (
    "mode",
    "resistance_c_per_kw",
    "capacitance_kwh_per_c",
    "electric_power_kw",
    "cop",
    "setpoint_c",
    "band_width_c",
)
# The defaults of PNNL's virtual-battery model, as published in dpinney/omf.
PRESETS: dict[str, dict[str, Any]] = {
    name: dict(zip(_PRESET_KEYS, values, strict=True))
    for name, values in {
        "air conditioner": ("cooling", 2.0, 2.0, 5.6, 2.5, 22.5, 0.625),
        "heat pump": ("heating", 2.0, 2.0, 5.6, 3.5, 19.5, 0.625),
        "fridge": ("cooling", 90.0, 0.6, 0.3, 2.0, 2.5, 1.5),
        "water heater": ("heating", 120.0, 0.4, 4.5, 1.0, 48.5, 3.0),
    }.items()
}
# GridLAB-D's default house of 2,500 square feet (residential/house_e.cpp), converted and rounded.
# The size of the air conditioner, three tons, is our choice.
PRESETS["house"] = dict(zip(_PRESET_KEYS, ("cooling", 3.3, 0.56, 3.0, 3.5, 23.9, 1.1), strict=True))
PRESETS["house"] |= {"mass_capacitance_kwh_per_c": 2.27, "mass_resistance_c_per_kw": 0.21}
INDOOR_PRESETS = ("fridge", "water heater")

PARAMETERS = {
    "resistance_c_per_kw": checks.positive,
    "capacitance_kwh_per_c": checks.positive,
    "electric_power_kw": checks.positive,
    "cop": checks.positive,
    "setpoint_c": checks.finite,
    "band_width_c": checks.positive,
    "noise_c_per_sqrt_h": checks.non_negative,
}
"""A device's continuous parameters, each with the check that it must pass."""

ROOM = "room_temperature_c"
"""The one continuous parameter that a device may lack."""

STATE_NOISES = ("noise_on_c_per_sqrt_h", "noise_off_c_per_sqrt_h")
"""A noise for each state, which together take the place of `noise_c_per_sqrt_h`."""

LOCKS = ("min_on_s", "min_off_s")
MASS = ("mass_capacitance_kwh_per_c", "mass_resistance_c_per_kw")

OPTIONAL = {
    "gains_kw": checked_gains,
    **dict.fromkeys(LOCKS, checks.non_negative),
    **dict.fromkeys((*MASS, *STATE_NOISES), checks.positive),
}
"""Those that the paper's model lacks, with their checks. They are 0 or None unless given."""

RATE_PARAMETERS = ("rate_per_h", "rate_on_per_h", "rate_off_per_h")
"""The names under which scenarios, tables and spreads give a soft device's rates."""


@dataclass(frozen=True, kw_only=True)
class Device:
    """`count` like appliances, with air at the temperature x and any thermal mass at y:

        C dx = ((ambient - x)/R + (y - x)/R_mass + gains ∓ COP · power · [on]) dt + C noise dW
        C_mass dy = (x - y)/R_mass dt

    The band is the full width around the set point. Soft switching rates are per hour. After a
    switch, a device stays on for `min_on_s` or off for `min_off_s`, unless it is forced.

    With a `room_temperature_c`, that is its ambient: it needs no other, and ignores the weather.
    One that `belongs_indoors` and has none is warned about when it gets the weather.
    """

    mode: Mode = "cooling"
    switching: Switching = Hard()  # noqa: RUF009 (frozen)
    resistance_c_per_kw: float
    capacitance_kwh_per_c: float
    electric_power_kw: float
    cop: float
    setpoint_c: float
    band_width_c: float
    noise_c_per_sqrt_h: float | None = None
    noise_on_c_per_sqrt_h: float | None = None
    noise_off_c_per_sqrt_h: float | None = None
    gains_kw: float | Gains = 0.0
    min_on_s: float = 0.0
    min_off_s: float = 0.0
    mass_capacitance_kwh_per_c: float | None = None
    mass_resistance_c_per_kw: float | None = None
    count: int = 1
    room_temperature_c: float | None = None
    belongs_indoors: bool = field(default=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        checks.one_of("mode", self.mode, MODES)
        check_switching(self.switching)
        noises = [n for n in ("noise_c_per_sqrt_h", *STATE_NOISES) if getattr(self, n) is not None]
        if noises not in (["noise_c_per_sqrt_h"], list(STATE_NOISES)):
            raise InputError(
                f"{' with '.join(noises) or 'a device with no noise key'} does not settle the "
                f"noise; give either noise_c_per_sqrt_h, or both {' and '.join(STATE_NOISES)}"
            )
        plain = {name: check for name, check in PARAMETERS.items() if "noise" not in name}
        checks.keep(self, **plain, **{n: PARAMETERS.get(n, checks.positive) for n in noises})
        checks.keep(self, room_temperature_c=checks.finite_or_none)
        object.__setattr__(self, "count", checks.whole("count", self.count, 1, 10**12))
        masses = [name for name in MASS if getattr(self, name) is not None]
        checks.keep(self, **{name: OPTIONAL[name] for name in ("gains_kw", *LOCKS, *masses)})
        if len(masses) == 1:
            raise InputError(
                f"{masses[0]} alone does not make a thermal mass; give both {' and '.join(MASS)}, "
                "or neither"
            )
        if self.is_house:
            keys = " and ".join(name for name in (*LOCKS, *MASS) if getattr(self, name))
            if isinstance(self.switching, Confined):
                raise InputError(f"confined switching takes no {keys}; use hard or soft switching")
            if self.noise_c_per_sqrt_h == 0:
                raise InputError(f"noise_c_per_sqrt_h = 0 does not go with {keys}; raise it")

    @classmethod
    def preset(cls, name: str, *, noise_c_per_sqrt_h: float | None = None, **changes: Any) -> Self:
        """An "air conditioner", "heat pump", "fridge", "water heater" (with no water drawn) or
        "house" (cooled, with a thermal mass). No preset has a noise, so give one."""
        spaced = str(name).lower().replace("_", " ").replace("-", " ")
        defaults = PRESETS[checks.one_of("preset", spaced, PRESETS)]
        defaults = defaults | {"belongs_indoors": spaced in INDOOR_PRESETS}
        for key in changes:
            checks.one_of("key", key, [each.name for each in fields(cls)])
        return cls(noise_c_per_sqrt_h=noise_c_per_sqrt_h, **(defaults | changes))

    @property
    def full_power_kw(self) -> float:
        """What all `count` devices draw when all are on."""
        return self.count * self.electric_power_kw

    @property
    def is_exposed(self) -> bool:
        """Whether the ambient acts on it."""
        return self.room_temperature_c is None

    @property
    def first_gains_kw(self) -> float:
        """At time 0."""
        return float(self.gains_kw(0.0)) if isinstance(self.gains_kw, Gains) else self.gains_kw

    @property
    def is_house(self) -> bool:
        """Whether it has a lock-out or a thermal mass."""
        return bool(self.min_on_s or self.min_off_s or self.mass_resistance_c_per_kw)

    @property
    def is_plain(self) -> bool:
        """Whether the paper's model is all that there is to it."""
        has_one_noise = self.noise_c_per_sqrt_h is not None
        return has_one_noise and not (self.is_house or isinstance(self.gains_kw, Gains))

    def model(self, ambient_c: float | Weather | None = None) -> Model:
        """The same ensemble in the paper's variables, at a constant ambient temperature."""
        if self.is_house:
            has_locks, has_mass = (any(getattr(self, n) for n in keys) for keys in (LOCKS, MASS))
            raise refusal("the paper's model", has_locks, has_mass)
        if self.noise_c_per_sqrt_h is None:
            raise InputError("the paper's model has one noise, not one for each state; use process")
        require_constant(self.gains_kw)
        if self.room_temperature_c is None:
            ambient_c = constant(ambient_c)
        else:
            if not isinstance(ambient_c, Weather | None):
                constant(ambient_c)  # Unused, but a mistake in it is still one.
            ambient_c = self.room_temperature_c
        ambient_c += self.resistance_c_per_kw * self.first_gains_kw
        lift = self.resistance_c_per_kw * self.cop * self.electric_power_kw
        x_minus = ambient_c - lift if self.mode == "cooling" else ambient_c
        x_plus = ambient_c if self.mode == "cooling" else ambient_c + lift
        x_down, x_up = (self.setpoint_c + side * self.band_width_c / 2 for side in (-1, 1))
        if self.noise_c_per_sqrt_h == 0 and not (x_minus < x_down and x_up < x_plus):
            raise InputError(
                f"with noise_c_per_sqrt_h = 0 at an ambient of {ambient_c:g} °C, a device stays "
                f"between {x_minus:g} and {x_plus:g} °C and never crosses its band, {x_down:g} to "
                f"{x_up:g} °C; give a noise above 0"
            )
        return Model(
            x_minus=x_minus,
            x_down=x_down,
            x_up=x_up,
            x_plus=x_plus,
            tau=self.resistance_c_per_kw * self.capacitance_kwh_per_c,
            kappa=self.noise_c_per_sqrt_h**2 / 2,
            switching=self.switching,
            mode=self.mode,
        )

    def process(self, ambient_c: float | Weather | None = None) -> Process:
        """The same as states and switches, which may differ in their noise."""
        if self.is_house:
            bare: dict[str, Any] = dict.fromkeys(LOCKS, 0.0) | dict.fromkeys(MASS)
            air, rates = replace(self, **bare).process(ambient_c), (0.0, 0.0)
            if (link := self.mass_resistance_c_per_kw) and (
                mass := self.mass_capacitance_kwh_per_c
            ):
                rates = 1 / (link * self.capacitance_kwh_per_c), 1 / (link * mass)
            locks = self.min_on_s / 3600, self.min_off_s / 3600
            return House(
                air.states, air.switches, locks=locks, air_rate=rates[0], mass_rate=rates[1]
            )
        if self.noise_c_per_sqrt_h is not None:
            return self.model(ambient_c).process()
        on, off = (self.as_while(state).process(ambient_c) for state in STATES)
        return replace(on, states={"on": on.states["on"], "off": off.states["off"]})

    def as_while(self, state: StateName) -> Self:
        """This device with the noise of `state` in both."""
        noise = getattr(self, STATE_NOISES[STATES.index(state)]) or self.noise_c_per_sqrt_h
        return replace(
            self, noise_c_per_sqrt_h=noise, noise_on_c_per_sqrt_h=None, noise_off_c_per_sqrt_h=None
        )


def varied(device: Device, values: dict[str, float]) -> Device:
    """`device` with other values for any of `PARAMETERS`, `OPTIONAL`, `ROOM` and `RATE_PARAMETERS`.

    NaN stands for a parameter that it lacks, and a series of gains stays.
    """
    changes: dict[str, Any] = {
        k: v for k, v in values.items() if k not in RATE_PARAMETERS and not math.isnan(v)
    }
    if isinstance(device.gains_kw, Gains):
        changes.pop("gains_kw", None)
    if device.is_exposed:  # And so it stays.
        changes.pop(ROOM, None)
    if rates := [name for name in values if name in RATE_PARAMETERS]:
        if not isinstance(device.switching, Soft):
            raise InputError(f'{rates[0]} needs soft switching; set switching = "soft" or drop it')
        both = values.get("rate_per_h")
        changes["switching"] = Soft(
            rate_on=values.get("rate_on_per_h", both or device.switching.rate_on),
            rate_off=values.get("rate_off_per_h", both or device.switching.rate_off),
        )
    return replace(device, **changes)
