"""The solvers against numbers that were computed outside this package."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import tclfem
from tclfem import Confined, Gaussian, Hard, Initial, Model, Soft

CASES = tomllib.loads(Path(__file__).with_name("known_values.toml").read_text("utf-8"))
TOLERANCES = pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9])


def model_of(case):
    keys = dict(case["model"])
    rates = {key: keys.pop(key) for key in ("rate", "rate_on", "rate_off") if key in keys}
    rule = {"soft": Soft, "hard": Hard, "confined": Confined}[keys.pop("switching")]
    return Model(**keys, switching=rule(**rates))


def cases(key):
    chosen = {name: case for name, case in CASES.items() if key in case}
    return pytest.mark.parametrize("case", chosen.values(), ids=chosen)


@TOLERANCES
@cases("cycle_flux")
def test_steady_states(case, tol):
    result = tclfem.steady_state(model_of(case), tol=tol)
    assert result.error <= tol
    assert result.on_fraction == approx(case["on_fraction"], abs=result.error + 5e-11)
    flux = case["cycle_flux"]
    assert result.cycle_flux == approx(flux, abs=result.error * flux + 5e-11)


@TOLERANCES
@cases("rates")
def test_spectra(case, tol):
    rates = [0] + [complex(re, s * im) for re, im in case["rates"] for s in (1, -1)[: 1 + (im > 0)]]
    result = tclfem.spectrum(model_of(case), len(rates), tol=tol)
    assert result.error <= tol
    assert result.rates == approx(rates, rel=result.error + 1e-11)


@TOLERANCES
@cases("course")
def test_transients(case, tol):
    start = Initial(**{state: Gaussian(**shape) for state, shape in case["initial"].items()})
    result = tclfem.evolve(model_of(case), np.arange(11), initial=start, tol=tol)
    assert result.error <= tol
    assert result.on_fraction == approx(case["course"], abs=result.error + 2e-9)


@cases("omega")
def test_rate_functions(case):
    result = tclfem.tilted_rate_function(model_of(case), case["omega"], tol=1e-8)
    assert result.rate_function == approx(case["rate_function"], rel=1e-6)


@pytest.mark.parametrize("x_minus", [-30, -1])
@pytest.mark.parametrize(
    ("mu", "sigma", "mean_time"),
    [(22, 30, 8.121050707268), (22, 0.5, 23.83065788746), (2, 30, 17.27717399310)],
)
def test_first_passage_times_of_a_leaky_neuron(mu, sigma, mean_time, x_minus):
    """From the firing rates stored by the toolbox NNMT (INM-6/nnmt)."""
    model = Model(
        x_minus=x_minus, x_down=0, x_up=20, x_plus=mu, tau=10, kappa=sigma**2 / 20, switching=Hard()
    )
    result = tclfem.steady_state(model, tol=1e-10)
    assert (1 - result.on_fraction) / result.cycle_flux == approx(mean_time, rel=1e-9)
