from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import linalg

import tclfem
from tclfem import AccuracyError, Confined, Hard, InputError, Model, Soft, exact

HARD = Model(x_minus=-1.5, x_down=0.2, x_up=1.1, x_plus=4, tau=2.5, kappa=0.02, switching=Hard())
SOFT = replace(HARD, switching=Soft(rate_on=3, rate_off=0.8))
MODELS = {
    "hard": HARD,
    "confined": replace(HARD, switching=Confined()),
    "soft": SOFT,
    "heating": replace(SOFT, mode="heating"),
    "noiseless": replace(SOFT, kappa=0),
    "pole in the band": replace(HARD, x_plus=0.8),
    "weights beyond a double": replace(HARD, kappa=3e-6),
    "quick out and slow back": replace(
        HARD, x_plus=60, kappa=0, switching=Soft(rate_on=300, rate_off=30)
    ),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.slow
def test_the_tilted_generator_gives_the_exact_rate_function(model):
    truth = exact.cycles(model)
    omega, values = truth.omega[::-10], truth.rate_function[::-10]
    result = tclfem.tilted_rate_function(model, omega)
    assert result.error <= 1e-6
    errors = np.abs(result.rate_function - values) / np.maximum(values, omega)
    assert errors.max() <= result.error + truth.error


@pytest.mark.parametrize("field", [-1.5, 2.0])
@pytest.mark.parametrize("model", [HARD, SOFT], ids=["hard", "soft"])
def test_it_is_the_legendre_transform_of_the_slowest_tilted_rate(model, field):
    system = tclfem.discretize(replace(model, kappa=0.2))
    on, off = system.space.members()

    def slowest(theta):
        weights = np.where(np.outer(off, on), np.exp(theta), 1)
        pencil = (matrix.toarray() * weights for matrix in (system.mass, system.stiffness))
        mass, stiffness = pencil
        return 1 / linalg.eigvals(linalg.solve(stiffness + 5 * mass, mass)).real.max() - 5

    omega = (slowest(field - 1e-4) - slowest(field + 1e-4)) / 2e-4
    result = tclfem.tilted_rate_function(system, [omega])
    assert result.rate_function[0] == approx(omega * field + slowest(field), rel=1e-8)


def test_without_noise_no_device_outruns_the_drift():
    quickest = 1 / exact.period(MODELS["noiseless"])
    omega = quickest * np.array([0.5, 1.001, 2])
    values = tclfem.tilted_rate_function(MODELS["noiseless"], omega).rate_function
    assert list(np.isinf(values)) == [False, True, True]
    values = tclfem.tilted_rate_function(replace(HARD, kappa=0), [0.1, quickest]).rate_function
    assert list(values) == [np.inf, 0]


@pytest.mark.parametrize(
    ("model", "omega"), [(replace(HARD, x_plus=0.8, kappa=1e-4), 1e-70), (HARD, 1e6)]
)
def test_fluxes_out_of_reach_are_refused(model, omega):
    with pytest.raises(AccuracyError):
        tclfem.tilted_rate_function(model, [omega])


@pytest.mark.parametrize("omega", [[], [0.5, 0], [np.nan], np.ones(10_001)])
def test_bad_fluxes_are_refused(omega):
    with pytest.raises(InputError, match="omega"):
        tclfem.tilted_rate_function(HARD, omega)
