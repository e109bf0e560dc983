"""A density over temperature from a table."""

import numpy as np

from tclfem.io.tables import Table, decimal_mark, read_table
from tclfem.io.text import File, words
from tclfem.model.initial import Tabulated
from tclfem.model.parameters import StateName

_TEMPERATURE = {"x", "temperature", "temp"}
_DENSITY = {"density", "value", "values", "p", "pdf"}


def read_density(
    file: File,
    *,
    weight: float | None = None,
    column: str | None = None,
    state: StateName | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Tabulated:
    """Read a density that is linear between the rows of a table, and zero outside them.

    Temperatures come from the column `x` or `temperature`, else from the first. Values come from
    `column`, else from the column named for `state`, else from the only other one. With `weight`
    they give the shape only, and are scaled to that share of the devices.
    """
    known = _TEMPERATURE | _DENSITY | {"on", "off"}
    table = read_table(file, lambda name: name == column or known & set(words(name)), sheet)
    pair = table.columns(_places(table, column, state))
    mark = decimal_mark(pair, decimal, table.delimiter)
    x, values = (part.numbers(mark) for part in pair)
    for index in np.flatnonzero(values < 0)[:1]:
        raise pair[1].error(index, "is negative; a density is 0 or more")
    order = np.argsort(x, kind="stable")
    repeated = np.diff(x[order], prepend=-np.inf) == 0
    for index in order[repeated & (np.diff(values[order], prepend=0) != 0)][:1]:
        raise pair[0].error(index, "comes twice with different values; keep one of the rows")
    with table.source.blamed():
        shape = Tabulated(x[order[~repeated]], values[order[~repeated]])
    return shape if weight is None else Tabulated(shape.x, shape.values, weight)


def _places(table: Table, column: str | None, state: StateName | None) -> tuple[int, int]:
    """The columns of the temperatures and of the values."""
    data = [row for row in table.head if row.line > table.header.line]
    filled = [i for i, name in enumerate(table.names) if name] or sorted(
        {i for row in data for i, cell in enumerate(row.cells[: len(table.names)]) if cell}
    )
    if len(filled) < 2:
        raise table.error("a density needs two columns; give temperature and density")
    names = {index: set(words(table.names[index])) for index in filled}
    x = next((i for i in filled if names[i] & _TEMPERATURE and not names[i] & _DENSITY), None)
    x = next((i for i in filled if not names[i] & _DENSITY), filled[0]) if x is None else x
    if names[x] & {"f", "fahrenheit", "k", "kelvin"}:
        raise table.error(f"{table.listed([x])} is not in °C; convert it, and the density with it")
    if column is not None:
        return x, table.find("column", column)
    others = [index for index in filled if index != x]
    opposite = {"on": "off", "off": "on", None: None}[state]
    fitting = [i for i in others if state in names[i]] or [
        i for i in others if opposite not in names[i]
    ]
    fitting = [index for index in fitting if names[index] & _DENSITY] or fitting
    if len(fitting) != 1:
        remedy = (
            f"set column to one of {table.listed(others)}" if table.header.line else "add a header"
        )
        raise table.error(f"it is unclear which column holds the density; {remedy}")
    return x, fitting[0]
