"""From a table of readings to a `Trace`."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import UTC, date, timedelta, timezone
from pathlib import PurePath

import numpy as np

from tclfem.errors import InputError
from tclfem.fitting.trace import Trace
from tclfem.io.plain_text import printable
from tclfem.io.tables import Column, Table, decimal_mark, read_table
from tclfem.io.tables.delimited import Row
from tclfem.io.text import File, listed, shown, squeezed
from tclfem.io.traces import power
from tclfem.io.weather import stations
from tclfem.io.weather.clock import clock
from tclfem.io.weather.record import HOUR, moment
from tclfem.io.weather.time_columns import role_of, time_places
from tclfem.io.weather.years import DAY, Clock
from tclfem.model import checks
from tclfem.model.arrays import Floats

_UNIX = re.compile(r"1\d{9}(?P<ms>\d{3})?([.,]\d+)?")  # From 2001 to 2033.
_UNIX_NAME = re.compile(r"(unix|epoch|posix)(time(stamp)?|ts)?(m?s|seconds)?|ts|(timestamp|time)ms")
_UNIT_COLUMN = re.compile(r"units?(ofmeasure(ment)?)?")
_CLOCK = re.compile(r"\d\d?:\d\d")


def read_trace(
    file: File,
    *,
    column: str | int | None = None,
    unit: str | None = None,
    time_column: str | int | Sequence[str | int] | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    missing: Collection[float | str] | None = None,
    duplicates: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    station: str | int | Sequence[str | int] | None = None,
) -> Trace:
    """Read a table of times and one device's power. Hour 0 is its first reading.

    The keywords are those of a scenario's [fit]: each is needed only where the file leaves
    something open, and the error then names it. Columns go by name, or by number from 1.
    """
    chosen = {squeezed(name) for name in (column, *listed(time_column)) if isinstance(name, str)}

    def recognised(name: str) -> bool:
        is_time = role_of(name) or _UNIX_NAME.fullmatch(squeezed(name))
        return bool(is_time) or squeezed(name) in chosen or power.is_power(name)

    table = _named(read_table(file, recognised, sheet))
    wanted = None if column is None else table.find("column", _name(table, "column", column))
    time = _time_places(table, time_column, wanted)
    others = [index for index in range(len(table.names)) if index not in time.values()]
    units = [index for index in others if _UNIT_COLUMN.fullmatch(squeezed(table.names[index]))]
    if wanted is None:
        wanted = power.power_place(table, [index for index in others if index not in units])
    marks = stations.label_places(table, [i for i in others if i != wanted and i not in units])
    read, labels = stations.chosen(table, [wanted, *time.values(), *units], marks, station)

    readings, delimiter = read[wanted], table.delimiter
    legend = {cell for index in units for cell in read[index].cells}
    codes = [missing] if isinstance(missing, str | float | int) else missing or ()
    values, unit = power.kilowatts(readings, unit, legend, codes, decimal, delimiter)
    times = _clock({r: read[i] for r, i in time.items()}, date_order, time_unit, decimal, delimiter)
    stations.check_interleaved(labels, times.seconds, values)
    seconds, values = _in_order(times.seconds, values, readings, duplicates)
    start = moment(seconds[0]) if times.dated else None
    if start and times.zone is not None:
        start = start.replace(tzinfo=timezone(timedelta(seconds=times.zone)) if times.zone else UTC)
    origin = f"{PurePath(table.source.name).name}: {shown(readings.name, 100)} in {unit}"
    return Trace((seconds - seconds[0]) / HOUR, values, start, origin=printable(origin))


def _named(table: Table) -> Table:
    """A table with no header, or only a title, calls its columns by their numbers."""
    width = max(len(row.cells) for row in table.head)
    # One name is a header only above the power, as when pandas writes a series.
    if any(table.names[1:]) or (any(table.names) and width == 1):
        return table
    return replace(table, header=Row(table.header.line, [f"column {n + 1}" for n in range(width)]))


def _name(table: Table, key: str, column: str | int) -> str:
    if isinstance(column, str):
        return column
    name = table.names[checks.whole(key, column, 1, len(table.names)) - 1]
    if not name:
        raise InputError(f"{key} = {column} has no name in the header; give it one")
    return name


def _time_places(
    table: Table, time_column: str | int | Sequence[str | int] | None, taken: int | None
) -> dict[str, int]:
    if time_column is not None:
        names = [_name(table, "time_column", each) for each in listed(time_column)]
        return time_places(table, names, taken)
    if (
        table.names[0] == power.FIRST_COLUMN
    ):  # The time comes first, perhaps as a date and then a time of day.
        is_split = all(map(_CLOCK.match, table.sample(1) or [""]))
        return {"date": 0, "time": 1} if is_split else {"stamp": 0}
    unix = [i for i, name in enumerate(table.names) if _UNIX_NAME.fullmatch(squeezed(name))]
    return {"stamp": unix[0]} if unix else time_places(table, None, taken)


def _clock(
    columns: dict[str, Column],
    order: str | None,
    unit: str | None,
    decimal: str | None,
    delimiter: str,
) -> Clock:
    """Unix times need no `unit`, since no logger counts so many seconds from its start."""
    first = next(iter(columns.values()))
    unix = _UNIX.fullmatch(first.cells[0]) if len(columns) == 1 else None
    is_date = re.fullmatch(r"19\d\d[01]\d[0-3]\d[0-2]\d", first.cells[0]) and unit is None
    if not unix or is_date or unit not in (None, "unix"):
        return clock(columns, order, unit, lambda c: decimal_mark([c], decimal, delimiter))
    mark = decimal_mark([replace(first, cells=first.cells[:1000])], decimal, delimiter)
    seconds = first.numbers(mark) / (1000 if unix["ms"] else 1)
    for index in np.flatnonzero((seconds < 1e9) | (seconds > 1e10))[:1]:
        raise first.error(index, "is no Unix time like that of the first row; correct it")
    return Clock(seconds + date(1970, 1, 1).toordinal() * DAY, zone=0)


def _in_order(
    seconds: Floats, values: Floats, column: Column, duplicates: str | None
) -> tuple[Floats, Floats]:
    """Rising times, each with one reading."""
    if duplicates is not None:
        checks.one_of("duplicates", duplicates, ("mean", "first", "last"))
    values = np.where(_is_repeated_hour(seconds), np.nan, values)
    rows = np.lexsort((np.isnan(values), seconds))
    seconds, first = np.unique(seconds[rows], return_index=True)
    values = values[rows]
    counts = np.add.reduceat(~np.isnan(values), first, dtype=int)
    differ = np.fmax.reduceat(values, first) > np.fmin.reduceat(values, first)
    if duplicates is None and differ.mean() > 0.1:
        raise column.source.error(
            "many times come with several readings, so a part of the time, or a second device, "
            "was not recognised; set time_column to the list of all columns that make the time, "
            'or duplicates = "mean", "first" or "last"',
            column.lines[rows[first[differ.argmax()] + 1]],
        )
    if duplicates in ("first", "last"):
        return seconds, values[first + (duplicates == "last") * np.maximum(counts - 1, 0)]
    sums = np.add.reduceat(np.nan_to_num(values), first)
    return seconds, np.where(counts, sums / np.maximum(counts, 1), np.nan)


def _is_repeated_hour(seconds: Floats) -> np.ndarray:
    """Where a clock without a zone goes back from summer time. Two hours' readings then share one
    hour's times, and neither set can be placed."""
    repeated = np.zeros(len(seconds), bool)
    rising = seconds if seconds[-1] >= seconds[0] else seconds[::-1]
    steps = np.diff(rising)
    back = np.flatnonzero(steps < -HOUR / 2)
    if len(back) <= 1 + np.ptp(seconds) / (365 * DAY):
        for index in back[steps[back] >= -HOUR]:
            repeated |= (rising[index + 1] <= seconds) & (seconds <= rising[index])
    return repeated
