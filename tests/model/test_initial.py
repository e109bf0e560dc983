import numpy as np
import pytest
from pytest import approx

from tclfem import Gaussian, Initial, InputError, PointMass, Profile, Tabulated


def test_a_profile_is_integrated_across_jumps_and_kinks():
    profile = Profile(lambda x: np.abs(x - 0.3) + (x > 1 / 3), (0, 1))
    assert profile.mass == approx(0.29 + 2 / 3, abs=1e-12)
    assert profile([-1, 0.5, 2]) == approx([0, 1.2, 0])


def test_a_weight_scales_the_shape_and_leaves_the_callers_values():
    values = np.array([0.0, 5, 0])
    table = Tabulated([0, 1, 3], values, weight=0.3)
    assert (table.mass, table(1.0), values[1]) == approx((0.3, 0.2, 5))
    assert Profile(np.exp, (0, 1), weight=0.7)(0.0) == approx(0.7 / (np.e - 1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (Initial, "do not add up to 1"),
        (lambda: Initial(PointMass(at=0), PointMass(at=1)), "on = 1 and off = 1, do not add up"),
        (lambda: Initial(on=np.exp), r"not a distribution; give .*Profile\(function, support\)"),
        (lambda: Gaussian(mean=0, std=0), "std = 0 is not positive"),
        (lambda: Gaussian(mean=20, std=1e-12), "use a point mass"),
        (lambda: Gaussian(weight=-1, mean=0, std=1), "weight = -1 is negative"),
        (lambda: PointMass(at=np.nan), "at = nan"),
        (lambda: Tabulated([0, 1], [1, -1]), r"values\[1\] = -1.0 is negative"),
        (lambda: Tabulated([0, 1, 2], [1, 1]), "x has 3 entries and values has 2"),
        (lambda: Tabulated([1, 0], [1, 1]), "sort"),
        (lambda: Tabulated([0, 1], [0, 0], weight=1), "a density of zero"),
        (lambda: Profile(np.exp, (0, 1, 2)), "no interval"),
        (lambda: Profile(np.sin, (-1, 1)), "negative"),
    ],
)
def test_bad_initial_data_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
