"""Columns as CSV: numbers to the last digit, and text that no spreadsheet takes for a formula."""

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

_FORMULA_STARTS = ("=", "+", "-", "@")
_ROWS_AT_ONCE = 10_000


def write_csv(path: Path, columns: Mapping[str, ArrayLike]) -> None:
    """Write UTF-8 with one header row. None and NaN become empty cells, and dates ISO 8601."""
    arrays = [c if isinstance(c, np.ndarray) else np.array(c, object) for c in columns.values()]
    arrays = [iso_dates(array) if array.dtype.kind == "M" else array for array in arrays]
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        for start in range(0, max(map(len, arrays)), _ROWS_AT_ONCE):
            block = (map(_cell, a[start : start + _ROWS_AT_ONCE].tolist()) for a in arrays)
            writer.writerows(zip(*block, strict=True))


def iso_dates(moments: np.ndarray) -> np.ndarray:
    """Dates as text, to the second unless that would lose something."""
    whole = (moments == moments.astype("datetime64[s]")).all()
    return np.datetime_as_string(moments, unit="s" if whole else "ms")


def _cell(value: object) -> object:
    if isinstance(value, str):
        risky = value.startswith(("\t", "\r")) or value.lstrip().startswith(_FORMULA_STARTS)
        return "'" * risky + value
    return None if value != value else value
