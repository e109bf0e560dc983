import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from tclfem.fem.transfer import translated
from tclfem.results.density import Density

RAMP_THEN_BOWL = Density(np.array([0.0, 1, 3]), np.array([[0.5, 0.5, 0], [2, 0, 1]]), ((5, 0.25),))


def test_values_are_those_above_a_jump_and_zero_outside():
    assert_allclose(RAMP_THEN_BOWL([[-0.1, 0.3, 1], [2, 3, 3.1]]), [[0, 0.3, 3], [1.5, 3, 0]])


def test_mass_counts_point_masses():
    assert RAMP_THEN_BOWL.mass == 0.5 + 4 + 0.25


def test_samples_show_both_sides_of_a_jump():
    x, values = RAMP_THEN_BOWL.sampled(3)
    assert_array_equal(x, [0, 0.5, 1, 1, 2, 3])
    assert_allclose(values, [0, 0.5, 1, 3, 1.5, 3])


def test_a_translation_keeps_polynomials_and_puts_what_leaves_on_the_ends():
    nodes, moves = np.array([0, 0.3, 0.4, 1.1, 2]), np.array([0.15, -0.7, 0])
    series = np.zeros((3, 4, 3))
    series[..., 0], series[..., 1] = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes) / 2  # P = x
    moved = translated(series, nodes, moves)
    assert moved[..., 0] @ np.diff(nodes) == approx([2, 2, 2])
    assert moved[0, 1:3] == approx(series[0, 1:3] - [0.15, 0, 0])
    assert moved[1, 1:3] == approx(series[1, 1:3] + np.array([0.7, 0, 0]))
    assert moved[2] == approx(series[2])
