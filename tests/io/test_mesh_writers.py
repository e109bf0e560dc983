"""The mesh -3, 0, 3 in the forms that Gmsh, Abaqus and pyvista write."""

import struct
import sys

import numpy as np
import pytest
import pyvista

from tclfem import InputError, read_mesh

VERTICES = [-3, 0, 3]


def gmsh(version, nodes, elements, section="Nodes"):
    parts = {"MeshFormat": version, section: nodes, "Elements": elements}
    return b"".join(
        b"$%b\n%b\n$End%b\n" % (name.encode(), body, name.encode()) for name, body in parts.items()
    )


NODES_2 = b"3\n1 -3 0 0\n2 3 0 0\n3 0 0 0"
ONE = b"\n" + struct.pack("<i", 1)
ABAQUS = "*Node\n1, -3.\n2, 3.\n*Node\n7, 0.\n8, -1.5\n9, 1.5\n"
FILES = {
    "two groups.msh": gmsh(
        b"2.2 0 8", NODES_2, b"4\n1 15 2 9 1 1\n2 1 2 1 1 1 3\n3 1 2 2 1 1 3\n4 1 2 1 1 3 2"
    ),
    "parametric 2.2.msh": gmsh(
        b"2.2 0 8",
        b"3\n1 -3 0 0 0 1\n2 3 0 0 0 2\n3 0 0 0 1 1 0.5",
        b"2\n1 1 2 0 1 1 3\n2 1 2 0 1 3 2",
        "ParametricNodes",
    ),
    "binary 2.2.msh": gmsh(
        b"2.2 1 8" + ONE,
        b"3\n" + struct.pack("<" + "i3d" * 3, 1, -3, 0, 0, 2, 3, 0, 0, 3, 0, 0, 0),
        b"2\n" + struct.pack("<13i", 1, 2, 2, 1, 0, 1, 1, 3, 2, 0, 1, 3, 2),
    ),
    "SaveAll, parametric, second order.msh": gmsh(
        b"4.1 0 8",
        b"2 5 1 5\n0 1 0 2\n1\n2\n-3 0 0\n3 0 0\n"
        b"1 1 1 3\n3\n4\n5\n0 0 0 0.5\n-1.5 0 0 0.25\n1.5 0 0 0.75",
        b"2 3 1 3\n0 1 15 1\n1 1\n1 1 8 2\n2 1 3 4\n3 3 2 5",
    ),
    "binary 4.1.msh": gmsh(
        b"4.1 1 8" + ONE,
        struct.pack("<4Q3i4Q9d", 1, 3, 1, 3, 1, 1, 0, 3, 1, 2, 3, -3, 0, 0, 3, 0, 0, 0, 0, 0),
        struct.pack("<4Q3i7Q", 1, 2, 1, 2, 1, 1, 1, 2, 1, 1, 3, 2, 3, 2),
    ),
    "second order.inp": f"{ABAQUS}*Element, type=DC1D3\n1, 1, 8, 7\n2, 7, 9, 2\n".encode(),
    "an assembly.inp": (
        f"*Heading\n** A comment\n*Part, name=A\n{ABAQUS}*Element, type=B21\n1, 1, 7\n2, 7, 2\n"
        "*Nset, nset=All, generate\n1, 9, 1\n*End Part\n*Assembly, name=B\n"
        "*Instance, name=C, part=A\n*End Instance\n*Node\n1, 5., 5.\n*End Assembly\n"
    ).encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_gmsh_and_abaqus(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    assert read_mesh(tmp_path / name).tolist() == VERTICES


POINTS = np.outer(VERTICES, [1.0, 0, 0])
POLYLINE = pyvista.PolyData(POINTS, lines=[3, 0, 1, 2])
QUADRATIC = pyvista.UnstructuredGrid(
    [3, 0, 1, 3, 3, 1, 2, 4],
    [pyvista.CellType.QUADRATIC_EDGE] * 2,
    np.outer([*VERTICES, -1.5, 1.5], [1, 0, 0]),
)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("mesh", "suffix"),
    [
        (POLYLINE, "vtk"),
        (POLYLINE, "vtp"),
        (POLYLINE.cast_to_unstructured_grid(), "vtu"),
        (POLYLINE.cast_to_unstructured_grid(), "vtk"),
        (QUADRATIC, "vtu"),
        (pyvista.RectilinearGrid(POINTS[:, 0]), "vtr"),
    ],
)
def test_pyvista(tmp_path, mesh, suffix, binary):
    mesh.save(path := tmp_path / f"m.{suffix}", binary=binary)
    assert read_mesh(path).tolist() == VERTICES


def test_lz4_is_read_or_named(tmp_path, monkeypatch):
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    writer = vtkXMLUnstructuredGridWriter()
    writer.SetFileName(path := str(tmp_path / "m.vtu"))
    writer.SetInputData(QUADRATIC)
    writer.SetCompressorTypeToLZ4()
    writer.Write()
    assert read_mesh(path).tolist() == VERTICES
    monkeypatch.setitem(sys.modules, "pyvista", None)
    with pytest.raises(InputError, match=r"UnstructuredGrid with LZ4.* pip install pyvista"):
        read_mesh(path)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.msh", "$NOD\n1\n1 0 0 0\n$ENDNOD\n", "Gmsh's format 1; save it with"),
        ("m.geo", "Point(1) = {0, 0, 0};\n", "geometry, not yet a mesh; mesh it with"),
        ("m.inp", f"{ABAQUS}*Ngen\n1, 2\n", r"with \*NGEN; write it as"),
    ],
)
def test_a_sound_file_that_is_not_read_is_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_mesh(tmp_path / name)
