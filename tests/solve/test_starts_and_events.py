"""Runs from every kind of start and through events, against closed forms where there are any."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import tclfem
from tclfem import (
    Confined,
    ForceOff,
    ForceOn,
    Gaussian,
    Hard,
    Initial,
    InputError,
    Model,
    PointMass,
    Profile,
    RateChange,
    SetpointShift,
    Soft,
    Tabulated,
)

BAND = {"x_minus": -2, "x_down": -1, "x_up": 1, "x_plus": 2, "tau": 1}
HARD = Model(**BAND, kappa=0.1, switching=Hard())
SOFT = replace(HARD, switching=Soft(rate_on=3, rate_off=1))
START = Initial(on=Gaussian(mean=0.2, std=0.2))
MODELS = pytest.mark.parametrize(
    "model",
    [SOFT, replace(SOFT, kappa=0), HARD, replace(HARD, switching=Confined())],
    ids=["soft", "noiseless", "hard", "confined"],
)


@pytest.mark.parametrize(
    ("part", "law"),
    [
        (Gaussian(mean=0.2, std=0.3), stats.norm(0.2, 0.3)),
        (PointMass(at=0.2), stats.norm(0.2, 1e-9)),
        (Tabulated([-0.5, 0.1, 0.7], [0, 3, 0], weight=1), stats.triang(0.5, -0.5, 1.2)),
        (Profile(lambda x: 1.0 * (x > 0.1), (-1, 0.6), weight=1), stats.uniform(0.1, 0.5)),
    ],
    ids=["gaussian", "point mass", "table", "function"],
)
def test_devices_held_off_follow_the_ornstein_uhlenbeck_kernel(part, law):
    time, x = 0.8, np.array([0.7, 1.2, 1.6])
    result = tclfem.evolve(
        HARD, [time], initial=Initial(on=part), events=[ForceOff(at=0, until=1)], tol=1e-9
    )
    starts = np.linspace(law.ppf(1e-12), law.isf(1e-12), 2001)[:, None]
    kernel = stats.norm(2 + (starts - 2) * np.exp(-time), np.sqrt(-0.1 * np.expm1(-2 * time)))
    expected = integrate.simpson(kernel.pdf(x) * law.pdf(starts), x=starts[:, 0], axis=0)
    assert result.final.off(x) == approx(expected, abs=1e-4)


@MODELS
def test_without_a_start_nothing_changes(model):
    result, share = tclfem.evolve(model, [0, 1, 7]), tclfem.exact.steady_state(model).on_fraction
    assert result.on_fraction == approx([share] * 3, abs=1e-6)
    assert result.time_on == approx([0, share, 7 * share], abs=7e-6)


@MODELS
def test_a_run_goes_on_from_an_earlier_result(model):
    whole = tclfem.evolve(model, [1, 2, 3], initial=START, tol=1e-7)
    first = tclfem.evolve(model, [1], initial=START, tol=1e-7)
    second = tclfem.evolve(model, [0, 1, 2], initial=first)
    assert second.on_fraction == approx(whole.on_fraction, abs=1e-6)


def test_mass_beyond_a_hard_threshold_switches_at_once():
    start = Initial(on=Gaussian(mean=-0.8, std=0.2))
    assert tclfem.evolve(HARD, [0, 1], initial=start).on_fraction[0] == approx(stats.norm.cdf(1))


def test_far_beyond_a_soft_threshold_devices_switch_at_the_rate():
    times = np.array([0.1, 0.3, 0.6])
    result = tclfem.evolve(SOFT, times, initial=Initial(off=PointMass(at=9)), tol=1e-8)
    assert result.on_fraction == approx(-np.expm1(-3 * times), abs=1e-8)


@MODELS
def test_events_lose_no_mass_and_hold_from_their_first_instant(model):
    events = [
        ForceOff(at=0.5, until=1),
        SetpointShift(at=1.5, until=3, shift=0.3),
        ForceOn(at=2, until=2.5),
    ]
    result = tclfem.evolve(model, np.arange(17) / 4, events=events, tol=1e-4)
    assert result.mass_error < 1e-11
    assert result.on_fraction[[2, 3, 8, 9]] == approx([0, 0, 1, 1], abs=1e-11)
    assert np.diff(result.time_on)[[2, 3, 8, 9]] == approx([0, 0, 0.25, 0.25], abs=1e-11)


@pytest.mark.parametrize(
    ("event", "changes"),
    [
        (SetpointShift(at=1, shift=0.4), {"x_down": -0.6, "x_up": 1.4}),
        (RateChange(at=1, rate_on=3, rate_off=1), {"switching": SOFT.switching}),
    ],
    ids=["setpoint", "rate"],
)
def test_an_event_is_a_restart_under_the_changed_model(event, changes):
    result = tclfem.evolve(HARD, [1, 2, 4], events=[event])
    steady = tclfem.steady_state(HARD, tol=1e-10)
    restart = tclfem.evolve(replace(HARD, **changes), [0, 1, 3], initial=steady)
    assert np.ptp(result.on_fraction) > 0.01
    assert result.on_fraction == approx(restart.on_fraction, abs=2e-6)


def test_discomfort_is_the_mean_distance_from_the_band_over_time():
    def distance(time):
        law = stats.norm(2 + np.exp(-time), np.sqrt(-0.1 * np.expm1(-2 * time)))
        return (law.mean() - 1) * law.sf(1) + law.var() * law.pdf(1)

    start = Initial(off=PointMass(at=3))
    result = tclfem.evolve(HARD, [2], initial=start, events=[ForceOff(at=0, until=3)])
    assert result.discomfort[0] == approx(integrate.quad(distance, 0, 2)[0], abs=1e-5)
    assert result.too_warm == approx(result.discomfort, abs=result.discomfort_error)
    assert result.too_cold == approx(0, abs=result.discomfort_error)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tol": 0}, "tol = 0 is out of range"),
        ({"tol": 1}, "tol = 1 is out of range"),
        ({"dt": -0.1}, "dt = -0.1 is not positive"),
        ({"dt": 1e-12}, "the limit is 100,000,000; raise dt"),
        ({"scheme": "crank_nicolson"}, "did you mean 'crank-nicolson'"),
        ({"initial": START.on}, r"initial .*Gaussian.*give .*Initial"),
        ({"events": [ForceOn(at=0, until=2), ForceOff(at=1, until=2)]}, "contradict"),
    ],
)
def test_bad_options_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        tclfem.evolve(HARD, [1], **keywords)


def test_keeping_too_many_densities_is_refused():
    system = tclfem.discretize(HARD, refine=4)
    with pytest.raises(InputError, match=r"keep_densities would hold .* fewer output times"):
        tclfem.evolve(system, np.linspace(0, 1, 10**6), dt=0.1, keep_densities=True)
