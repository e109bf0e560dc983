import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import linalg, sparse

import tclfem
from tclfem import Confined, Hard, InputError, Model, Soft
from tclfem.fem.hierarchy import truncated

BAND = {"x_minus": -2, "x_down": -1, "x_up": 1, "x_plus": 2, "tau": 1}
MODEL = Model(**BAND, kappa=0.1, switching=Soft(2))
MESH = np.linspace(-4, 4, 17)
RULES = pytest.mark.parametrize("rule", [Soft(rate_on=3, rate_off=1), Hard(), Confined()], ids=str)


@RULES
@pytest.mark.parametrize("kappa", [0, 1e-4, 0.5])
def test_the_constant_is_a_left_null_vector_that_measures_mass(rule, kappa):
    system = tclfem.discretize(Model(**BAND, kappa=kappa, switching=rule), MESH, 3)
    one = system.space.members(first=2).any(axis=0) * 1.0
    assert_allclose(one @ system.stiffness, 0, atol=1e-13)
    assert_allclose(one @ system.mass, system.space.masses.sum(axis=0), atol=1e-15)


@RULES
def test_the_matrices_are_sparse_banded_and_usable_with_plain_scipy(rule):
    model = Model(**BAND, kappa=0.1, switching=rule)
    system = tclfem.discretize(model, MESH, 6)
    for matrix in system.mass, system.stiffness:
        assert sparse.issparse(matrix) and matrix.shape == (system.unknowns,) * 2
        assert max(linalg.bandwidth(matrix.toarray())) <= 4 * (system.degree + 1)
    rates = linalg.eigvals(system.stiffness.toarray(), system.mass.toarray())
    assert np.abs(rates - tclfem.exact.spectrum(model, 3).rates[1]).min() < 1e-6


def test_a_mesh_is_used_as_given_and_refined_by_halving():
    assert_array_equal(tclfem.discretize(MODEL, MESH, 2).nodes, MESH)
    assert_array_equal(tclfem.discretize(MODEL, MESH, 2, refine=2).nodes, np.linspace(-4, 4, 65))


def test_a_vertex_that_misses_a_threshold_by_rounding_is_put_on_it():
    mesh = np.arange(-3, 3.01, 0.1)
    given = mesh.copy()
    assert 1 not in mesh
    assert {-1, 1} <= set(tclfem.discretize(MODEL, mesh, 2).nodes)
    assert_array_equal(mesh, given)


def test_grading_beats_a_uniform_mesh_of_as_many_cells():
    model = Model(**BAND, kappa=0.1, switching=Soft(1e4))
    graded = tclfem.discretize(model, degree=4)
    per_unit = len(graded.nodes) // 8 + 1
    uniform = tclfem.discretize(model, np.linspace(-4, 4, 8 * per_unit + 1), 4)
    flux = tclfem.exact.steady_state(model).cycle_flux
    errors = [abs(tclfem.steady_state(s).cycle_flux / flux - 1) for s in (graded, uniform)]
    assert errors[0] < errors[1] / 10


def test_a_graded_mesh_covers_its_run():
    start = tclfem.Initial(off=tclfem.Gaussian(mean=9, std=0.3))
    system = tclfem.discretize(MODEL, tclfem.graded_mesh(MODEL, [1, 3], initial=start), 8)
    on_system, free = (tclfem.evolve(s, [1, 3], initial=start) for s in (system, MODEL))
    assert on_system.on_fraction == approx(free.on_fraction, abs=2e-6)
    with pytest.raises(InputError, match="starts outside it; lengthen the mesh"):
        tclfem.evolve(tclfem.discretize(MODEL), [1, 3], initial=start)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mesh": [-3, -1, 0.9, 3]}, r"no vertex on the threshold x_up = 1 .*0\.9.*add one"),
        ({"mesh": [-3, 1, -1, 3]}, r"mesh\[2\] = -1.0 .*sort"),
        ({"mesh": [-3, -1, -1, 1]}, "drop repeats"),
        ({"mesh": [-1, 1, np.nan]}, r"mesh\[2\] = nan is not finite"),
        ({"mesh": [[-1, 0], [1, 0]]}, r"mesh has shape \(2, 2\)"),
        ({"mesh": []}, "mesh has shape"),
        ({"mesh": [-1]}, "x_up = 1"),
        ({"mesh": "line.vtu"}, "read_mesh"),
        ({"degree": 0}, "degree = 0 is out of range"),
        ({"degree": 2.5}, "degree = 2.5 is not a whole number"),
        ({"refine": -1}, "refine = -1"),
        ({"refine": 30}, "the limit at that degree is .*coarser mesh"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        tclfem.discretize(MODEL, **arguments)


@RULES
def test_the_system_of_a_lower_degree_is_a_part_of_that_of_a_higher(rule):
    model = Model(**BAND, kappa=0.5, switching=rule)
    part, whole = truncated(tclfem.discretize(model, MESH, 7), 4), tclfem.discretize(model, MESH, 4)
    assert_array_equal(part.space.trial, whole.space.trial)
    assert_array_equal(part.space.test, whole.space.test)
    for name in "mass", "stiffness":
        assert_allclose(getattr(part, name).toarray(), getattr(whole, name).toarray(), atol=1e-13)
