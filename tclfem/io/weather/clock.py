"""When each row of a weather file was taken."""

import calendar
import re
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np

from tclfem.errors import InputError
from tclfem.io.tables import Column, decimal_mark
from tclfem.io.text import shown, squeezed
from tclfem.io.weather import dates
from tclfem.io.weather.dates import Day
from tclfem.io.weather.layout import Layout, time_unit_in
from tclfem.model import checks
from tclfem.model.arrays import Floats

DAY = 86400.0

_SECONDS = {"h": 3600.0, "min": 60.0, "s": 1.0, "unix": 1.0, "excel": DAY}
_EPOCHS = {"unix": date(1970, 1, 1), "excel": date(1899, 12, 30)}
_NO_DATE = "is no date and time; write it like 2025-07-15 15:00, or set time_column"


@dataclass(frozen=True)
class Clock:
    """The `seconds` of each row: if it is `dated`, its day's ordinal times `DAY` plus its time.

    The rows of a `typical` year are placed in a nominal one. `zone` is the offset from UTC in
    seconds, and `order` that of day and month, where the file settles them.
    """

    seconds: Floats
    dated: bool = True
    typical: bool = False
    zone: int | None = None
    order: str | None = None


def clock(layout: Layout, order: str | None, unit: str | None, decimal: str | None) -> Clock:
    columns = layout.time
    first, *others = columns.values()
    order = None if order is None else checks.one_of("date_order", order, dates.ORDERS)
    if not others and (unit is not None or _are_counts(first)):
        mark = decimal_mark([first, layout.temperature], decimal, layout.table.delimiter)
        return _counted(first, unit, mark)
    if unit is not None:
        raise InputError(f"time_unit = {shown(unit)} applies to one column of numbers; drop it")
    if "month" in columns:
        seconds, zone = _times_of_day(layout)
        found = _placed(_days_from_fields(columns), seconds)
        if found is None:
            raise first.source.error("29 February stands in a year that has none; correct the year")
        return replace(found, zone=zone)
    stamps = _stamps(first)
    seconds, zone = _times_of_day(layout) if others else _local(first, stamps)
    if others and any(stamp.seconds for stamp in stamps):  # The date has a time of its own.
        seconds, zone = _local(first, stamps)
    if not any(stamp.day for stamp in stamps) and all(first.cells):
        midnights = np.cumsum(np.diff(seconds, prepend=0) < -DAY / 2)
        return _undated(first, seconds + midnights * DAY)
    return replace(_dated(first, [stamp.day for stamp in stamps], seconds, order), zone=zone)


def _are_counts(column: Column) -> bool:
    """Whether the cells are plain numbers, and not dates such as 15.07.2025 or 2025071500."""
    cell = column.cells[0][:80]
    is_date = re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}", cell)
    return bool(re.fullmatch(r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)?", cell)) and not is_date


def _counted(column: Column, unit: str | None, mark: str | None) -> Clock:
    unit = unit or time_unit_in(column.name)
    if unit is None:
        choices = ", ".join(map(shown, _SECONDS))
        raise column.error(0, f"is a number with no unit; set time_unit to one of {choices}")
    seconds = column.numbers(mark) * _SECONDS[checks.one_of("time_unit", unit, _SECONDS)]
    if unit not in _EPOCHS:
        return _undated(column, seconds)
    for index in np.flatnonzero((seconds < -1e9) | (seconds > 1e10))[:1]:
        raise column.error(index, f'is no date in time_unit = "{unit}"; check time_unit')
    seconds = seconds.round() + _EPOCHS[unit].toordinal() * DAY
    return Clock(seconds, zone=0 if unit == "unix" else None)


def _undated(column: Column, seconds: Floats) -> Clock:
    """Without dates, a time that goes back may be another day, so the rows cannot be sorted."""
    for index in np.flatnonzero(np.diff(seconds) < 0)[:1]:
        remedy = "sort the rows, and count on past 24 h or give dates"
        raise column.error(index + 1, f"is earlier than the row above; {remedy}")
    return Clock(seconds, dated=False)


def _stamps(column: Column) -> list[dates.Stamp]:
    stamps = []
    for index, stamp in enumerate(map(dates.split, column.cells)):
        if stamp is None:
            raise column.error(index, _NO_DATE)
        stamps.append(stamp)
    return stamps


def _local(column: Column, stamps: list[dates.Stamp]) -> tuple[Floats, int | None]:
    """Times of day on the first row's clock, so that daylight saving leaves no jump."""
    zone = stamps[0].zone
    seconds = np.array([stamp.seconds or 0.0 for stamp in stamps])
    for index, stamp in enumerate(stamps):
        if isinstance(zone, int) and isinstance(stamp.zone, int):
            seconds[index] += zone - stamp.zone
        elif stamp.zone != zone:
            remedy = "give every row an offset such as +01:00, or none"
            raise column.error(index, f"is not in the time zone of the first row; {remedy}")
    return seconds, zone if isinstance(zone, int) else None


def _times_of_day(layout: Layout) -> tuple[Floats, int | None]:
    columns = layout.time
    column = columns.get("time") or columns.get("hour")
    if column is None:
        return np.zeros(len(layout.temperature.cells)), None
    if "time" in columns and all(re.fullmatch(r"\d{4}", cell) for cell in column.cells):
        column = replace(column, cells=[f"{cell[:2]}:{cell[2:]}" for cell in column.cells])
    if re.search(r":|m\.?$", column.cells[0].lower()):
        stamps = _stamps(column)
        for index, stamp in enumerate(stamps):
            if stamp.seconds is None:
                raise column.error(index, "is no time of day; write it like 15:00")
        return _local(column, stamps)
    hours = _field(column, 0, 24)
    minutes, seconds = (
        _field(columns[role], 0, 60) if role in columns else np.zeros(len(hours))
        for role in ("minute", "second")
    )
    if layout.kind == "EPW":
        # An hourly row is at hour:00 whether its minute says 0 or 60. With several rows an hour,
        # the minutes count through the hour that ends then.
        minutes = np.where(minutes > 0, minutes - 60, 0) * (np.ptp(minutes) > 0)
    return 3600 * hours + 60 * minutes + seconds, None


def _field(column: Column, least: int, most: int) -> Floats:
    remedy = f"give a whole number from {least} to {most}"
    values = column.numbers(decimal_mark([column], None, ","), remedy=remedy)
    for index in np.flatnonzero((values < least) | (values > most) | (values % 1 > 0))[:1]:
        raise column.error(index, f"is out of range; {remedy}")
    return values


def _days_from_fields(columns: dict[str, Column]) -> list[Day]:
    months, days = _field(columns["month"], 1, 12), _field(columns["day"], 1, 31)
    years = _field(columns["year"], 0, 9000) if "year" in columns else np.zeros(len(days))
    years[years < 1000] = 0  # Generated files put 0, 1 or 99 for a year that is none.
    found = [(y, m, d) for y, m, d in np.column_stack([years, months, days]).astype(int).tolist()]
    for day in dict.fromkeys(found):
        if not dates.existing(day):
            raise columns["day"].error(found.index(day), f"is not in month {day[1]}; correct it")
    return found


def _placed(days: list[Day], seconds: Floats) -> Clock | None:
    """Days and times on one axis. Months that come from unrelated years make a typical year."""
    distinct = list(dict.fromkeys(days))
    # Some programs write the year's last 24:00 as 00:00 on 1 January of the next.
    closing = len(distinct) > 365 and days[-1][1:] == (1, 1) and seconds[-1] == 0
    typical = any(day[0] == 0 for day in distinct) or _spliced(distinct[: -1 if closing else None])
    has_leap_day = any(day[1:] == (2, 29) for day in distinct)
    if typical:
        year = 2004 if has_leap_day else 2001
        ordinals = {day: date(year, *day[1:]).toordinal() for day in distinct}
    elif any(day[1:] == (2, 29) and not calendar.isleap(day[0]) for day in distinct):
        return None
    else:
        ordinals = {day: date(*day).toordinal() for day in distinct}
    placed = np.array([ordinals[day] for day in days]) * DAY + seconds
    if typical:  # From December on to January is into the next year.
        turns = np.cumsum(np.diff([day[1] for day in days], prepend=0) == -11)
        placed += turns * (365 + has_leap_day) * DAY
    return Clock(placed, typical=typical)


def _spliced(days: list[Day]) -> bool:
    """Whether `days` pass through one year's calendar, and jump to other years between months."""
    jumps = [(a, b) for a, b in pairwise(days) if a[0] != b[0]]
    return (
        bool(jumps)
        and all(a[1:] <= b[1:] for a, b in pairwise(days))
        # A month's last 24:00 may be written as 00:00 of the next, still in the earlier year.
        and all(
            b[2] == 1 and (a[1] + 1 == b[1] or (a[1:] == b[1:] and len(days) > 28))
            for a, b in jumps
        )
    )


def _dated(column: Column, texts: list[str], seconds: Floats, stated: str | None) -> Clock:
    """Try each order of day and month, and take the only one that makes sense of the rows."""
    readings: dict[str, Clock] = {}
    failures = []
    for order in [stated] if stated else dates.ORDERS:
        days = {text: dates.day_of(text, order) for text in dict.fromkeys(texts)}
        sound = {text: day for text, day in days.items() if day}
        if len(sound) == len(days) and (found := _placed([sound[t] for t in texts], seconds)):
            readings[order] = found
        else:
            leap_days = [text for text, day in sound.items() if day[1:] == (2, 29)]
            failures.append(texts.index([*(t for t in days if t not in sound), *leap_days][0]))
    if not readings:
        as_stated = f'with date_order = "{stated}" ' if stated else ""
        raise column.error(max(failures), as_stated + _NO_DATE)
    if len(readings) == len(dates.ORDERS) and _agree(readings):
        return readings["ymd"]
    steady = {o: r for o, r in readings.items() if np.abs(np.diff(r.seconds)).max(initial=0) < DAY}
    named = {o: r for o, r in readings.items() if re.search("+".join(o), squeezed(column.name))}
    for choice in (readings, steady, named):
        if choice and _agree(choice):
            return replace(next(iter(choice.values())), order=next(iter(choice)))
    choices = " or ".join(map(shown, steady or readings))
    raise column.error(0, f"leaves the order of day and month open; set date_order = {choices}")


def _agree(readings: dict[str, Clock]) -> bool:
    first, *others = readings.values()
    return all(np.array_equal(first.seconds, other.seconds) for other in others)
