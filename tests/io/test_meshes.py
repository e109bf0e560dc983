import sys

import meshio
import numpy as np
import pytest

from tclfem import InputError, read_mesh
from tclfem.io.text import install_command

VERTICES = [-2.0, -1.0, 0.1, 1.0, 2.5]
X = np.array([1.0, -2.0, 2.5, 0.1, -1.0])
LINES = [[3, 0], [4, 1], [0, 2], [4, 3]]
POINTS = np.column_stack([X, 0 * X, 0 * X])
SUFFIXES = ["vtu", "vtk", "msh", "mesh", "inp", "mdpa", "ply", "dat", "vol.gz", "avs", "post"]


def written(path, points=POINTS, cells=(("line", LINES),)):
    options = {"file_format": "gmsh22", "binary": False} if path.suffix == ".msh" else {}
    meshio.Mesh(points, [(kind, np.array(data, np.int32)) for kind, data in cells]).write(
        path, **options
    )
    return path


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_mesh_is_read_whole_or_refused(tmp_path, capsys, suffix):
    path = written(tmp_path / f"a mesh.{suffix}")
    capsys.readouterr()
    tracer = sys.gettrace()
    assert read_mesh(path).tolist() == VERTICES
    data = path.read_bytes()
    for share in (0, 0.4, 0.75):
        path.write_bytes(data[: int(share * len(data))])
        try:
            assert read_mesh(path).tolist() == VERTICES
        except InputError as error:
            assert path.name in str(error)
    assert capsys.readouterr() == ("", "")
    assert sys.gettrace() is tracer


def test_single_precision_another_axis_and_point_cells(tmp_path):
    points = POINTS[:, ::-1].astype(np.float32)
    path = written(tmp_path / "m.vtu", points, [("vertex", [[0]]), ("line", LINES)])
    assert read_mesh(path).tolist() == VERTICES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_mesh_that_an_editor_saved(tmp_path, encoding):
    path = written(tmp_path / "m.msh")
    path.write_text(path.read_text(), encoding)
    assert read_mesh(path).tolist() == VERTICES


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (POINTS, [("triangle", [[0, 1, 2]])], "the cells are triangle"),
        (POINTS, [("line", LINES[1:])], "ends at 0.1 and the next starts at 1.0"),
        (POINTS, [("line", [*LINES, [1, 2]])], "gap or overlap"),
        (POINTS, [("line", [*LINES, [1, 1]])], "no length"),
        (POINTS, [("line", [[0, 9]])], "does not exist"),
        (POINTS, [("line", [[0, 2]])], "no cell reaches the point -2"),
        (np.column_stack([X, X, X]), [("line", LINES)], "along one axis"),
        (POINTS * np.nan, [("line", LINES)], "not finite"),
    ],
)
def test_what_is_no_line_mesh(tmp_path, points, cells, message):
    with pytest.raises(InputError, match=f"m.vtu: .*{message}"):
        read_mesh(written(tmp_path / "m.vtu", points, cells))


@pytest.mark.parametrize(
    "text",
    [
        "# x, graded\n1\n-2\n# x above zero\n2.5\n0.1\n-1\n",
        "-2 -1 0.1 1 2.5",
        "-2, -1, 0.1, 1, 2.5",
        "node;x\n1;-2\n2;-1\n3;0,1\n4;1\n5;2,5\n",
    ],
)
@pytest.mark.parametrize("suffix", ["txt", "dat"])
def test_a_list_of_vertices(tmp_path, text, suffix):
    (tmp_path / f"m.{suffix}").write_text(text)
    assert read_mesh(tmp_path / f"m.{suffix}").tolist() == VERTICES


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.txt", "0\n1\n1\n", "line 3: .* comes twice"),
        ("m.txt", "0\none\n2\n", "line 2: .* not a number"),
        ("m.txt", "0,5\n1,5\n", "2 columns"),
        ("m.txt", "0\n", "only one vertex"),
        ("m.csv", "node,x\n1,\n2,\n", "only numbers the vertices"),
        ("m.pkl", "0\n1\n", "extension"),
    ],
)
def test_a_bad_list_of_vertices(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_mesh(tmp_path / name)


def test_the_install_hint_is_quoted_for_the_system(monkeypatch):
    monkeypatch.setattr(sys, "executable", r"C:\Program Files\python.exe")
    monkeypatch.setattr(sys, "platform", "win32")
    assert install_command("h5py") == r'"C:\Program Files\python.exe" -m pip install h5py'
