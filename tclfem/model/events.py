"""What an aggregator can do to a fleet. An event holds from `at` up to, but not at, `until`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

from tclfem.errors import InputError
from tclfem.model import checks, limits
from tclfem.model.switching import Soft


def _keep_span(event: "_Forcing | SetpointShift | RateChange") -> None:
    checks.keep(event, at=checks.non_negative, until=checks.finite_or_none)
    if event.until is not None and event.until <= event.at:
        raise InputError(
            f"until = {event.until} is not after at = {event.at}; end the event after it starts"
        )


@dataclass(frozen=True, kw_only=True)
class _Forcing:
    at: float
    until: float

    def __post_init__(self) -> None:
        checks.finite("until", self.until)
        _keep_span(self)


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
        _keep_span(self)
        checks.keep(self, shift=checks.finite)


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
        _keep_span(self)
        _ = self.switching

    @property
    def switching(self) -> Soft:
        return Soft(self.rate, rate_on=self.rate_on, rate_off=self.rate_off)


Event: TypeAlias = ForceOff | ForceOn | SetpointShift | RateChange


def as_events(given: Iterable[Event] | Event | None) -> tuple[Event, ...]:
    """The events that a caller means: any number of them, a single one, or None."""
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    events: tuple[Any, ...] = tuple(cast(Iterable[Any], given)) if several else (given,)
    if len(events) > limits.EVENTS:
        raise InputError(f"there are {len(events):,} events; give at most {limits.EVENTS:,}")
    for event in events:
        if not isinstance(event, Event):
            raise InputError(
                f"{event!r} is not an event; give ForceOff, ForceOn, SetpointShift or RateChange"
            )
    return events
