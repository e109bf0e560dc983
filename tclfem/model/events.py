"""What an aggregator can do to a fleet. An event holds from `at` up to, but not at, `until`."""

from dataclasses import dataclass
from typing import TypeAlias

from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.switching import Soft


def _check_span(at: float, until: float | None) -> None:
    checks.non_negative("at", at)
    if until is not None and checks.finite("until", until) <= at:
        raise InputError(f"until = {until} is not after at = {at}; end the event after it starts")


@dataclass(frozen=True, kw_only=True)
class _Forcing:
    at: float
    until: float

    def __post_init__(self) -> None:
        _check_span(self.at, checks.finite("until", self.until))


@dataclass(frozen=True, kw_only=True)
class ForceOff(_Forcing):
    """Every device is switched off and held off; at `until` its thermostat takes over again."""


@dataclass(frozen=True, kw_only=True)
class ForceOn(_Forcing):
    """Every device is switched on and held on; at `until` its thermostat takes over again."""


@dataclass(frozen=True, kw_only=True)
class SetpointShift:
    """Both thresholds move up by `shift`. Shifts that overlap add up."""

    at: float
    shift: float
    until: float | None = None

    def __post_init__(self) -> None:
        _check_span(self.at, self.until)
        checks.finite("shift", self.shift)


@dataclass(frozen=True, kw_only=True)
class RateChange:
    """Devices switch softly at the broadcast `rate`, or at `rate_on` and `rate_off`.

    Without `until`, the rate holds until the next broadcast takes its place.
    """

    at: float
    rate: float | None = None
    rate_on: float | None = None
    rate_off: float | None = None
    until: float | None = None

    def __post_init__(self) -> None:
        _check_span(self.at, self.until)
        _ = self.switching

    @property
    def switching(self) -> Soft:
        return Soft(self.rate, rate_on=self.rate_on, rate_off=self.rate_off)


Event: TypeAlias = ForceOff | ForceOn | SetpointShift | RateChange
