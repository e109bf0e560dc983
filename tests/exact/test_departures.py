"""One test for each place where tclfem departs from the printed paper; docs/theory.md lists them.

Each shows both that the printed form fails and that the corrected one holds.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, quad, trapezoid

import tclfem
from tclfem import Confined, Hard, Initial, InputError, Model, PointMass, Soft, exact
from tclfem.exact.determinant import determinant_at
from tclfem.exact.roots import left_of

HARD = Model(x_minus=-2, x_down=-1, x_up=1, x_plus=2, tau=1, kappa=0.1, switching=Hard())
CONFINED = replace(HARD, switching=Confined())
T_DC = 2 * np.log(3)


def noiseless(rate):
    return replace(HARD, kappa=0, switching=Soft(rate))


def test_the_table_names_every_test_here():
    page = (Path(__file__).parents[2] / "docs" / "theory.md").read_text(encoding="utf-8")
    tests = {name for name in globals() if name.startswith("test_")}
    assert set(re.findall(r"`(test_\w+)` \|", page)) == tests - {
        "test_the_table_names_every_test_here"
    }


def test_noise_covariance():
    """Devices that are held on settle to the variance kappa tau; the printed noise gives half."""
    start, held = Initial(on=PointMass(at=-2)), [tclfem.ForceOn(at=0, until=9)]
    density = tclfem.evolve(HARD, [8], initial=start, events=held).final.on
    x = np.linspace(-5, 1, 601)
    assert trapezoid((x + 2) ** 2 * density(x), x) == pytest.approx(0.1, rel=1e-4)
    run = tclfem.simulate(HARD, [8], devices=2000, initial=start, events=held, trajectories=2000)
    assert run.trajectory_temperature.var() == pytest.approx(0.1, rel=0.1)


def test_switching_indicators():
    """On decays below x_down. As printed it would not, and would keep its flux all the way."""
    steady, x = exact.steady_state(noiseless(2)), np.array([-1.5, -1, 0, 0.9])
    flux = steady.on(x) * (x + 2) / steady.cycle_flux
    np.testing.assert_allclose(flux, [0.5**2, 1, 1, 1])
    np.testing.assert_allclose(tclfem.steady_state(noiseless(2)).on(x), steady.on(x), rtol=1e-4)


def test_hard_steady_state():
    steady, x = exact.steady_state(HARD), np.linspace(-1, 1, 4001)
    boltzmann = np.exp(-((x + 2) ** 2) / 0.2)

    def density(integrand):
        return steady.cycle_flux / 0.1 * boltzmann * cumulative_trapezoid(integrand, x, initial=0)

    np.testing.assert_allclose(steady.on(x), density(1 / boltzmann), atol=1e-4)
    assert density(boltzmann).max() < 1e-3 * steady.on(x).max()
    np.testing.assert_allclose(steady.off(-x - 1), steady.on(x + 1))


def test_determinant_rows():
    skew = replace(CONFINED, x_plus=3, tau=2, kappa=0.3)
    for model in (CONFINED, skew):
        rates = exact.spectrum(model, 9).rates
        nearby = np.abs(exact.kummer_determinant(model, rates + 0.01))
        assert (np.abs(exact.kummer_determinant(model, rates)) < 1e-8 * nearby).all()
        # As printed, the rows are dependent for every λ.
        assert abs(determinant_at(model, rates[1] + 0.01, model.x_down)) < 1e-12 * nearby[1]
    # It has no other roots: five turns around a circle that holds five rates.
    values = exact.kummer_determinant(CONFINED, 1 + 7.5 * np.exp(1j * np.linspace(0, np.pi, 200)))
    assert np.ptp(np.unwrap(np.angle(values))[[0, -1]]) == pytest.approx(5 * np.pi)


def test_the_determinant_is_the_confined_problem():
    hard, confined = (exact.spectrum(model, 2).rates[1] for model in (HARD, CONFINED))
    assert hard == pytest.approx(0.292141 + 2.974806j, abs=1e-6)
    assert confined == pytest.approx(0.298868 + 3.006855j, abs=1e-6)
    assert abs(exact.kummer_determinant(CONFINED, hard)) > 1e-3
    assert exact.steady_state(HARD).outside_band > 0.01
    with pytest.raises(InputError, match="Confined"):
        exact.kummer_determinant(HARD, hard)


def test_hard_rates_can_be_real():
    rate = exact.spectrum(replace(HARD, kappa=1), 4).rates[3]
    assert (rate.real, rate.imag) == (pytest.approx(5.178681, abs=1e-6), 0)


def test_noiseless_spectral_equation():
    def integral(rate):
        return quad(lambda x: (2 - x) ** rate / (x + 2) ** (rate - 2), -2, -1, complex_func=True)[0]

    for rate in exact.spectrum(noiseless(3), 3).rates:
        assert integral(rate) ** 2 == pytest.approx(3.0**-2, rel=1e-7)  # Printed: 3².


def test_the_switching_rate_is_a_pole():
    model = noiseless(0.01)
    near = exact.cycle_transform(model, [-0.01 + 1e-5, -0.01 + 1e-6])
    assert near[1] / near[0] == pytest.approx(100, rel=1e-3)
    assert exact.spectrum(model, 2).rates[1] == pytest.approx(0.020286, abs=1e-6)


def test_rates_beyond_the_switching_rate_can_be_complex():
    assert exact.spectrum(noiseless(0.5), 2).rates[1] == pytest.approx(
        0.699512 + 0.986274j, abs=1e-6
    )


def test_fast_switching_mixes_slowly():
    mixing = {r: exact.spectrum(noiseless(r), 2).rates[1].real for r in (0.01, 0.3, 10, 1e3, 1e4)}
    assert mixing[10] == pytest.approx(0.041261, abs=1e-6)
    assert mixing[1e3] / mixing[1e4] == pytest.approx(100, rel=0.01)
    assert max(mixing, key=mixing.get) == 0.3


def test_poles_of_the_numerical_experiments():
    """With the poles on the thresholds t_dc is infinite, yet the text reports that period."""
    with pytest.raises(InputError, match="does not lie beyond"):
        exact.period(replace(HARD, x_minus=-1, x_plus=1))
    rate = exact.spectrum(replace(HARD, kappa=0.01, switching=Soft(1e3)), 2).rates[1]
    assert 2 * np.pi / rate.imag == pytest.approx(exact.period(HARD), rel=0.01)


def test_deterministic_cycle():
    model, t = replace(HARD, tau=2), np.array([2.3, 3, 4])
    x, on = exact.deterministic_cycle(model, t)
    assert not on.any()
    np.testing.assert_allclose(np.log(3 / (2 - x)), (t - 2 * np.log(3)) / 2)
    assert (np.log(1 / (2 - x)) < 0).all()  # The printed left side, for a time that is positive.


def test_rate_function():
    model, omega = noiseless(2), 0.35
    s = np.linspace(0, 4, 4001)
    g = exact.cycle_transform(model, s).real
    saddle = np.argmax(-s - omega * np.log(g))
    (value,) = exact.cycles(model, [omega]).rate_function
    assert value == pytest.approx(-s[saddle] - omega * np.log(g[saddle]), rel=1e-5)
    assert -s[saddle] - omega * g[saddle] < 0 < value


def test_cycle_counts():
    """No cycle is complete at time t if the first lasts longer. The printed ratio gives that 0."""
    model, t = noiseless(2), 3.0
    counts, law = exact.cycle_counts(model, t), exact.cycle_time(model, [t])
    assert counts.probability[0] == pytest.approx(1 - law.cumulative[0], abs=1e-6)
    assert counts.probability[0] > 0.4


def test_there_are_infinitely_many_rates():
    """Their number left of a line grows exponentially, like exp(line t_dc/2)."""
    counts = np.array([left_of(noiseless(2), line)[1] for line in (4.3, 5.3, 6.3)])
    np.testing.assert_allclose(counts[1:] / counts[:-1], np.exp(T_DC / 2), rtol=0.1)


def test_toy_excursion_sign():
    """The sign drops out of G, which is F²; but F(0) is a total probability."""
    model = Model(
        x_minus=-1 - 1e-9, x_down=-1, x_up=1, x_plus=2, tau=1, kappa=0, switching=Soft(2)
    )  # With its pole at the threshold, a device waits there, as in the toy model.
    outside = exact.time_outside(model, [0.3, 1.0], state="on")
    np.testing.assert_allclose(outside.density, +2 * np.exp(-2 * outside.time), rtol=1e-5)


def test_toy_real_roots():
    critical = exact.toy_critical_rate(period=T_DC)
    below, above = (exact.toy_rates(9, rate=f * critical, period=T_DC)[1:] for f in (0.99, 1.01))
    assert (np.isreal(below).sum(), np.isreal(above).sum()) == (2, 0)


def test_first_passage_flux():
    """The on half cycle ends at x_down. Off devices are put far away, so that none comes back in
    time."""
    model, t = replace(HARD, x_plus=-0.5), 1.1
    density = tclfem.evolve(model, [t], initial=Initial(on=PointMass(at=1)), tol=1e-8).final.on
    at_down, at_up = (0.1 * (density(x + 1e-6) - density(x)) / 1e-6 for x in (-1, 1))
    (expected,) = exact.passage_time(model, [t], state="on").density
    assert at_down == pytest.approx(expected, rel=1e-3)
    assert abs(at_up) < 1e-3 * expected
