"""Signals and target powers, from any table that has a time."""

import difflib
from collections.abc import Sequence
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.io.tables import Column, Table, decimal_mark, read_table
from tclfem.io.text import File, Source, shown, squeezed
from tclfem.io.weather.clock import clock
from tclfem.io.weather.record import HOUR, seconds_of
from tclfem.io.weather.time_columns import role_of, time_places
from tclfem.io.weather.years import DAY, Clock
from tclfem.model import checks
from tclfem.model.arrays import Floats
from tclfem.model.gains import Gains
from tclfem.model.piecewise import Piecewise
from tclfem.model.signals import (
    BETWEEN,
    COLUMNS,
    RATES,
    Between,
    Signal,
    check_covers,
    negative_rate,
)

if TYPE_CHECKING:
    import pandas as pd

Tabular: TypeAlias = "File | pd.DataFrame"
Start: TypeAlias = str | float | date | None


def read_signal(table: Tabular, *, between: Between = "hold", **layout: Any) -> Signal:
    """Read a file or a DataFrame with a time and any of the columns of a `Signal`.

    Dates and times of day count from `start`, by default the first row's. `time_column`,
    `time_unit`, `date_order`, `sheet` and `decimal` mean what they do for weather.
    """
    time_h, columns = _series(table, COLUMNS, **layout)
    for name in RATES:
        for row in np.flatnonzero(columns[name][1] < 0)[:1] if name in columns else ():
            raise columns[name][0].error(row, negative_rate(name))
    return Signal(time_h, between=between, **{name: pair[1] for name, pair in columns.items()})


def read_target(
    table: Tabular, times: ArrayLike, *, between: Between = "linear", **layout: Any
) -> Floats:
    """The column `power_kw` of a table like those of `read_signal`, at the hours `times`."""
    at, rule = checks.output_times(times), checks.one_of("between", between, BETWEEN)
    time_h, columns = _series(table, ("power_kw",), **layout)
    check_covers("the target", time_h, rule, at[0], at[-1])
    return Piecewise.through(time_h, columns["power_kw"][1], rule).after(at)


def read_gains(table: Tabular, **layout: Any) -> Gains:
    """The column `gains_kw` of a table like those of `read_signal`. It is linear between rows."""
    if "between" in layout:
        raise InputError("gains are linear between rows, as the weather is; drop between")
    time_h, columns = _series(table, ("gains_kw",), **layout)
    return Gains(time_h, columns["gains_kw"][1])


def _series(
    given: Tabular,
    names: Sequence[str],
    start: Start = None,
    time_column: str | Sequence[str] | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    **unknown: object,
) -> tuple[Floats, dict[str, tuple[Column, Floats]]]:
    """The rows' hours since the run's start, and those columns of `names` that there are."""
    for key in unknown:
        known = ("between", "start", "time_column", "time_unit", "date_order", "sheet", "decimal")
        checks.one_of("keyword", key, known)
    wanted = set(map(squeezed, names))
    file = _as_text(given) if hasattr(given, "to_csv") else given
    table = read_table(file, lambda name: squeezed(name) in wanted or role_of(name), sheet)
    places, time = _places(table, names), time_places(table, time_column, None)
    read = table.columns([*places.values(), *time.values()])
    values, dating = read[: len(places)], dict(zip(time, read[len(places) :], strict=True))
    mark = decimal_mark(values, decimal, table.delimiter)
    times = clock(
        dating,
        date_order,
        time_unit,
        lambda c: decimal_mark([c, *values], decimal, table.delimiter),
    )
    first = next(iter(dating.values()))
    for row in np.flatnonzero(np.diff(times.seconds) <= 0)[:1]:
        raise first.error(
            row + 1, "is not later than the row above; sort the rows and drop repeats"
        )
    columns = {name: (c, c.numbers(mark)) for name, c in zip(places, values, strict=True)}
    return (times.seconds - _origin(times, start, ":" in first.cells[0])) / HOUR, columns


def _places(table: Table, names: Sequence[str]) -> dict[str, int]:
    """A name that nearly fits is refused, since its column would be lost without a word."""
    known, places = {squeezed(name): name for name in names}, {}
    for given in table.names:
        if name := known.get(squeezed(given)):
            places[name] = table.find("column", name)
    missing = [short for short, name in known.items() if name not in places]
    for given in (given for given in table.names if squeezed(given) not in known):
        for near in difflib.get_close_matches(squeezed(given), missing, 1, 0.75):
            raise table.error(
                f"the column {shown(given)} is not known; name it {known[near]} if it is that, in "
                "that unit, or else remove it"
            )
    if not places:
        raise table.error(
            f"no column is named {' or '.join(names)}; rename one of {table.listed()}"
        )
    return places


def _origin(times: Clock, start: Start, has_clock_times: bool) -> float:
    """The run's start on the table's clock. Plain numbers count from it already."""
    if not times.dated and not isinstance(start, date | None):
        return HOUR * checks.finite("start", start)
    if not (times.dated or has_clock_times):
        return 0.0
    if start is None:
        return float(times.seconds[0])
    try:
        when = datetime.fromisoformat(str(start))
    except ValueError:
        raise InputError(
            f'start = {shown(start)} is no date; write it like "2025-07-15 15:00"'
        ) from None
    offset = when.utcoffset()
    ahead = 0 if offset is None or times.zone is None else times.zone - offset.total_seconds()
    seconds = seconds_of(when.replace(tzinfo=None)) + ahead
    return seconds if times.dated else seconds % DAY


def _as_text(frame: Any) -> Source:
    """So that a DataFrame is held to the same rules as a file. Its index may be the time."""
    if frame.index.name is not None or frame.index.dtype.kind in "mM":
        frame = frame.rename_axis(frame.index.name or "time").reset_index()
    for name in frame.select_dtypes("timedelta") if frame.ndim == 2 else ():
        frame = frame.drop(columns=name).assign(time_s=frame[name].dt.total_seconds())
    return Source("the DataFrame", frame.to_csv(index=False).encode())
