"""Finite elements, exact results and simulated devices share only the model, and must agree."""

import numpy as np
import pytest
from pytest import approx

import tclfem
from tclfem import Confined, Gaussian, Hard, Initial, Model, Soft, exact

DEVICES = 20_000
KINDS = ["soft", "noiseless", "hard", "confined", "soft, weak", "hard, weak"]


def random_model(kind, rng):
    """A weak model has a pole inside the band, from which only noise takes devices out."""

    def scale(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    width, tau, x_down = scale(0.3, 3), scale(0.3, 30), rng.uniform(-5, 25)
    noise = 0 if kind == "noiseless" else scale(0.03 if "weak" in kind else 1e-3, 1)
    gaps = [scale(0.1, 10), -rng.uniform(0, 0.3) if "weak" in kind else scale(0.1, 10)]
    below, above = rng.permutation(gaps)
    soft = Soft(rate_on=scale(0.3, 100) / tau, rate_off=scale(0.3, 100) / tau)
    return Model(
        x_minus=x_down - below * width,
        x_down=x_down,
        x_up=x_down + width,
        x_plus=x_down + (1 + above) * width,
        tau=tau,
        kappa=noise * width**2 / tau,
        switching=Hard() if "hard" in kind else Confined() if kind == "confined" else soft,
        mode=["cooling", "heating"][rng.integers(2)],
    )


@pytest.mark.parametrize("seed", range(18))
def test_the_three_methods_agree(seed):
    rng = np.random.default_rng(seed)
    model = random_model(KINDS[seed % len(KINDS)], rng)

    steady, truth = tclfem.steady_state(model), exact.steady_state(model)
    assert steady.on_fraction == approx(truth.on_fraction, abs=1e-6)
    assert steady.outside_band == approx(truth.outside_band, abs=1e-6)
    assert steady.cycle_flux == approx(truth.cycle_flux, rel=1e-6)
    assert tclfem.spectrum(model, 5).rates == approx(exact.spectrum(model, 5).rates, rel=1e-6)
    omega = truth.cycle_flux * np.array([0.8, 1.01])
    assert tclfem.tilted_rate_function(model, omega).rate_function == approx(
        exact.cycles(model, omega).rate_function, rel=1e-6, abs=1e-6 * truth.cycle_flux
    )

    times = np.linspace(0.25, 1.5, 6) / truth.cycle_flux
    mean, weight = rng.uniform(model.x_down, model.x_up), rng.random()
    parts = (Gaussian(weight=w, mean=mean, std=model.band_width / 5) for w in (weight, 1 - weight))
    start = Initial(*parts)
    shares = tclfem.evolve(model, times, initial=start, tol=1e-4).on_fraction
    swarm = tclfem.simulate(model, times, devices=DEVICES, seed=seed, initial=start)
    sigma = np.sqrt((np.abs(shares * (1 - shares)) + 1 / DEVICES) / DEVICES)
    assert (np.abs(swarm.on_fraction - shares) < 4.5 * sigma + 1e-4).all()

    settled = tclfem.simulate(model, times[:2], devices=DEVICES, seed=seed, count_cycles=True)
    assert abs(settled.on_fraction[-1] - truth.on_fraction) < 4.5 * settled.standard_error[-1]
    counts = settled.cycle_counts
    assert counts.mean() == approx(0.5, abs=4.5 * counts.std() / np.sqrt(DEVICES))
