"""The rules by which a thermostat switches."""

from dataclasses import dataclass
from typing import TypeAlias

from tclfem.errors import InputError
from tclfem.model import checks


@dataclass(frozen=True, init=False)
class Soft:
    """Beyond its threshold, a device switches at random with a Poisson rate, per unit time.

    Give `rate` for both directions, or `rate_on` (of switching on) and `rate_off`. Only those two
    are fields: `replace` changes either, and a new `Soft(rate)` changes both.
    """

    rate_on: float
    rate_off: float

    def __init__(
        self,
        rate: float | None = None,
        *,
        rate_on: float | None = None,
        rate_off: float | None = None,
    ) -> None:
        if rate is not None and rate_on is None and rate_off is None:
            rate_on = rate_off = checks.positive("rate", rate)
        elif rate is not None or rate_on is None or rate_off is None:
            raise InputError(
                f"soft switching got rate = {rate}, rate_on = {rate_on}, rate_off = {rate_off}; "
                "give either rate, or both rate_on and rate_off"
            )
        object.__setattr__(self, "rate_on", checks.positive("rate_on", rate_on))
        object.__setattr__(self, "rate_off", checks.positive("rate_off", rate_off))


@dataclass(frozen=True)
class Hard:
    """A device switches the moment that it reaches, or finds itself beyond, its threshold."""


@dataclass(frozen=True)
class Confined:
    """Hard switching, with reflecting walls that keep every device inside the band.

    The walls stand during events too, and a device found outside them is put on the nearer one.
    """


Switching: TypeAlias = Soft | Hard | Confined


def check_switching(switching: object) -> None:
    if not isinstance(switching, Switching):
        raise InputError(
            f"switching = {switching!r} is not a rule; give Soft(rate=...), Hard() or Confined()"
        )
