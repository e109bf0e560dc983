"""Devices in rooms of their own, and the warnings for those in the wrong place."""

import warnings
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from pytest import approx

import tclfem
from tclfem import Device, Fleet, ForceOff, InputError, InputWarning, Uniform, Weather, exact

COOLER = Device.preset("air conditioner", noise_c_per_sqrt_h=0.3, count=30)
OUTDOORS = Device.preset("fridge", noise_c_per_sqrt_h=0.1, count=70)
FRIDGE = replace(OUTDOORS, room_temperature_c=20)
DAY = Weather([0, 3], [28, 40], datetime(2025, 7, 15, 9))
WINTER = Weather([0, 3], [-19, -12], datetime(2025, 1, 1))
TIMES = [0, 1.5, 3]

pytestmark = pytest.mark.filterwarnings("error::tclfem.InputWarning")


@pytest.mark.parametrize("ambient", [None, 35, DAY])
def test_a_room_takes_the_place_of_any_ambient(ambient):
    usual = exact.steady_state(OUTDOORS, ambient=20).on_fraction
    assert tclfem.steady_state(FRIDGE, ambient=ambient).on_fraction == approx(usual, abs=1e-6)
    for subject in FRIDGE, Fleet(FRIDGE):
        run = tclfem.evolve(subject, TIMES, ambient=ambient)
        assert run.on_fraction == approx(usual, abs=1e-6)
        assert run.ambient_c is None and run.start == getattr(ambient, "start", None)
        sample = tclfem.simulate(subject, TIMES, ambient=ambient, devices=2000)
        assert (abs(sample.on_fraction - usual) < 4 * sample.standard_error).all()


@pytest.mark.parametrize("order", [1, -1])
def test_the_weather_reaches_only_the_members_without_a_room(order):
    indoors = replace(COOLER, room_temperature_c=34, count=90)  # The weather's mean.
    types = [indoors, FRIDGE, COOLER][::order]
    parts = sum(tclfem.evolve(each, TIMES, ambient=DAY, tol=1e-4).power_kw for each in types)
    run = tclfem.evolve(Fleet(types), TIMES, ambient=DAY, tol=1e-3)
    assert run.power_kw == approx(parts, abs=run.power_error_kw + 0.1)
    sample = tclfem.simulate(Fleet(types), TIMES, ambient=DAY)
    assert (abs(sample.power_kw - parts) < 4 * sample.power_standard_error_kw).all()


def test_a_spread_of_rooms_leaves_the_others_outdoors():
    spread, (x, weights) = (
        {"room_temperature_c": Uniform(10, 26)},
        np.polynomial.legendre.leggauss(6),
    )
    fridges = weights / 2 @ [exact.steady_state(OUTDOORS, ambient=18 + 8 * t).power_kw for t in x]
    assert tclfem.fleet_steady_state(Fleet(OUTDOORS, spread)).power_kw == approx(fridges, rel=1e-5)
    mixed, both = Fleet([COOLER, FRIDGE], spread), exact.steady_state(COOLER, ambient=32).power_kw
    assert tclfem.fleet_steady_state(mixed, ambient=32).power_kw == approx(both + fridges, rel=1e-5)
    sample = tclfem.simulate(mixed, [0], ambient=32)
    assert abs(sample.power_kw - both - fridges) < 4 * sample.power_standard_error_kw


@pytest.mark.parametrize("call", [tclfem.evolve, tclfem.simulate])
def test_one_member_without_a_room_needs_an_ambient(call):
    with pytest.raises(InputError, match="needs an ambient"):
        call(Fleet([FRIDGE, COOLER]), TIMES)


@pytest.mark.parametrize("subject", [OUTDOORS, Fleet([COOLER, replace(OUTDOORS, cop=3)])])
def test_an_indoor_preset_under_weather_is_warned_of_once(subject):
    event = ForceOff(at=0, until=0.1)
    for call, options in [
        (tclfem.evolve, {"tol": 1e-2}),
        (tclfem.demand_response, {"tol": 1e-2}),
        (tclfem.simulate, {"devices": 10}),
        (tclfem.simulate_response, {"devices": 10}),
    ]:
        with pytest.warns(InputWarning, match="stood outdoors") as told:
            call(subject, [0, 0.1], events=event, ambient=DAY, **options)
        assert [each.filename for each in told] == [__file__]


@pytest.mark.parametrize(
    ("subject", "ambient", "message"),
    [
        (COOLER, WINTER, "at -19 to -12 °C they stay off; check start, since .* 01-01 00:00"),
        (Fleet(COOLER, {"setpoint_c": Uniform(20, 25)}), 10, "at 10 °C they stay off"),
        (Device.preset("heat pump", noise_c_per_sqrt_h=0.3), -30, "they stay on"),
        (COOLER, Weather([0, 3, 9], [10, 10, 35]), "they stay off"),
        (COOLER, 22, None),
        (Fleet([COOLER, FRIDGE]), WINTER, None),
        (Fleet(COOLER, {"setpoint_c": Uniform(5, 25)}), 10, None),
    ],
)
def test_devices_that_never_cycle_are_warned_of(subject, ambient, message):
    with pytest.warns(InputWarning, match=message) if message else warnings.catch_warnings():
        run = tclfem.simulate(subject, TIMES, ambient=ambient, devices=500, count_cycles=True)
    assert run.cycle_counts.any() == (message is None)
