"""The vertices of a line mesh, from a file of any format that meshio reads or from a table."""

import codecs
import io
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from tclfem.io.tables import Column, decimal_mark, read_table
from tclfem.io.text import Source, install_command, read_source, words
from tclfem.model import checks
from tclfem.model.arrays import Floats

_TABLE_SUFFIXES = ("", ".txt", ".csv", ".tsv", ".xlsx")
_NAMES = {"x", "temperature", "vertex", "vertices"}


def read_mesh(path: str | os.PathLike[str]) -> Floats:
    """The sorted vertices of a mesh of line cells, or of a table's column of temperatures."""
    source = read_source(path)
    suffix = Path(path).suffix.lower()
    is_tecplot = b"ZONE" in source.data[:4096].upper()
    if suffix in _TABLE_SUFFIXES or (suffix == ".dat" and not is_tecplot):
        vertices = _from_table(source)
    else:
        vertices = _from_cells(source, _through_meshio(source))
    if len(vertices) < 2:
        raise source.error("there is only one vertex; give two or more")
    return vertices


def _from_table(source: Source) -> Floats:
    table = read_table(source, lambda name: _NAMES & set(words(name)))
    if not any(table.names) and len(table.head) == 1 and len(table.names) > 2:
        [(line, cells)] = table.head  # All on one line.
        column = Column(source, "vertex", cells, [line] * len(cells))
    else:
        filled = [c for c in table.columns(range(len(table.names)), ragged=False) if any(c.cells)]
        named = [c for c in filled if _NAMES & set(words(c.name))] if len(filled) > 1 else filled
        if len(named) != 1:
            raise table.error(
                f"there are {len(filled)} columns; give one vertex to a line, with a decimal "
                'point, or head their column "x"'
            )
        [column] = named
    values = column.numbers(decimal_mark([column], None, table.delimiter))
    order = np.argsort(values, kind="stable")
    for index in order[1:][np.diff(values[order]) == 0][:1]:
        raise column.error(index, "comes twice; give each vertex once")
    return values[order]


class _Stuck(BaseException):
    """Not an `Exception`, so that no reader catches it."""


@contextmanager
def _at_most(steps: int) -> Iterator[None]:
    """Stop meshio after so many lines of its code.

    Several of its readers loop for ever at the end of a file that is cut short. A count, unlike a
    timer, works in any thread on any system, and never stops a sound file on a slow machine.
    """

    def count(frame: FrameType, event: str, argument: object) -> Any:
        nonlocal steps
        steps -= 1
        if steps < 0:
            raise _Stuck
        return count if frame.f_globals.get("__name__", "").startswith("meshio") else None

    earlier = sys.gettrace()
    sys.settrace(count)
    try:
        yield
    finally:
        sys.settrace(earlier)


@contextmanager
def _as_plain_text(source: Source) -> Iterator[Path]:
    """The file, or a copy in plain UTF-8 if an editor has left what meshio stumbles over."""
    is_xml = b"<" in source.data[:8]  # Its parser takes care of that.
    is_marked = source.data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    has_bare_returns = b"\n" not in source.data and b"\r" in source.data and source.data.isascii()
    if is_xml or b"\0\0\0" in source.data or not (is_marked or has_bare_returns):
        yield Path(source.name)
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, Path(source.name).name)
        path.write_bytes(source.text().encode())
        yield path


def _through_meshio(source: Source) -> Any:
    import meshio

    steps = 500_000 + len(source.data) * (200 if source.name.endswith(".gz") else 20)
    try:
        with (
            _as_plain_text(source) as path,
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
            _at_most(steps),
        ):
            return meshio.read(path)
    except ImportError as error:
        remedy = f"install it with: {install_command(str(error.name))}"
        raise source.error(f"this format needs {error.name}; {remedy}") from None
    except (Exception, SystemExit, _Stuck):  # meshio exits, or lets through what a parser raises.
        raise source.error(
            "this is no mesh that meshio can read: it is damaged, or its extension does not name "
            "its format; write it again as .vtu or .msh, or list the vertices in a .txt file"
        ) from None


def _from_cells(source: Source, mesh: Any) -> Floats:
    kinds = sorted({block.type for block in mesh.cells} - {"vertex"})
    if not kinds or not all(kind.startswith("line") for kind in kinds):
        raise source.error(f"the cells are {', '.join(kinds) or 'missing'}; give only line cells")
    x = _coordinate(source, np.asarray(mesh.points))
    blocks = [np.asarray(block.data) for block in mesh.cells if block.type != "vertex"]
    for block in blocks:
        is_table = block.ndim == 2 and block.shape[1] > 1 and block.dtype.kind in "iu"
        if not is_table or not block.size or block.min() < 0 or block.max() >= len(x):
            raise source.error("a cell names a point that does not exist; write the mesh again")
    ends = np.sort(x[np.concatenate([block[:, :2].astype(int) for block in blocks])], axis=1)
    low, high = ends[np.lexsort(ends.T[::-1])].T
    for index in np.flatnonzero(low == high)[:1]:
        raise source.error(f"the cell at {low[index]:g} has no length; remove it")
    for index in np.flatnonzero(high[:-1] != low[1:])[:1]:
        raise source.error(
            f"a cell ends at {high[index]} and the next starts at {low[index + 1]}; give cells "
            "that cover one interval, with no gap or overlap"
        )
    for stray in x[(x < low[0]) | (x > high[-1])][:1]:
        raise source.error(f"no cell reaches the point {stray:g}; add the cells, or remove it")
    return np.append(low, high[-1])


def _coordinate(source: Source, points: Any) -> Floats:
    """The points' positions along the one axis on which they lie."""
    if points.ndim not in (1, 2) or not points.size:
        raise source.error("there are no points; write the mesh again")
    if points.dtype == np.float32:  # By way of its digits, a single-precision 0.1 stays 0.1.
        points = points.astype(str).astype(float)
    with source.blamed():
        axes = [checks.finite_array("points", axis) for axis in points.reshape(len(points), -1).T]
    *across, along = sorted(axes, key=lambda axis: float(np.ptp(axis)))
    if any(np.ptp(axis) > 1e-9 * np.ptp(along) for axis in across):
        raise source.error(
            "the points do not lie along one axis; put temperature on x, and y = z = 0"
        )
    return along
