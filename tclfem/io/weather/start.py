"""The moment of a weather file at which a run starts."""

import calendar
import re
from contextlib import suppress
from datetime import date, datetime, timedelta

from tclfem.errors import InputError
from tclfem.io.text import shown
from tclfem.io.weather import dates
from tclfem.io.weather.record import HOUR, Record, moment, seconds_of
from tclfem.io.weather.years import DAY
from tclfem.model import checks


def starting(record: Record, start: str | float | date | None) -> tuple[float, datetime | None]:
    """Where the run starts on the record's axis, and the date that its timestamps count from."""
    low, high = record.span[0], record.span[0] + record.period if record.period else record.span[1]
    if start is None:
        if (first := record.clock.seconds.min()) < low:  # Events would shift with the start.
            row = int(record.clock.seconds.argmin())
            later = shown(record.label(low)) if record.clock.dated else f"{low / HOUR:g}"
            raise record.column.error(
                row,
                f"is no temperature for {record.label(first)} to start from; set start = {later}",
            )
        return low, moment(low) if record.clock.dated else None
    found: list[tuple[float, datetime | None]]
    if isinstance(start, str | date):
        found = _moments(record, start if isinstance(start, str) else start.isoformat())
    elif record.clock.dated:
        raise InputError(f'start = {shown(start)} is no date; write it like "{record.label(low)}"')
    else:
        found = [(checks.finite("start", start) * HOUR, None)]
    inside = [(seconds, when) for seconds, when in found if low <= seconds <= high]
    if len(inside) == 1:
        return inside[0]
    problem = "comes more than once in" if inside else "lies outside"
    remedy = "give its year" if inside else "choose a start in between"
    raise InputError(
        f"start = {shown(start)} {problem} the file, which runs from {record.label(low)} to "
        f"{record.label(high)}; {remedy}"
    )


def check_leap_day(record: Record, seconds: float, when: datetime, hours: float) -> None:
    """Refuse a typical year under the dates of a year whose February has another length."""
    if not record.clock.typical or when.year == (nominal := moment(seconds)).year:
        return
    ahead = when.month > 2  # Then the next end of February is in the following year.
    to_leap_day = datetime(when.year + ahead, 2, 28) + timedelta(days=1) - when
    if hours * HOUR > to_leap_day.total_seconds() and (
        calendar.isleap(when.year + ahead)
        != calendar.isleap(nominal.year + (ahead and not record.period))
    ):
        raise InputError(
            f'start = "{when:%Y-%m-%d %H:%M}" passes the end of February {when.year + ahead}, '
            "but only one of that year and the file has a 29 February; leave the year out"
        )


def _moments(record: Record, text: str) -> list[tuple[float, datetime | None]]:
    """All that `text` can mean: one moment, or without a year, one for each year of the record."""
    clock, stamp = record.clock, dates.split(text)
    if stamp is None or not (stamp.day or stamp.seconds is not None):
        raise _unreadable(text)
    seconds = stamp.seconds or 0.0
    if stamp.zone is not None:
        if isinstance(stamp.zone, str) or clock.zone is None:
            raise InputError(
                f"start = {shown(text)} has a time zone that cannot be set against the file's; "
                "give the time on the file's own clock"
            )
        seconds += clock.zone - stamp.zone
    if not stamp.day:  # A time of day, on the first day.
        seconds += record.span[0] // DAY * DAY
        return [(seconds, moment(seconds) if clock.dated else None)]
    year, month, day = _day(text, stamp.day, clock.order)

    def on(year: int) -> list[float]:
        with suppress(ValueError):
            return [seconds_of(datetime(year, month, day)) + seconds]
        return []

    if not clock.dated:  # The file only counts time, so the date is that of its first row.
        return [(record.span[0], moment(then)) for then in on(year or 2001)]
    first, last = (moment(end).year for end in record.seconds[[0, -1]])
    if clock.typical:
        places = [place for each in range(first, last + 1) for place in on(each)]
        places = [place for place in places if place >= record.span[0]][:1] or places[:1]
        return [
            (place, moment(then)) for place in places for then in (on(year) if year else [place])
        ]
    years = [year] if year else range(first, last + 1)
    return [(place, moment(place)) for each in years for place in on(each)]


def _day(text: str, written: str, order: str | None) -> dates.Day:
    if re.fullmatch(r"\d\d?-\d\d?t?", written):
        order = "mdy"  # ISO 8601 with the year left out.
    days = {dates.day_of(written, each) for each in ([order] if order else dates.ORDERS)}
    found = [day for day in days if day]
    if len(found) != 1:
        raise _unreadable(text)
    return found[0]


def _unreadable(text: str) -> InputError:
    return InputError(
        f'start = {shown(text)} is no clear date; write it like "2025-07-15 15:00", or without '
        'the year like "07-15 15:00"'
    )
