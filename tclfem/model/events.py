"""What an aggregator can do to a fleet. An event holds from `at` up to, but not at, `until`.

Under dated weather, each of the two may be a time of day or a date, which is kept as text until
`as_events` turns it into hours.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, cast

from tclfem.errors import InputError
from tclfem.model import checks, clock, limits
from tclfem.model.clock import Moment
from tclfem.model.switching import Soft


def _keep_span(event: "_Forcing | SetpointShift | RateChange") -> None:
    dated = clock.is_dated(event.until)
    checks.keep(event, at=clock.checked, until=clock.checked if dated else checks.finite_or_none)
    if isinstance(event.at, float) and isinstance(event.until, float) and event.until <= event.at:
        raise InputError(
            f"until = {event.until} is not after at = {event.at}; end the event after it starts"
        )


@dataclass(frozen=True, kw_only=True)
class _Forcing:
    at: Moment
    until: Moment

    def __post_init__(self) -> None:
        if self.until is None:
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

    at: Moment
    shift: float
    until: Moment | None = None

    def __post_init__(self) -> None:
        _keep_span(self)
        checks.keep(self, shift=checks.finite)


@dataclass(frozen=True, kw_only=True)
class RateChange:
    """Devices switch softly at the broadcast `rate`, or at `rate_on` and `rate_off`.

    Without `until`, the rate holds until the next broadcast takes its place.
    """

    at: Moment
    rate: float | None = None
    rate_on: float | None = None
    rate_off: float | None = None
    until: Moment | None = None

    def __post_init__(self) -> None:
        _keep_span(self)
        _ = self.switching

    @property
    def switching(self) -> Soft:
        return Soft(self.rate, rate_on=self.rate_on, rate_off=self.rate_off)


Event: TypeAlias = ForceOff | ForceOn | SetpointShift | RateChange


def as_events(given: Iterable[Event] | Event | None, ambient: object = None) -> tuple[Event, ...]:
    """The events that a caller means, timed by numbers: any number of them, one, or None."""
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
    return tuple(_in_hours(event, ambient) for event in events)


def span(event: Event) -> tuple[float, float]:
    """When one of `as_events` begins and ends."""
    return cast(float, event.at), cast(float, event.until or math.inf)


def _in_hours(event: Event, ambient: object) -> Event:
    if not (isinstance(event.at, str) or isinstance(event.until, str)):
        return event
    at = clock.hours("at", event.at, ambient)
    if event.until is None:
        return replace(event, at=at)
    if (until := clock.hours("until", event.until, ambient, after=at)) <= at:
        raise InputError(
            f"until = {event.until} is not after at = {event.at}, which is hour {at:g} of the run; "
            "end the event after it starts"
        )
    return replace(event, at=at, until=until)
