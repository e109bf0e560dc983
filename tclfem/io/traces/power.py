"""Which column of a table is the power, and its values in kW."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from tclfem.errors import InputError
from tclfem.io.tables import Column, Table, decimal_mark
from tclfem.io.tables.numbers import BLANKS
from tclfem.io.text import shown, squeezed, words
from tclfem.model.arrays import Floats

FIRST_COLUMN = "column 1"
"""Its name, in a table without a header."""

_KILOWATTS = {"W": 1e-3, "kW": 1.0, "mW": 1e-6}
_UNITS = {"W": "w|watts?", "kW": "kw|kilowatts?", "mW": "mw|milliwatts?"}
_POWER = re.compile(r"(active|real|a|cur(rent)?)?power|leistung|puissance|potencia|load|demand|p")
_VALUE = re.compile(r"(data)?value|state|reading")
_NOT_REAL = re.compile(r"(re|in)active|apparent|factor|pf|k?var?|blind\w*|schein\w*|min|max|peak")
_ENERGY = re.compile(r"[km]?whr?|(kilo)?watthours?|energy|energie|cumulative")
_SUFFIX = re.compile(r"(?<=\d) ?[km]?wh?$", re.IGNORECASE)


def is_power(name: str) -> bool:
    parts = words(name)
    is_named = bool(unit_in(name)) or any(map(_POWER.fullmatch, parts))
    return is_named and not any(map(_NOT_REAL.fullmatch, parts)) and not is_energy(name)


def is_energy(name: str) -> bool:
    """Plugs file their power under "energy" too, so a unit or the word for power overrules it."""
    parts = words(re.sub(r"(?i)w(att)?[ ·.*-]h(ours?)?\b", "wh", name))
    if any(part.endswith(("wh", "whr")) and _ENERGY.fullmatch(part) for part in parts):
        return True
    return any(map(_ENERGY.fullmatch, parts)) and not (unit_in(name) or "power" in parts)


def unit_in(name: str) -> str | None:
    parts = words(re.sub(r"(?<=[a-z]{2})(?=[km]?W\b)(?<![km])|(?<=[a-z]{2})(?=KW\b)", " ", name))
    found = [u for u, names in _UNITS.items() if any(re.fullmatch(names, part) for part in parts)]
    return found[0] if len(found) == 1 and "MW" not in name else None


def power_place(table: Table, others: list[int]) -> int:
    """The one column among `others` that is named as power or as a value, or that stands alone."""
    named = [index for index in others if is_power(table.names[index])]
    values = [index for index in others if _VALUE.fullmatch(squeezed(table.names[index]))]
    energies = [index for index in others if is_energy(table.names[index])]
    filled = [index for index in others if table.sample(index)]
    unknown = [i for i in filled if not any(map(_NOT_REAL.fullmatch, words(table.names[i])))]
    candidates = named or values or energies[:1] or (unknown if len(filled) == 1 else [])
    if len(candidates) == 1:
        return candidates[0]
    if not filled:
        raise table.error("there is no column besides the time; add one of power")
    problem = "several columns hold power" if named else "no column is named as the power"
    if table.names[0] == FIRST_COLUMN:
        numbers = " or ".join(str(index + 1) for index in filled[:12])
        raise table.error(f"{problem}; set column = {numbers}, counting from 1")
    raise table.error(f"{problem}; set column to one of {table.listed(named or filled)}")


def kilowatts(
    column: Column,
    unit: str | None,
    legend: Collection[str],
    missing: Collection[float | str],
    decimal: str | None,
    delimiter: str,
) -> tuple[Floats, str]:
    """The power, with NaN where there is none, and the unit in which it was read.

    `legend` has the cells of any column of units.
    """
    found = {cell: match for cell in set(column.cells) if (match := _SUFFIX.search(cell))}
    if found:
        cells = [cell[: found[cell].start()] if cell in found else cell for cell in column.cells]
        column = replace(column, cells=cells)
    said = {column.name, *legend, *(match[0] for match in found.values())}
    if any(map(is_energy, [*said, str(unit)])):
        raise column.source.error(
            f"{shown(column.name)} holds energy, cumulative or by interval, and not power; set "
            "column to the power in W or kW, or divide each step's energy by its time"
        )
    codes = BLANKS | {str(code).lower() for code in missing}
    remedy = 'correct it, or list it in missing = ["..."]'
    values = column.numbers(decimal_mark([column], decimal, delimiter), blanks=codes, remedy=remedy)
    values[np.isin(values, [code for code in missing if not isinstance(code, str)])] = np.nan
    if np.isnan(values).all():
        raise column.source.error(f"{shown(column.name)} holds no values; set column to another")
    unit = _settled(column, unit, sorted(set(filter(None, map(unit_in, said)))), values)
    return values * _KILOWATTS[unit], unit


def _settled(column: Column, given: str | None, stated: list[str], values: Floats) -> str:
    name = shown(column.name)
    if len(stated) > 1:
        raise column.source.error(f"{name} has values in {' and '.join(stated)}; use one unit")
    if given is None and not stated:
        raise column.source.error(
            f"{name} names no unit, and its values run from {np.nanmin(values):g} to "
            f'{np.nanmax(values):g}; set unit = "W" or "kW"'
        )
    unit = stated[0] if given is None else unit_in(str(given))
    if unit is None or re.search(r"\d", str(given)):
        raise InputError(f'unit = {shown(given)} is not known; give "W", "kW" or "mW"')
    if stated not in ([], [unit]):
        raise InputError(
            f"unit = {shown(given)} contradicts the file, whose {name} is in {stated[0]}; drop "
            "unit, or correct the file's header"
        )
    return unit
