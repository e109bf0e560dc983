"""A column of temperatures in °C: its unit, and its missing values."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from tclfem.errors import InputError
from tclfem.io.tables import Column, decimal_mark
from tclfem.io.tables.numbers import BLANKS
from tclfem.io.text import shown, words
from tclfem.model.arrays import Floats

AIR_C = -90.0, 70.0
"""Beyond the coldest and the hottest air on record."""

_UNITS = {
    "C": r"(deg(rees?)?|o)?(c|celsius|centigrade)|te?mpc",
    "F": r"(deg(rees?)?|o)?(f|fahrenheit)|te?mpf",
    "K": r"(deg(rees?)?)?(k|kelvin)|te?mpk",
}
_SCALES = {"C": (0.0, 1.0), "F": (32.0, 1.8), "K": (273.15, 1.0)}  # At 0 °C, and per °C.
_SUFFIX = re.compile(r"(?<=\d) ?(?:[°º]? ?([CFK])|℃|℉)$")
_JUMP_C = 8.0


def unit_in(name: str) -> str | None:
    """The unit that a header names. Code pages garble the degree sign, so it is not relied on."""
    parts = words(re.sub(r"[^\0-\x7f℃℉]", " ", name))
    found = [u for u, names in _UNITS.items() if any(re.fullmatch(names, part) for part in parts)]
    return found[0] if len(found) == 1 else None


def celsius(
    column: Column,
    unit: str | None,
    format_unit: str | None,
    missing: Collection[float | str] | None,
    decimal: str | None,
    delimiter: str,
) -> Floats:
    """The temperatures, with NaN where there is none."""
    column, suffixes = _without_suffixes(column)
    codes = [str(code).lower() for code in missing or ()]
    mark = decimal_mark([column], decimal, delimiter)
    remedy = 'correct it, or list it in missing = ["..."] to interpolate across it'
    values = column.numbers(mark, blanks=BLANKS | set(codes), remedy=remedy)
    values[np.isin(values, [code for code in missing or () if not isinstance(code, str)])] = np.nan
    if np.isnan(values).all():
        raise column.source.error(f"{shown(column.name)} holds no values; set column to another")
    stated = {unit_in(column.name) or format_unit, *suffixes} - {None}
    unit = _settled(column, unit, sorted(map(str, stated)), values)
    zero, degree = _SCALES[unit]
    temperatures = (values - zero) / degree
    suspect = (temperatures < AIR_C[0]) | (temperatures > AIR_C[1])
    if missing is None:
        suspect |= _stray_nines(values, temperatures, suspect)
    for index in np.flatnonzero(suspect)[:1]:
        raise column.error(
            index,
            f"in {unit} looks like a code for a missing value, not like weather; set missing = "
            f"[{values[index]:.10g}] to interpolate across it, or check the unit",
        )
    return temperatures


def _without_suffixes(column: Column) -> tuple[Column, set[str | None]]:
    found = {cell: match for cell in set(column.cells) if (match := _SUFFIX.search(cell))}
    cells = [cell[: found[cell].start()] if cell in found else cell for cell in column.cells]
    return replace(column, cells=cells), {unit_in(match[0]) for match in found.values()}


def _settled(column: Column, given: str | None, stated: list[str], values: Floats) -> str:
    name = shown(column.name)
    if len(stated) > 1:
        raise column.source.error(f"{name} has values in {' and '.join(stated)}; use one unit")
    if given is None:
        if not stated:
            raise column.source.error(
                f"{name} names no unit, and its values run from {np.nanmin(values):g} to "
                f'{np.nanmax(values):g}; set unit = "C", "F" or "K"'
            )
        return stated[0]
    if (unit := unit_in(str(given))) is None:
        raise InputError(f'unit = {shown(given)} is not known; give "C", "F" or "K"')
    if stated not in ([], [unit]):
        raise InputError(
            f"unit = {shown(given)} contradicts the file, whose {name} is in {stated[0]}; drop "
            "unit, or correct the file's header"
        )
    return unit


def _stray_nines(values: Floats, temperatures: Floats, impossible: np.ndarray) -> np.ndarray:
    """Where 99 or 99.9, which can be true in °F, is far from the readings around it."""
    nines = np.isin(np.abs(values), (99, 99.9, 99.99))
    sound = np.flatnonzero(~(nines | impossible | np.isnan(values)))
    if not sound.size:
        return nines
    around = np.interp(np.arange(len(values)), sound, temperatures[sound])
    return np.asarray(nines & (np.abs(temperatures - around) > _JUMP_C))
