"""A column of temperatures in °C: its unit, and its missing values."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from tclfem.errors import InputError
from tclfem.io.tables import Column, decimal_mark
from tclfem.io.tables.numbers import BLANKS
from tclfem.io.text import shown
from tclfem.io.weather.formats import GHCN_DAILY, Format
from tclfem.io.weather.units import OTHER_FACTOR, TENTHS, unit_in, unit_in_prose
from tclfem.model.arrays import Floats

AIR_C = -90.0, 70.0
"""Beyond the coldest and the hottest air on record."""

_SCALES = {"C": (0.0, 1.0), "F": (32.0, 1.8), "K": (273.15, 1.0)}  # At 0 °C, and per °C.
_SUFFIX = re.compile(r"(?<=\d) ?(?:[°º]? ?([CFK])|℃|℉)$")
_JUMP_C = 8.0


def celsius(
    column: Column,
    unit: str | None,
    kind: Format,
    legend: list[str],
    missing: Collection[float | str] | None,
    decimal: str | None,
    delimiter: str,
) -> tuple[Floats, str]:
    """The temperatures, with NaN where there is none, and the unit in which they were read."""
    column, suffixes = _without_suffixes(column)
    listed = [*(missing or ()), *kind.missing]
    codes = [str(code).lower() for code in listed]
    mark = decimal_mark([column], decimal, delimiter)
    remedy = 'correct it, or list it in missing = ["..."] to interpolate across it'
    values = column.numbers(mark, blanks=BLANKS | set(codes), remedy=remedy)
    values[np.isin(values, [code for code in listed if not isinstance(code, str)])] = np.nan
    if np.isnan(values).all():
        raise column.source.error(f"{shown(column.name)} holds no values; set column to another")
    is_whole = not np.any(values % 1 > 0)
    if is_whole and (factor := OTHER_FACTOR.search(column.name)):
        raise column.source.error(
            f"{shown(column.name)} is scaled by {shown(factor[0])}; convert it to degrees"
        )
    in_legend = set(map(unit_in_prose, legend)) - {None}
    by_format = kind.unit if is_whole or not kind.tenths else None
    stated = {*({unit_in(column.name)} - {None} or in_legend or {by_format}), *suffixes} - {None}
    implied = kind.tenths or any(map(TENTHS.search, legend))
    tenths = bool(TENTHS.search(f"{column.name} | {unit}")) or (
        implied and is_whole and not unit_in(column.name)
    )
    if kind is GHCN_DAILY and is_whole and not tenths and unit_in(str(unit)) != "F":
        raise column.source.error(
            f"GHCN-Daily gives whole numbers under {shown(column.name)} either in tenths of °C or "
            'in °F; set unit = "0.1 C" or "F"'
        )
    unit = _settled(column, unit, sorted(map(str, stated)), values)
    scale = "tenths of " * tenths + ("K" if unit == "K" else f"°{unit}")
    zero, degree = _SCALES[unit]
    temperatures = (values / (10 if tenths else 1) - zero) / degree
    suspect = (temperatures < AIR_C[0]) | (temperatures > AIR_C[1])
    if missing is None:
        suspect |= _stray_nines(values, temperatures, suspect)
    for index in np.flatnonzero(suspect)[:1]:
        raise column.error(
            index,
            f"in {scale} looks like a code for a missing value, not like weather; set missing = "
            f"[{values[index]:.10g}] to interpolate across it, or check the unit"
            + f' (for tenths of a degree, set unit = "0.1 {unit}")'
            * (is_whole and not tenths),
        )
    return temperatures, scale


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
    unit = unit_in(str(given))
    if unit is None or re.search(r"\d", TENTHS.sub("", str(given))):
        choices = '"C", "F" or "K", or for tenths "0.1 C"'
        raise InputError(f"unit = {shown(given)} is not known; give {choices}")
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
