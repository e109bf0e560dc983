"""Which columns and rows of a weather file hold the time and the temperature."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tclfem.io.tables import Column, Table, read_table
from tclfem.io.tables.delimited import Row
from tclfem.io.text import File, listed, read_source, shown, squeezed
from tclfem.io.weather import air, formats, stations
from tclfem.io.weather.time_columns import role_of, time_places
from tclfem.io.weather.units import TENTHS

_UNIT_COLUMN = re.compile(r"units?(ofmeasure(ment)?)?")
_VALUE_COLUMN = re.compile(r"(data)?value|state|reading")


@dataclass(frozen=True)
class Layout:
    """`time` has the columns that date a row, by role, and `labels` those that may part series.

    `legend` is what the file says of the temperatures outside their own column and its name.
    """

    table: Table
    format: formats.Format
    time: dict[str, Column]
    temperature: Column
    labels: list[Column]
    legend: list[str]


def layout(
    file: File,
    column: str | None,
    time_column: str | Sequence[str] | None,
    station: str | int | Sequence[str | int] | None,
    sheet: str | None,
) -> Layout:
    table, kind = _table(file, column, time_column, sheet)
    names = list(map(squeezed, table.names))
    wanted = None if column is None else table.find("column", column)
    coded = next((names.index(code) for code in kind.air if code in names), None)
    time = time_places(table, time_column, coded if wanted is None else wanted)
    others = [i for i, name in enumerate(table.names) if name and i not in time.values()]
    if wanted is None:
        wanted = _temperature_place(table, others) if coded is None else coded
    others = [index for index in others if index != wanted]
    units = [index for index in others if _UNIT_COLUMN.fullmatch(names[index])]
    quality = [index for index in others if names[index] == f"{names[wanted]}qualitycode"]
    marks = [] if kind.fills_year else stations.label_places(table, others)

    places = [wanted, *time.values(), *units, *quality]
    read, labels = stations.chosen(table, places, marks, station)
    legend = _legend(table, table.names[wanted])
    if column is None:
        _check_meaning(read[wanted], legend, labels)
    legend = legend or _notes(table)
    if _VALUE_COLUMN.fullmatch(names[wanted]) or air.is_temperature(table.names[wanted]):
        legend += [f"({cell})" for index in units for cell in set(read[index].cells)]
    flags = read[quality[0]] if quality else None
    temperature = formats.without_rejected(read[wanted], flags, kind)
    return Layout(table, kind, {r: read[i] for r, i in time.items()}, temperature, labels, legend)


def _table(
    file: File, column: str | None, time_column: str | Sequence[str] | None, sheet: str | None
) -> tuple[Table, formats.Format]:
    chosen = {squeezed(str(name)) for name in (column, *listed(time_column)) if name}

    def is_wanted(name: str) -> bool:
        return squeezed(name).startswith(squeezed(str(column))) if column else air.is_air(name)

    def recognised(name: str) -> bool:
        is_coded = squeezed(name) in chosen | formats.AIR_CODES - {"state"} | {"stn"}
        return is_coded or bool(role_of(name)) or air.is_air(name)

    source, names = formats.as_table(read_source(file), is_wanted)
    table = read_table(source, recognised, sheet)
    if names:
        table = replace(table, header=Row(0, names))
    kind = formats.format_of(table)
    if kind is formats.EPW:
        table = formats.with_epw_names(table)
    if not any(table.names):
        raise table.error('no row names the columns; add a header, such as "time,temperature_c"')
    return table, kind


def _temperature_place(table: Table, others: list[int]) -> int:
    """In a table with a row for each quantity it is the column of values, else the air's."""
    names = {index: squeezed(table.names[index]) for index in others}
    values = [index for index, name in names.items() if _VALUE_COLUMN.fullmatch(name)]
    is_long = any(map(stations.QUANTITY.fullmatch, names.values()))
    if len(values) == 1 and is_long and not any(air.is_air(table.names[i]) for i in others):
        return values[0]
    aside = [i for i in others if stations.is_station(names[i]) or _UNIT_COLUMN.fullmatch(names[i])]
    return air.air_place(table, [index for index in others if index not in aside] or others)


def _legend(table: Table, name: str) -> list[str]:
    """The lines above the header that begin with a column's name, and so explain it."""
    found = (re.match(rf"[-#\s\d]*+{re.escape(name)}\s*[\s=:](.+)", line) for line in _above(table))
    return [match[1] for match in found if match]


def _notes(table: Table) -> list[str]:
    """The lines above the header which say that temperatures are in tenths."""
    lines = (line for line in _above(table) if TENTHS.search(line) and not air.is_other(line))
    return [line for line in lines if re.search(r"(?i)temperatures? (\w+ ){0,3}in\b", line)]


def _above(table: Table) -> list[str]:
    rows = (row for row in table.head if row.line < table.header.line)
    return [html.unescape(" ".join(row.cells)) for row in rows]


def _check_meaning(column: Column, legend: list[str], labels: list[Column]) -> None:
    """Refuse a column whose name says little, if the file calls it something else than the air."""
    doubts = [line for line in legend if len(column.name) < 5 and air.is_other(line)]
    if _VALUE_COLUMN.fullmatch(squeezed(column.name)):
        quantities = [each for each in labels if stations.QUANTITY.fullmatch(squeezed(each.name))]
        doubts += [each.cells[0] for each in quantities if not air.is_air(each.cells[0])]
    places = [each.cells[0] for each in labels if stations.is_place(each.name)]
    doubts += filter(air.is_sheltered, places)
    for doubt in doubts[:1]:
        raise column.source.error(
            f"{shown(column.name)} holds {shown(doubt.strip())}, which is not named as the outdoor "
            f"air temperature; if it is that, set column = {shown(column.name)}"
        )
