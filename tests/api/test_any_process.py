"""Processes that no `Model` could have written, against closed forms."""

import numpy as np
import pytest
import skfem
from pytest import approx
from scipy.integrate import quad
from scipy.sparse.linalg import spsolve

import tclfem
from tclfem import Gaussian, Initial, InputError, Process, State, Switch, evolve, spectrum
from tclfem import steady_state as steady
from tclfem.model.coefficients import Interpolated

LINEAR = {"off": State(lambda x: 2 - x, 0.02), "on": State(lambda x: -2 - x, 0.02)}
THERMOSTAT = [Switch("off", "on", above=1), Switch("on", "off", below=-1)]


def test_one_state_is_the_ornstein_uhlenbeck_process():
    process, x = Process({"a": State(lambda x: (300 - x) / 5, 0.01)}), np.linspace(299, 301, 9)
    assert spectrum(process, 5).rates == approx(np.arange(5) / 5, abs=1e-9)
    assert steady(process).densities["a"](x) == approx(
        Gaussian(mean=300, std=0.05**0.5)(x), abs=1e-6
    )


@pytest.mark.parametrize(
    ("drift", "potential"),
    [
        (lambda x: x - x**3 + 0.02, lambda x: x**4 / 4 - x**2 / 2 - 0.02 * x),
        (lambda x: -np.sign(x - 0.3), lambda x: abs(x - 0.3)),  # A jump that nobody names.
    ],
)
def test_a_steady_density_is_boltzmanns(drift, potential):
    x, total = (
        np.linspace(-1.5, 1.5, 12),
        quad(lambda x: np.exp(-potential(x) / 0.1), -6, 6, points=[0.3])[0],
    )
    found = steady(Process({"a": State(drift, 0.1)})).densities.a(x)
    assert found == approx(np.exp(-potential(x) / 0.1) / total, abs=1e-6)


def test_a_deep_double_well_empties_at_kramers_rate():
    kappa = 0.004
    rates = spectrum(Process({"a": State(lambda x: x - x**3, kappa)}), 3).rates.real
    kramers = 2**0.5 / np.pi * np.exp(-0.25 / kappa) * (1 - 1.5 * kappa)
    assert rates[1] == approx(kramers, rel=3e-4, abs=0)
    assert rates[2] == approx(1 - 3 * kappa, abs=1e-3)  # At the top of the barrier.


def test_walls_reflect():
    rates = spectrum(Process({"a": State(5, 0.1)}, extent=(0, 1)), 4, tol=1e-9).rates
    assert rates[1:] == approx(62.5 + 0.1 * (np.pi * np.arange(1, 4)) ** 2, rel=1e-9)


def test_constant_rates_make_a_markov_chain_whatever_the_drifts():
    states = {"a": State(lambda x: 1 - x**3, 0.05), "b": State(lambda x: -1 - x, 0)}
    process, times = (
        Process(states, [Switch("a", "b", rate=1), Switch("b", "a", rate=2)]),
        np.arange(4),
    )
    run = evolve(process, times, initial=Initial(a=Gaussian(mean=0, std=0.2)), tol=1e-8)
    assert run.shares["b"] == approx(-np.expm1(-3.0 * times) / 3, abs=1e-8)
    assert np.isnan(run.on_fraction).all()


def test_devices_that_never_mix_have_rates_in_order_of_frequency():
    process = Process({"off": State(1, 0), "on": State(-1.5, 0)}, THERMOSTAT)
    assert spectrum(process, 5).rates == approx(
        0.6j * np.pi * np.array([0, 1, -1, 2, -2]), abs=1e-6
    )


def test_the_flux_counts_switches_at_a_rate_beside_an_instant_one():
    early = Switch("off", "on", rate=Interpolated((0.0, 1.0), (0.0, 3.0)))
    back = Switch("on", "off", below=1, rate=0.7)
    state = steady(Process(LINEAR, [*THERMOSTAT, early, back]), tol=1e-9)
    slope = state.on(-1 + 1e-7) / 1e-7
    assert state.cycle_flux == approx(
        0.7 * quad(state.on, -1, 1, points=[-0.9, 0])[0] + 0.02 * slope, rel=1e-5
    )


def test_a_table_and_a_function_with_unnamed_kinks_agree():
    def process(rate):
        return Process(LINEAR, [Switch("off", "on", rate=rate), THERMOSTAT[1]])

    table, function = Interpolated((0.5, 1.5), (0.0, 8.0)), lambda x: 8 * np.clip(x - 0.5, 0, 1)
    first, second = (steady(process(rate), tol=1e-9).on_fraction for rate in (table, function))
    assert first == approx(second, abs=2e-9)


def test_a_process_that_is_the_papers_has_its_closed_forms():
    process = Process(LINEAR, THERMOSTAT)
    assert spectrum(process, 5, tol=1e-9).rates == approx(tclfem.exact.spectrum(process, 5).rates)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Process(LINEAR, [Switch("off", "no", above=1)]), "'off' to 'no'.*target"),
        (lambda: Switch("off", "on", rate=-1), "'off' to 'on'.*rate = -1"),
        (lambda: Process({"a": State(np.inf, 1)}), "state 'a'.*drift"),
        (
            lambda: Process(LINEAR, [Switch("off", "on", rate=np.sin), THERMOSTAT[1]]),
            "rate of the switch from 'off'.* is -",
        ),
        (lambda: Process({"a": State(lambda x: 1 - np.sqrt(x), 0.3)}), "state 'a' is nan at x"),
        (lambda: Process({"a": State(lambda x: 1 if x < 0 else -1, 1)}), "must take an array"),
        (lambda: Process({"a": State(lambda x: x, 0.1)}), "state 'a' does not confine"),
        (lambda: Process({"a": State(lambda x: -x, 0)}), "state 'a' has no diffusion"),
        (
            lambda: Process(LINEAR, [Switch("off", "on", above=0), Switch("on", "off", below=1)]),
            "bounce",
        ),
        (
            lambda: Process(LINEAR),
            "not unique, since no switch leads out of 'off', nor out of 'on'",
        ),
    ],
)
def test_bad_processes_are_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        steady(make())


def test_states_keep_their_order_without_noise_too():
    process = Process({name: State(state.drift, 0) for name, state in LINEAR.items()}, THERMOSTAT)
    run = evolve(process, [1], keep_densities=True)
    found = steady(process).densities, spectrum(process).left[1], run.final, run.densities[0]
    assert {each.names for each in found} == {tuple(run.shares)} == {("off", "on")}


def test_a_scheme_that_blows_up_is_told_so():
    class ForwardEuler:
        order = 1

        def step(self, system, state, time, dt):
            return state - dt * spsolve(system.mass.tocsc(), system.stiffness @ state)

    start = Initial(off=Gaussian(mean=0, std=0.2))
    with pytest.raises(tclfem.AccuracyError, match="unstable with steps of"):
        evolve(Process(LINEAR, THERMOSTAT), [3], initial=start, scheme=ForwardEuler(), dt=0.01)


def test_a_steady_state_balances_a_source_with_or_without_a_loss():
    process = Process({"a": State(0.0, 0.5)}, extent=(0, 1))
    system, x = tclfem.discretize(process, degree=10), np.linspace(0, 1, 9)
    wave, rate = np.cos(np.pi * x), 0.5 * np.pi**2
    fed = system.with_source(lambda x, t: np.cos(np.pi * x), "a")
    assert steady(fed).densities["a"](x) == approx(1 + wave / rate, abs=1e-9)
    filling = fed.with_source(lambda x, t: 2 + 0 * x, "a")
    lossy = filling.with_form(skfem.BilinearForm(lambda P, v, w: P * v), "a")
    assert steady(lossy).densities["a"](x) == approx(2 + wave / (1 + rate), abs=1e-9)
    with pytest.raises(InputError, match="no steady state"):
        steady(filling)
