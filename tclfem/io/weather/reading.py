"""From a weather file to the `Weather` of one run."""

from collections.abc import Collection
from datetime import date

from tclfem.errors import InputError
from tclfem.io.text import File
from tclfem.io.weather.clock import clock
from tclfem.io.weather.layout import layout
from tclfem.io.weather.record import HOUR, Record
from tclfem.io.weather.start import check_leap_day, starting
from tclfem.io.weather.temperatures import celsius
from tclfem.model import checks
from tclfem.model.weather import Weather


def read_weather(
    file: File,
    *,
    start: str | float | date | None = None,
    hours: float | None = None,
    column: str | None = None,
    unit: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    max_gap_h: float | None = None,
    missing: Collection[float | str] | None = None,
    duplicates: str | None = None,
    cyclic: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Weather:
    """Read an EPW, TMY3 or NSRDB file, or any table of times and temperatures.

    The result runs from `start` for `hours`, by default from the first temperature to the last. A
    whole typical year runs from midnight to midnight, so its hour h is the file's row h, and its
    hour 0 is the file's last row. The other keywords are those of a scenario's [ambient]: each is
    needed only where the file leaves something open, and the error then names it.
    """
    if isinstance(missing, str | float | int):
        missing = [missing]
    found = layout(file, column, time_column, sheet)
    times = clock(found, date_order, time_unit, decimal)
    values = celsius(found.temperature, unit, found.unit, missing, decimal, found.table.delimiter)
    record = Record.of(times, found.temperature, values, duplicates)
    if cyclic or times.typical or found.kind != "table":
        record = record.as_whole_year()
    seconds, when = starting(record, start)
    if hours is None:
        if cyclic:
            raise InputError("cyclic = True has no end; give hours")
        hours = (record.span[1] - seconds) / HOUR
    hours = checks.non_negative("hours", hours)
    if when:
        check_leap_day(record, seconds, when, hours)
    record = record.as_cycle() if cyclic else record
    return Weather(*record.window(seconds, hours, max_gap_h), start=when)
