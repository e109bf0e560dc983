"""Steady states and eigenfunctions in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

import tclfem
from tclfem import AccuracyError, Confined, Hard, InputError, Model, Soft, exact

SKEW = Model(x_minus=-1.5, x_down=0.2, x_up=1.1, x_plus=4, tau=2.5, kappa=0.05, switching=Hard())
CLOSED = [
    SKEW,
    replace(SKEW, x_plus=0.7, mode="heating"),
    replace(SKEW, x_plus=-0.1),
    replace(SKEW, switching=Confined()),
    replace(SKEW, x_plus=0, switching=Confined()),
    replace(SKEW, kappa=0, switching=Soft(rate_on=3, rate_off=1.5), mode="heating"),
]
X = np.linspace(-0.93, 2.71, 57)


@pytest.mark.parametrize(
    "model",
    [
        *CLOSED,
        replace(SKEW, switching=Soft(rate_on=0.01, rate_off=300)),
        replace(SKEW, x_plus=-0.1, switching=Soft(2)),
    ],
)
def test_the_steady_state_is_that_of_the_finite_elements(model):
    steady, computed = exact.steady_state(model), tclfem.steady_state(model, tol=1e-9)
    for name in ("on_fraction", "cycle_flux", "outside_band"):
        assert getattr(steady, name) == pytest.approx(getattr(computed, name), abs=1e-8)
    if steady.has_densities:
        np.testing.assert_allclose(steady.on(X), computed.on(X), atol=1e-5)
        np.testing.assert_allclose(steady.off(X), computed.off(X), atol=1e-5)


@pytest.mark.parametrize("model", CLOSED)
def test_eigenfunctions_are_those_of_the_finite_elements(model):
    spectrum, computed = exact.spectrum(model, 3), tclfem.spectrum(model, 3, tol=1e-9)
    for index in (1, 2):
        mode = np.concatenate(spectrum.mode(index, X))
        other = np.concatenate([part(X) for part in computed.right[index]])
        scaled = other * np.vdot(other, mode) / np.vdot(other, other)
        np.testing.assert_allclose(mode, scaled, atol=1e-4 * np.abs(mode).max())


@pytest.mark.parametrize("model", [*CLOSED, replace(SKEW, kappa=1e-6), replace(SKEW, kappa=0)])
def test_the_table_of_densities_holds_all_devices(model):
    steady = exact.steady_state(model)
    table = steady.to_pandas()
    mass = np.diff(table.temperature) @ table.on.rolling(2).mean().to_numpy()[1:]
    assert mass == pytest.approx(steady.on_fraction, abs=3e-3)
    assert "on fraction" in repr(steady)


def test_a_flux_too_small_for_a_double_is_zero():
    steady = exact.steady_state(replace(SKEW, x_plus=0.6, kappa=1e-6))
    assert (steady.cycle_flux, steady.on_fraction, steady.outside_band) == (0, 0, 0)
    assert steady.off(0.6) == pytest.approx(1 / np.sqrt(2 * np.pi * 2.5e-6), rel=1e-9)


def test_a_mode_within_one_trap_is_refused():
    spectrum = exact.spectrum(replace(SKEW, x_plus=0.6, kappa=1e-4), 2)
    with pytest.raises(AccuracyError, match="hardly involves cycling"):
        spectrum.mode(1, 0.6)


def test_soft_switching_with_noise_says_where_its_densities_are():
    steady = exact.steady_state(replace(SKEW, switching=Soft(2)))
    assert len(steady.to_pandas()) == 1
    with pytest.raises(InputError, match=r"tclfem\.steady_state"):
        steady.on(0.5)


def test_the_deterministic_cycle():
    model = replace(SKEW, kappa=0)
    period, steady = exact.period(model), exact.steady_state(model)
    assert period == pytest.approx(2.5 * np.log(2.6 / 1.7 * 3.8 / 2.9))
    assert steady.cycle_flux * period == pytest.approx(1)
    times = np.array([1e-12, steady.on_fraction - 1e-12, steady.on_fraction + 1e-12, 3 - 1e-12])
    temperature, on = exact.deterministic_cycle(model, times * period)
    np.testing.assert_allclose(temperature, [1.1, 0.2, 0.2, 1.1])
    assert on.tolist() == [True, True, False, False]
    with pytest.raises(InputError, match="outside the band"):
        exact.period(replace(SKEW, x_plus=1))


def test_noiseless_modes_are_the_papers_integrals():
    model = Model(x_minus=-2, x_down=-1, x_up=1, x_plus=2, tau=1, kappa=0, switching=Soft(3))
    spectrum = exact.spectrum(model, 2)
    rate, x = spectrum.rates[1], -1.4
    on, off = spectrum.mode(1, x)
    integral = quad(lambda u: (2 - u) ** rate * (u + 2) ** (2 - rate), -2, x, complex_func=True)[0]
    printed = 3 * (2 - x) ** (-1 - rate) * integral / (x + 2) ** (2 - rate)
    assert off / on == pytest.approx(printed, rel=1e-7)
