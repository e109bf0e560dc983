import runpy
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from pytest import approx

import tclfem

FOLDER = Path(__file__).parents[2] / "meshes"
SCRIPT = runpy.run_path(str(FOLDER / "write.py"))
FILES = [f"{name}.{suffix}" for name in SCRIPT["MESHES"] for suffix in ("msh", "vtu", "txt")]


@pytest.mark.parametrize("file", FILES)
def test_a_sample_mesh_solves_the_papers_model(file):
    system = tclfem.discretize(SCRIPT["MODEL"], tclfem.read_mesh(FOLDER / file), 8)
    assert tclfem.steady_state(system).cycle_flux == approx(0.2926226572, rel=1e-4)


def test_the_script_writes_its_vertices_in_every_format(tmp_path):
    SCRIPT["write"](tmp_path)
    for file in map(Path, FILES):
        assert_allclose(tclfem.read_mesh(tmp_path / file), SCRIPT["MESHES"][file.stem], atol=1e-8)
