"""What a new user is likely to type gives the right answer, or an error that names the remedy."""

import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import tclfem
from tclfem import Device, Fleet, ForceOff, Gaussian, Initial, Model, Profile, Soft, Weather, exact

MODEL = Model(x_minus=-2, x_down=-1, x_up=1, x_plus=2, tau=1, kappa=0.125, switching=Soft(2))
COOLER = Device.preset("air conditioner", noise_c_per_sqrt_h=0.3)
FLEET = Fleet(COOLER, {"cop": tclfem.Uniform(2, 3)})
TIMES = [0, 1, 2]


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: tclfem.steady_state(FLEET, ambient=32), "fleet_steady_state"),
        (lambda: tclfem.spectrum(FLEET, ambient=32), "fleet.typical"),
        (lambda: tclfem.evolve("soft.toml", TIMES), "load_scenario"),
        (lambda: tclfem.evolve([COOLER] * 2, TIMES, ambient=32), r"Fleet\(devices\)"),
        (lambda: exact.steady_state(tclfem.discretize(MODEL)), "system.model"),
        (lambda: tclfem.evolve(COOLER, TIMES, ambient=[30, 31, 32]), r"Weather\(time_h"),
        (lambda: tclfem.evolve(MODEL, TIMES, ambient=Weather([0, 2], [3, 4])), "= Weather"),
        (lambda: tclfem.evolve(MODEL, TIMES, events="force_off"), "'force_off' is not an event"),
        (lambda: tclfem.evolve(MODEL, TIMES, initial=Gaussian(mean=0, std=1)), r"Initial\(on="),
        (lambda: tclfem.evolve(MODEL, TIMES, initial=exact.steady_state(MODEL)), "leave it out"),
        (lambda: tclfem.simulate(MODEL, TIMES, devices=1e3), "give 1000$"),
        (lambda: tclfem.simulate(MODEL, TIMES, progress=True), "give a function"),
        (lambda: Device.preset("fridge", noise_c_per_sqrt_h=1, setpoint=3), "mean 'setpoint_c'"),
        (lambda: Fleet("fleet.csv"), "read_fleet"),
        (lambda: Weather([0, 1], [3, 4], start="2025-07-15"), r"datetime\(2025"),
        (lambda: Profile([1, 2], (0, 1)), "Tabulated"),
    ],
)
def test_the_error_names_the_remedy(call, remedy):
    with pytest.raises(tclfem.InputError, match=remedy):
        call()


@pytest.mark.parametrize("kind", [np.float32, np.float16, np.array, Fraction])
def test_any_kind_of_real_number_gives_the_same_digits(kind):
    def run(number):
        start = Initial(on=Gaussian(mean=number(0.25), std=number(0.375)))
        shift = tclfem.SetpointShift(at=number(0.5), shift=number(0.125))
        model = replace(MODEL, kappa=number(0.125))
        return tclfem.evolve(model, TIMES, initial=start, events=shift, tol=1e-4).on_fraction

    assert run(kind).tolist() == run(float).tolist()


def test_events_may_be_none_or_one_or_a_generator():
    event = ForceOff(at=0.5, until=3)
    alone, *held = (
        tclfem.evolve(MODEL, TIMES, events=events, tol=1e-3).on_fraction[-1]
        for events in (None, event, iter([event]))
    )
    assert [alone, *held] == pytest.approx([0.5, 0, 0], abs=1e-3)


def test_inputs_vary_by_replace_and_serve_as_keys():
    assert replace(Soft(2), rate_on=3) == Soft(rate_on=3, rate_off=2)
    assert replace(Profile(np.exp, (0, 1)), support=(0, 2)).mass == pytest.approx(np.expm1(2))
    assert {FLEET: "found"}[pickle.loads(pickle.dumps(FLEET))] == "found"


def test_a_pickled_result_is_still_frozen():
    run = pickle.loads(pickle.dumps(tclfem.evolve(MODEL, TIMES, tol=1e-3)))
    with pytest.raises(ValueError, match="read-only"):
        run.on_fraction[0] = 1
