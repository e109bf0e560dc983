import math
from dataclasses import FrozenInstanceError, replace

import pytest
from pytest import approx

from tclfem import Device, Hard, InputError, Model, Soft

MODEL = Model(x_minus=-2, x_down=-1, x_up=1, x_plus=3, tau=1, kappa=0.1, switching=Hard())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x_down": 1}, "x_down = 1.0 is not below x_up = 1.0; lower x_down or raise x_up"),
        ({"x_minus": 4}, "x_minus = 4.0 is not below x_plus = 3.0"),
        ({"kappa": 0, "x_plus": 0.5}, "x_plus = 0.5.*give kappa above 0"),
        ({"kappa": 0, "x_minus": -1}, "x_minus = -1.0.*give kappa above 0"),
        ({"kappa": -0.1}, "kappa = -0.1 is negative; give 0 or more"),
        ({"tau": 0}, "tau = 0 is not positive"),
        ({"tau": 1e-200}, "tau = 1e-200 is too small; use units"),
        ({"x_up": math.nan}, "x_up = nan is not finite"),
        ({"x_plus": math.inf}, "x_plus = inf is not finite"),
        ({"x_plus": 10**400}, "x_plus = 1.* is too large"),
        ({"tau": "1"}, "tau = '1' is not a number"),
        ({"tau": True}, "tau = True is not a number"),
        ({"mode": "heat"}, "mode = 'heat' is not known; did you mean 'heating'"),
        ({"switching": "hard"}, r"switching = 'hard' is not a rule; give .*Hard\(\)"),
        ({"switching": Hard}, "is not a rule"),
    ],
)
def test_a_bad_model_is_refused_by_name_and_value(changes, message):
    with pytest.raises(InputError, match=message):
        replace(MODEL, **changes)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({}, "give either rate, or both"),
        ({"rate_on": 1}, "give either rate, or both"),
        ({"rate": 1, "rate_off": 2}, "give either rate, or both"),
        ({"rate": 0}, "rate = 0 is not positive"),
        ({"rate_on": 1, "rate_off": math.inf}, "rate_off = inf is not finite"),
    ],
)
def test_bad_rates_are_refused(rates, message):
    with pytest.raises(InputError, match=message):
        Soft(**rates)


def test_a_model_is_a_frozen_value():
    assert {MODEL, replace(MODEL, tau=1.0)} == {MODEL}
    with pytest.raises(FrozenInstanceError):
        MODEL.tau = 2


@pytest.mark.parametrize(("mode", "pole", "threshold"), [("cooling", -2, -1), ("heating", 3, 1)])
def test_the_on_leg_ends_at_the_rate_of_switching_off(mode, pole, threshold):
    on, off = replace(MODEL, mode=mode, switching=Soft(rate_on=5, rate_off=7)).half_cycles
    assert (on.pole, on.threshold, on.rate) == (pole, threshold, 7)
    assert (off.entry, off.threshold, off.rate) == (threshold, on.entry, 5)


@pytest.mark.parametrize(
    ("preset", "ambient", "temperatures", "tau"),
    [
        ("air conditioner", 32, [4, 22.1875, 22.8125, 32], 4),
        ("water_heater", 20, [20, 47, 50, 560], 48),
    ],
)
def test_a_device_in_the_papers_variables(preset, ambient, temperatures, tau):
    model = Device.preset(preset, noise_c_per_sqrt_h=0.3).model(ambient)
    assert [model.x_minus, model.x_down, model.x_up, model.x_plus] == approx(temperatures)
    assert (model.tau, model.kappa) == approx((tau, 0.045))


def test_a_bad_device_is_refused_in_its_own_terms():
    with pytest.raises(InputError, match="did you mean 'fridge'"):
        Device.preset("frige", noise_c_per_sqrt_h=0.1)
    with pytest.raises(InputError, match="cop = -1 is not positive"):
        Device.preset("fridge", noise_c_per_sqrt_h=0.1, cop=-1)
    with pytest.raises(InputError, match=r"ambient of 20 °C.*give a noise above 0"):
        Device.preset("air conditioner", noise_c_per_sqrt_h=0).model(20)
