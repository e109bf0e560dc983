"""Devices that differ: a table of types, laws for their parameters, or both."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from tclfem.errors import InputError
from tclfem.model import checks, limits
from tclfem.model.device import PARAMETERS, RATE_PARAMETERS, Device
from tclfem.model.laws import Law


@dataclass(frozen=True, init=False)
class Fleet:
    """Device `types`, each with its count. A parameter named in `spread` follows that law in
    every type instead, independently of the others."""

    types: tuple[Device, ...]
    spread: Mapping[str, Law]

    def __init__(
        self, types: Device | Iterable[Device], spread: Mapping[str, Law] | None = None
    ) -> None:
        types = (types,) if isinstance(types, Device) else tuple(types)
        checks.whole("the number of device types", len(types), 1, limits.FLEET_ROWS)
        for name, law in (spread or {}).items():
            checks.one_of("spread", name, [*PARAMETERS, *RATE_PARAMETERS])
            if not isinstance(law, Law):
                raise InputError(f"{name} = {law!r} is no law; give Uniform, Normal or LogNormal")
        vars(self).update(types=types, spread=dict(spread or {}))

    @property
    def count(self) -> int:
        return sum(device.count for device in self.types)
