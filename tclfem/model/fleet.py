"""Devices that differ: a table of types, laws for their parameters, or both."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tclfem.errors import InputError
from tclfem.model import checks, limits
from tclfem.model.arrays import Floats, Integers
from tclfem.model.device import OPTIONAL, PARAMETERS, RATE_PARAMETERS, ROOM, Device, varied
from tclfem.model.gains import Gains
from tclfem.model.laws import Law, kept_positive
from tclfem.model.switching import Soft

Members: TypeAlias = dict[str, NDArray[Any]]
"""Devices as columns: each of `PARAMETERS`, `OPTIONAL` and `ROOM`, NaN where a device lacks it, and
with the gains at time 0; "rate_on_per_h" and
"rate_off_per_h", which are infinite unless switching is soft; and "type", the index in
`Fleet.types` of the device that gives the mode and the switching rule."""

_RATES = ("rate_on_per_h", "rate_off_per_h")


@dataclass(frozen=True, init=False, repr=False)
class Fleet:
    """Device `types`, each with its count. A parameter named in `spread` follows that law in
    every type instead, independently of the others. A law of `room_temperature_c` is for the types
    that have one, or if none has, for all."""

    types: tuple[Device, ...]
    spread: Mapping[str, Law]

    def __init__(
        self, types: Device | Iterable[Device], spread: Mapping[str, Law] | None = None
    ) -> None:
        if isinstance(types, str | PathLike):
            raise InputError(f"a fleet got {types!r}; give it Device objects, or use read_fleet")
        types = tuple(types) if isinstance(types, Iterable) else (types,)
        checks.whole("the number of device types", len(types), 1, limits.FLEET_ROWS)
        for device in types:
            if not isinstance(device, Device):
                raise InputError(f"a fleet got a {type(device).__name__}; give it Device objects")
        if not isinstance(spread, Mapping | None):
            raise InputError(f"spread = {spread!r} names no parameter; give {{name: law}}")
        laws = {name: _admissible(name, law) for name, law in (spread or {}).items()}
        _check_rates(types, [name for name in laws if name in RATE_PARAMETERS])
        _check_keys(types, laws)
        if ROOM in laws and all(device.is_exposed for device in types):
            room = laws[ROOM].average
            types = tuple(replace(device, room_temperature_c=room) for device in types)
        vars(self).update(types=types, spread=laws)

    @property
    def count(self) -> int:
        return sum(device.count for device in self.types)

    @property
    def full_power_kw(self) -> float:
        """What the fleet draws when every device is on."""
        if law := self.spread.get("electric_power_kw"):
            return self.count * law.average
        return math.fsum(device.full_power_kw for device in self.types)

    @property
    def is_exposed(self) -> bool:
        """Whether the ambient acts on any of its devices."""
        return any(device.is_exposed for device in self.types)

    @cached_property
    def is_plain(self) -> bool:
        """Whether each of its devices is."""
        return self.typical.is_plain and all(device.is_plain for device in self.types)

    @cached_property
    def series(self) -> tuple[tuple[Gains, ...], Integers]:
        """Its types' series of gains, and for each type the place of its own, or -1."""
        found = dict.fromkeys(d.gains_kw for d in self.types if isinstance(d.gains_kw, Gains))
        places: dict[object, int] = {gains: place for place, gains in enumerate(found)}
        return tuple(found), np.array([places.get(d.gains_kw, -1) for d in self.types])

    @property
    def dimensions(self) -> int:
        """The coordinates that pick one device: one for its type, and one for each law."""
        return 1 + len(self.spread)

    @property
    def typical(self) -> Device:
        """The most common type, with the median of each law."""
        common = max(self.types, key=lambda device: device.count)
        return varied(common, {name: float(law.quantile(0.5)) for name, law in self.spread.items()})

    @cached_property
    def shares(self) -> Floats:
        """The share of the devices that each type has."""
        count = self.count
        return np.array([device.count / count for device in self.types])

    def members(self, u: ArrayLike) -> Members:
        """The devices at points `u` of the unit cube, of shape (devices, `dimensions`).

        Uniform points give a fair sample of the fleet. With `u[:, 0] = (arange(n) + 0.5) / n` and
        n = `count`, each type comes exactly as often as its count says.
        """
        columns: Floats = np.asarray(u, float).T
        types = np.cumsum(self.shares)[:-1].searchsorted(columns[0, :], side="right")
        laws = zip(self.spread.items(), columns[1:], strict=True)
        return self.members_of(types, {name: law.quantile(share) for (name, law), share in laws})

    def members_of(self, types: Integers, values: Mapping[str, Floats]) -> Members:
        """Devices of the given `types`, with other `values` for some of their parameters."""
        members = {name: column[types] for name, column in self._columns.items()}
        for name, column in values.items():
            members |= dict.fromkeys(_RATES if name == "rate_per_h" else [name], column)
        members[ROOM] = np.where(np.isnan(self._columns[ROOM][types]), np.nan, members[ROOM])
        return members

    @cached_property
    def _columns(self) -> Members:
        names = *PARAMETERS, *(name for name in OPTIONAL if name != "gains_kw"), ROOM
        columns = {name: np.array([getattr(d, name) for d in self.types], float) for name in names}
        columns["gains_kw"] = np.array([device.first_gains_kw for device in self.types])
        for name in _RATES:
            rate = name.removesuffix("_per_h")
            columns[name] = np.array([getattr(d.switching, rate, math.inf) for d in self.types])
        return columns | {"type": np.arange(len(self.types))}

    def __hash__(self) -> int:
        return hash((self.types, frozenset(self.spread.items())))

    def __repr__(self) -> str:
        types = f"{len(self.types):,} type" + "s" * (len(self.types) > 1)
        laws = "".join(f", {name} ~ {law}" for name, law in self.spread.items())
        return f"Fleet({self.count:,} device{'s' * (self.count > 1)} of {types}{laws})"


def _admissible(name: str, law: object) -> Law:
    checks.one_of("spread", name, [*PARAMETERS, *OPTIONAL, ROOM, *RATE_PARAMETERS])
    if not isinstance(law, Law):
        raise InputError(f"{name} = {law!r} is no law; give Uniform, Normal or LogNormal")
    return law if name in ("setpoint_c", "gains_kw", ROOM) else kept_positive(name, law)


def _check_keys(types: tuple[Device, ...], laws: Mapping[str, Law]) -> None:
    """Each type must be a device still, with the values that the laws give it."""
    if "gains_kw" in laws and any(isinstance(device.gains_kw, Gains) for device in types):
        raise InputError("gains_kw has both a spread and a series; drop one of them")
    middle = {name: law.average for name, law in laws.items()}
    for device in types if laws else ():
        if not device.is_plain or laws.keys() & OPTIONAL:
            with checks.within("spread"):
                varied(device, middle)


def as_fleet(subject: Device | Fleet) -> Fleet:
    return subject if isinstance(subject, Fleet) else Fleet(subject)


def _check_rates(types: tuple[Device, ...], rates: list[str]) -> None:
    if rates and not all(isinstance(device.switching, Soft) for device in types):
        raise InputError(
            f'a spread of {rates[0]} needs soft switching; set switching = "soft" or drop it'
        )
    if "rate_per_h" in rates and len(rates) > 1:
        raise InputError(
            f"both {' and '.join(rates)} have a spread; rate_per_h sets the two rates alike, so "
            "give it alone, or give rate_on_per_h and rate_off_per_h"
        )
