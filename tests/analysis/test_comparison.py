import numpy as np
from pytest import approx

import tclfem

BAND = {"x_minus": -2, "x_down": -1, "x_up": 1, "x_plus": 2, "tau": 1}
HARD = tclfem.Model(**BAND, kappa=0.1, switching=tclfem.Hard())


def test_the_estimates_bound_the_differences():
    both = tclfem.compare_spectra(HARD, count=5, tol=1e-8)
    assert both.exact_rates[1] == approx(0.292141 + 2.974806j, abs=1e-6)
    assert (both.differences <= both.computed.errors + both.exact_error).all()
    assert not len(both.missed)


def test_a_coarse_system_shows_its_error():
    system = tclfem.discretize(HARD, np.arange(-16, 17) / 4, degree=1)
    both = tclfem.compare_spectra(system, count=3)
    gap = abs(both.computed.rates[1] / (0.292141 + 2.974806j) - 1)
    assert both.to_pandas()["difference"][1] == approx(gap, abs=1e-6)
    assert gap > 1e-4
