"""Files for ParaView. Points are (temperature, time, 0); writing them renders nothing."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.io.atomic import whole_folder
from tclfem.io.sampling import sample, sample_surface
from tclfem.model.arrays import Floats
from tclfem.model.parameters import STATES
from tclfem.model.summary import Result
from tclfem.results.density import Densities
from tclfem.results.records import Spectrum, SteadyState, Transient


def write_vtk(result: Result, folder: str | PathLike[str], name: str = "result") -> list[Path]:
    """Write a result's densities or modes into `folder`, and return the files to open.

    A steady state gives `NAME.vtu`, and a spectrum `NAME-modes.vtu`. A transient that kept its
    densities gives the series `NAME.pvd` and the temperature-time surface `NAME-surface.vtu`.
    """
    if not name.isprintable() or name.startswith(".") or set(name) & set("/\\") or not name:
        raise InputError(f"name = {name!r} is no file name; give a plain one such as 'result'")
    with whole_folder(Path(folder), f"{name}.vtk") as stage:
        files = vtk_files(result, stage, name)
        if not files:
            raise InputError(
                f"this {type(result).__name__} holds no densities; give a steady state, a "
                "spectrum, or a transient of one type of device made with keep_densities=True"
            )
    return [Path(folder, file) for file in files]


def vtk_files(result: Result, folder: Path, name: str) -> list[str]:
    """Write straight into `folder` whatever densities `result` has, and name the files to open."""
    if isinstance(result, Transient):
        return _series(result, folder, name) if result.densities else []
    if isinstance(result, Spectrum):
        _modes(result).write(folder / f"{name}-modes.vtu")
        return [f"{name}-modes.vtu"]
    if isinstance(result, SteadyState):
        _densities(Densities(result.on, result.off)).write(folder / f"{name}.vtu")
        return [f"{name}.vtu"]
    if {"temperature", *STATES} <= (columns := result.columns()).keys():
        x, on, off = (np.asarray(columns[key]) for key in ("temperature", *STATES))
        _line(x, _states(on, off)).write(folder / f"{name}.vtu")
        return [f"{name}.vtu"]
    return []


def _states(on: Floats, off: Floats) -> dict[str, Floats]:
    return {"on": on.ravel(), "off": off.ravel(), "total": (on + off).ravel()}


def _points(x: ArrayLike, y: ArrayLike = 0.0) -> Floats:
    """Always three columns: VTK reads fewer as garbage."""
    return np.stack(np.broadcast_arrays(x, y, 0.0), axis=-1).reshape(-1, 3)


def _line(x: Floats, values: Mapping[str, Any]) -> meshio.Mesh:
    lines = np.arange(len(x) - 1)[:, None] + [0, 1]
    return meshio.Mesh(_points(x), [("line", lines)], point_data=dict(values))


def _densities(pair: Densities) -> meshio.Mesh:
    """A line; point masses, which no density can show, are vertices with an `on_` or `off_mass`."""
    x, on, off = sample([pair])
    line = _line(x, _states(on, off))
    atoms = [(at, mass, 0.0) for at, mass in pair.on.atoms]
    atoms += [(at, 0.0, mass) for at, mass in pair.off.atoms]
    if not atoms:
        return line
    at, *masses = np.transpose(atoms)
    values = _states(np.append(on, pair.on(at)), np.append(off, pair.off(at)))
    for state, mass in zip(STATES, masses, strict=True):
        values[f"{state}_mass"] = np.append(np.zeros(len(x)), mass)
    vertices = ("vertex", len(x) + np.arange(len(at))[:, None])
    return meshio.Mesh(_points(np.append(x, at)), [*line.cells, vertices], point_data=values)


def _modes(spectrum: Spectrum) -> meshio.Mesh:
    x, *states = sample([*spectrum.right, *spectrum.left])
    count = len(spectrum.right)
    names = [f"{side}_{index}" for side in ("right", "left") for index in range(count)]
    values = {
        f"{name}_{state}_{part}": np.ascontiguousarray(take(modes[row]))
        for row, name in enumerate(names)
        for state, modes in zip(STATES, states, strict=True)
        for part, take in (("re", np.real), ("im", np.imag))
    }
    return _line(x, values)


def _surface(transient: Transient) -> meshio.Mesh:
    x, on, off = sample_surface(transient)
    corners = np.arange(on.size).reshape(on.shape)[:-1, :-1].reshape(-1, 1)
    quads = corners + np.array([0, 1, len(x) + 1, len(x)])
    points = _points(x, transient.time[:, None])
    return meshio.Mesh(points, [("quad", quads)], point_data=_states(on, off))


def _series(transient: Transient, folder: Path, name: str) -> list[str]:
    (folder / f"{name}.frames").mkdir()
    index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(index, "Collection")
    for number, (time, pair) in enumerate(zip(transient.time, transient.densities, strict=True)):
        file = f"{name}.frames/{number:04}.vtu"
        _densities(pair).write(folder / file)
        ElementTree.SubElement(collection, "DataSet", timestep=repr(float(time)), file=file)
    ElementTree.indent(index)
    ElementTree.ElementTree(index).write(folder / f"{name}.pvd", "utf-8", xml_declaration=True)
    if len(transient.time) == 1:
        return [f"{name}.pvd"]
    _surface(transient).write(folder / f"{name}-surface.vtu")
    return [f"{name}.pvd", f"{name}-surface.vtu"]
