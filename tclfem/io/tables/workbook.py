"""Rows of cells from the sheets of an xlsx workbook."""

import io
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from typing import Any

from tclfem.errors import InputError
from tclfem.io.tables.delimited import Row
from tclfem.io.text import Source
from tclfem.model import limits

_MOST_CELLS = 4 * limits.TABLE_ROWS


def is_workbook(source: Source) -> bool:
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("this is an old .xls or a locked workbook; save it as .xlsx or CSV")
    return source.data.startswith(b"PK\x03\x04")


def sheets(source: Source) -> dict[str, list[Row]]:
    """The sheets that hold anything, by name, with every cell as text."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
                most = limits.TABLE_BYTES // 2**20
                raise source.error(f"this unpacks to more than {most} MiB; save the table as CSV")
        with warnings.catch_warnings(action="ignore"):  # About styles, which are of no concern.
            book = openpyxl.load_workbook(io.BytesIO(source.data))
            formulas = [
                (sheet.title, cell.coordinate)
                for sheet in book.worksheets
                for cell in _cells(source, sheet)
                if cell.data_type == "f"
            ]
            if formulas:
                book = openpyxl.load_workbook(io.BytesIO(source.data), data_only=True)
        for title, place in formulas:
            # A formula that was never calculated must not pass for an empty cell.
            if book[title][place].value is None and book[title][place].data_type == "n":
                book[title][place] = "a formula with no saved result"
        found = {sheet.title: _rows(sheet) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise source.error(
            f"this is no readable xlsx workbook ({str(error)[:80]}); save it again as .xlsx or CSV"
        ) from None
    return {title: rows for title, rows in found.items() if rows}


def _cells(source: Source, sheet: Any) -> list[Any]:
    if sheet.max_row * sheet.max_column > _MOST_CELLS:
        raise source.error(
            f"sheet {sheet.title!r} reaches to {sheet.dimensions}, which is more than "
            f"{_MOST_CELLS:,} cells; clear what lies outside the table, or save it as CSV"
        )
    return [cell for row in sheet.iter_rows() for cell in row]


def _rows(sheet: Any) -> list[Row]:
    grid = [[_text(value) for value in row] for row in sheet.iter_rows(values_only=True)]
    for merged in sheet.merged_cells.ranges:  # A cell merged downward holds for each of its rows.
        top, *below = grid[merged.min_row - 1 : merged.max_row]
        for row in below:
            row[merged.min_col - 1] = top[merged.min_col - 1]
    return [Row(line, cells) for line, cells in enumerate(grid, 1) if any(cells)]


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case datetime():  # Excel's times are fractions of a day, and drift when filled down.
            return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
        case date() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
