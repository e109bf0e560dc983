"""When each row of a table was taken."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from tclfem.errors import InputError
from tclfem.io.tables import Column, decimal_mark
from tclfem.io.text import shown, squeezed
from tclfem.io.weather import dates
from tclfem.io.weather.dates import Day
from tclfem.io.weather.time_columns import time_unit_in
from tclfem.io.weather.years import DAY, Clock, placed
from tclfem.model import checks
from tclfem.model.arrays import Floats

_SECONDS = {"h": 3600.0, "min": 60.0, "s": 1.0, "unix": 1.0, "excel": DAY}
_EPOCHS = {"unix": date(1970, 1, 1), "excel": date(1899, 12, 30)}
_NO_DATE = "is no date and time; write it like 2025-07-15 15:00, or set time_column"


def clock(
    columns: dict[str, Column],
    order: str | None,
    unit: str | None,
    mark: Callable[[Column], str | None],
    *,
    epw: bool = False,
) -> Clock:
    """The times in `columns`, which are keyed by role. `mark` gives a column's decimal mark."""
    zones = columns.get("zone")
    columns = {role: column for role, column in columns.items() if role != "zone"}
    if zones and any(_has_zone(column.cells[0]) for column in columns.values()):
        zones = None
    first, *others = columns.values()
    order = None if order is None else checks.one_of("date_order", order, dates.ORDERS)
    if not others and (unit is not None or _are_counts(first)):
        return _counted(first, unit, mark(first))
    if unit is not None:
        raise InputError(f"time_unit = {shown(unit)} applies to one column of numbers; drop it")
    if "month" in columns or "day of year" in columns:
        seconds, zone = _by_zones(zones, *_times_of_day(columns, epw))
        found = placed(_days_from_fields(columns), seconds)
        if found is None:
            raise first.source.error("29 February stands in a year that has none; correct the year")
        return replace(found, zone=zone)
    stamps = _stamps(first)
    if not others or any(stamp.seconds for stamp in stamps):  # The date has a time of its own.
        seconds, zone = _local(first, stamps)
    else:
        seconds, zone = _times_of_day(columns, epw)
    seconds, zone = _by_zones(zones, seconds, zone)
    if not any(stamp.day for stamp in stamps) and all(first.cells):
        midnights = np.cumsum(np.diff(seconds, prepend=0) < -DAY / 2) * (seconds.max() <= DAY)
        return _undated(first, seconds + midnights * DAY)
    return replace(_dated(first, [stamp.day for stamp in stamps], seconds, order), zone=zone)


def _has_zone(cell: str) -> bool:
    stamp = dates.split(cell)
    return stamp is not None and stamp.zone is not None


def _by_zones(
    column: Column | None, seconds: Floats, zone: int | None
) -> tuple[Floats, int | None]:
    """The times on the first row's clock, if a `column` has their zones."""
    if column is None:
        return seconds, zone
    zones = {cell: dates.zone_of(cell) for cell in set(column.cells)}
    pairs = zip(seconds, column.cells, strict=True)
    return _local(column, [dates.Stamp("", time, zones[cell]) for time, cell in pairs])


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
        remedy = "sort the rows, and give dates or count on past 24 h, as in 25:00"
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
    seconds = np.array([stamp.seconds or 0.0 for stamp in stamps], float)
    for index, stamp in enumerate(stamps):
        if stamp.zone == zone:
            continue
        if (shift := dates.ahead(zone, stamp.zone)) is None:
            remedy = "give every row an offset such as +01:00, or none"
            raise column.error(index, f"is not in the time zone of the first row; {remedy}")
        seconds[index] += shift
    return seconds, zone if isinstance(zone, int) else None


def _times_of_day(columns: dict[str, Column], epw: bool) -> tuple[Floats, int | None]:
    column = columns.get("time") or columns.get("clock") or columns.get("hour")
    if column is None:
        return np.zeros(len(next(iter(columns.values())).cells)), None
    if _are_hhmm(column, columns):
        padded = (cell.zfill(4) for cell in column.cells)
        column = replace(column, cells=[f"{cell[:2]}:{cell[2:]}" for cell in padded])
    if re.search(r":|m\.?$", column.cells[0].lower()):
        stamps = _stamps(column)
        for index, stamp in enumerate(stamps):
            if stamp.seconds is None or stamp.seconds > DAY:
                raise column.error(index, "is no time of day; write it like 15:00")
        seconds, zone = _local(column, stamps)
        if not all(stamp.day for stamp in stamps):  # To Excel, 24:00 is the start of its day one.
            seconds += [DAY * stamp.day.startswith("1900-01-01") for stamp in stamps]
        return seconds, zone
    hours = _field(column, 0, 24)
    minutes, seconds = (
        _field(columns[role], 0, 60) if role in columns else np.zeros(len(hours))
        for role in ("minute", "second")
    )
    return 3600 * hours + 60 * (_epw_minutes(hours, minutes) if epw else minutes) + seconds, None


def _are_hhmm(column: Column, columns: dict[str, Column]) -> bool:
    """Whether 5 is five past midnight, as loggers write it, and not five o'clock."""
    cells = set(column.cells)
    if "minute" in columns or not all(re.fullmatch(r"[0-9]{1,4}", cell) for cell in cells):
        return False
    is_logger = {"day of year", "clock"} <= columns.keys() or squeezed(column.name) == "hhmm"
    return is_logger or max(map(len, cells)) > 2


def _epw_minutes(hours: Floats, minutes: Floats) -> Floats:
    """The minutes from hour:00. With several rows an hour, they count through the one that ends."""
    if np.ptp(minutes) == 0:  # An hourly row is at hour:00 whether its minute says 0 or 60.
        return 0 * minutes
    from_zero = np.any((minutes[:-1] == 0) & (minutes[1:] > 0) & (np.diff(hours) == 0))
    if from_zero:
        return minutes - 60 if hours.min() > 0 else minutes
    return np.where(minutes > 0, minutes - 60, 0)


def _field(column: Column, least: int, most: int) -> Floats:
    remedy = f"give a whole number from {least} to {most}"
    values = column.numbers(decimal_mark([column], None, ","), remedy=remedy)
    for index in np.flatnonzero((values < least) | (values > most) | (values % 1 > 0))[:1]:
        raise column.error(index, f"is out of range; {remedy}")
    return values


def _days_from_fields(columns: dict[str, Column]) -> list[Day]:
    days = _field(columns["day"], 1, 31) if "day" in columns else None
    count = len(next(iter(columns.values())).cells)
    years = _field(columns["year"], 0, 9000) if "year" in columns else np.zeros(count)
    years[years < 1000] = 0  # Generated files put 0, 1 or 99 for a year that is none.
    if days is None:
        return _days_of_year(columns["day of year"], years)
    numbers = {cell: str(dates.month_of(cell) or cell) for cell in set(columns["month"].cells)}
    month = replace(columns["month"], cells=[numbers[cell] for cell in columns["month"].cells])
    months = _field(month, 1, 12)
    found = [(y, m, d) for y, m, d in np.column_stack([years, months, days]).astype(int).tolist()]
    for day in dict.fromkeys(found):
        if not dates.existing(day):
            raise columns["day"].error(found.index(day), f"is not in month {day[1]}; correct it")
    return found


def _days_of_year(column: Column, years: Floats) -> list[Day]:
    numbers = _field(column, 1, 366)
    nominal = 2004 if numbers.max() == 366 else 2001
    found = []
    for index, (year, number) in enumerate(zip(years.astype(int).tolist(), numbers, strict=True)):
        day = date(year or nominal, 1, 1) + timedelta(days=number - 1)
        if day.year != (year or nominal):
            raise column.error(index, f"is not in {year}; correct it")
        found.append((year, day.month, day.day))
    return found


def _dated(column: Column, texts: list[str], seconds: Floats, stated: str | None) -> Clock:
    """Try each order of day and month, and take the only one that makes sense of the rows."""
    readings: dict[str, Clock] = {}
    failures = []
    for order in [stated] if stated else dates.ORDERS:
        days = {text: dates.day_of(text, order) for text in dict.fromkeys(texts)}
        sound = {text: day for text, day in days.items() if day}
        if len(sound) == len(days) and (found := placed([sound[t] for t in texts], seconds)):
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
