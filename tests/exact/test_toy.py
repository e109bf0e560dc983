import mpmath as mp
import numpy as np
import pytest

from tclfem import exact


@pytest.mark.parametrize("rate", [1e-3, 0.2, 0.26, 2, 40, 1e4, 1e12])
def test_toy_rates_are_the_branches_of_lamberts_function(rate):
    with mp.workdps(50):
        h = mp.mpf(rate) * 2.2 / 2
        branches = [mp.lambertw(sign * h * mp.exp(h), k) for sign in (1, -1) for k in range(-9, 9)]
        expected = np.array([complex((h - w) * 2 / 2.2) for w in branches])
    rates = exact.toy_rates(9, rate=rate, period=2.2)
    expected = expected[np.argsort(expected.real)][: len(rates)]
    assert np.abs(rates[:, None] - expected).min(axis=0).max() < 1e-13 * np.abs(rates).max()
    np.testing.assert_allclose(exact.toy_transform(-rates, rate=rate, period=2.2), 1, rtol=1e-11)


def test_at_the_critical_rate_the_two_real_rates_meet():
    critical = exact.toy_critical_rate(period=3)
    assert (3 * critical) ** 2 == pytest.approx(4 * np.exp(-(3 * critical + 2)), rel=1e-14)
    rates = exact.toy_rates(3, rate=critical, period=3)
    np.testing.assert_allclose(rates, [0, critical + 2 / 3, critical + 2 / 3], rtol=1e-7)


def test_far_rates_follow_the_papers_asymptotics():
    rate, period, n = 2, 2.2, np.array([9, 99])
    odd = np.pi * (2 * n + 1)
    printed = (2 * np.log(odd / (rate * period)) + 1j * odd) / period
    rates = exact.toy_rates(200, rate=rate, period=period)[2 * n + 1]
    assert (np.abs(rates - printed) < [0.1, 0.02]).all()
