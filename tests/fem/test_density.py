import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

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
