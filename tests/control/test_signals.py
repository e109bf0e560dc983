from dataclasses import replace

import numpy as np
import pytest

import tclfem
from tclfem import Signal

TIMES = np.linspace(0, 0.4, 9)
WEATHER = tclfem.Weather([0, 0.23, 1], [32, 34, 30])
ROWS = [0, 0.1, 0.17, 0.3, 0.4]
INPUTS = {
    "shift_c": [0.05, 0.3, -0.2, 0.1, 0.2],
    "switch_on_per_h": [0, 8, 2, 0, 0],
    "switch_off_per_h": [5, 0, 3, 9, 0],
}


def assert_agree(run, sample, names=("on_fraction", "too_warm", "too_cold")):
    errors = {"on_fraction": "standard_error", "power_kw": "power_standard_error_kw"}
    for name in names:
        error = getattr(sample, errors.get(name, f"{name}_standard_error"))
        assert (abs(getattr(run, name) - getattr(sample, name)) <= 4.5 * error + 1e-4).all(), name


def test_a_ramp_matches_a_separate_code(homes):
    signal = Signal([0, 0.25, 0.5], shift_c=[0, 0, -0.3], between="linear")
    run = tclfem.evolve(homes, [0.25, 0.3, 0.35, 0.4, 0.45], ambient=32, signal=signal, tol=1e-5)
    known = [0.33955408, 0.42898373, 0.52718466, 0.61431152, 0.62568995]
    assert abs(run.on_fraction - known).max() <= run.error + 1e-7 <= 1.01e-5


def test_rates_match_a_separate_code(homes):
    signal = Signal(np.arange(4) / 40, switch_on_per_h=[0, 1, 3.4, 4])
    run = tclfem.evolve(homes, [0.05, 0.075, 0.1], ambient=32, signal=signal, tol=1e-5)
    assert abs(run.on_fraction - [0.35293671, 0.39163389, 0.41956356]).max() <= run.error + 1e-7


def test_a_held_shift_is_a_row_of_events(homes):
    start = tclfem.Initial(off=tclfem.Gaussian(mean=22.7, std=0.1))
    keywords = {"ambient": 32, "tol": 1e-5, "initial": start, "keep_densities": True}
    events = [tclfem.SetpointShift(at=0, shift=0.1), tclfem.SetpointShift(at=0.15, shift=-0.35)]
    signal = Signal([0, 0.15, 0.4], shift_c=[0.1, -0.25, -0.25])
    one, other = (
        tclfem.evolve(homes, TIMES, **keywords, **own)
        for own in ({"signal": signal}, {"events": events})
    )
    assert abs(one.on_fraction - other.on_fraction).max() <= one.error + other.error
    assert abs(one.too_cold - other.too_cold).max() <= one.discomfort_error + other.discomfort_error
    x = np.linspace(21.5, 23.5, 2000)
    for ours, theirs in zip(one.densities, other.densities, strict=True):
        assert np.abs(ours.on(x) - theirs.on(x)).mean() < 2e-3


@pytest.mark.parametrize(
    ("switching", "between"),
    [(tclfem.Hard(), "linear"), (tclfem.Soft(15), "hold"), (tclfem.Confined(), "hold")],
)
def test_with_weather_and_events_it_agrees_with_devices(homes, switching, between):
    device, events = replace(homes, switching=switching), [tclfem.ForceOff(at=0.12, until=0.2)]
    run = {"ambient": WEATHER, "events": events, "signal": Signal(ROWS, between=between, **INPUTS)}
    sample = tclfem.simulate(device, TIMES, devices=10_000, **run)
    assert_agree(tclfem.evolve(device, TIMES, tol=1e-3, **run), sample)


def test_members_that_are_solved_together_feel_a_ramp_by_their_own_tau(homes):
    fleet = tclfem.Fleet(homes, {"capacitance_kwh_per_c": tclfem.Uniform(1, 3)})
    run = {"ambient": 32, "signal": Signal(ROWS, between="linear", **INPUTS)}
    together = tclfem.evolve(fleet, TIMES, tol=2e-3, **run)
    assert_agree(together, tclfem.simulate(fleet, TIMES, devices=20_000, **run))


@pytest.mark.parametrize("curved", [0, 0.2])
def test_any_process_takes_a_signal(curved):
    def falling(x):
        return -2 - x - curved * x**3

    process = tclfem.Process(
        {"off": tclfem.State(lambda x: 2 - x, 0.1), "on": tclfem.State(falling, 0.2)},
        [tclfem.Switch("off", "on", above=1), tclfem.Switch("on", "off", below=-1, rate=3)],
    )
    signal = Signal(ROWS, between="hold" if curved else "linear", **INPUTS)
    sample = tclfem.simulate(process, TIMES, signal=signal)
    assert_agree(tclfem.evolve(process, TIMES, signal=signal, tol=1e-3), sample)
    if curved:
        with pytest.raises(tclfem.InputError, match='set between = "hold"'):
            tclfem.evolve(process, TIMES, signal=replace(signal, between="linear"))


def test_a_signal_alone_is_the_hold_of_a_response(homes):
    signal = Signal([0, 0.1, 0.2, 0.4], switch_off_per_h=[0, 10, 0, 0])
    response = tclfem.demand_response(homes, TIMES, signal=signal, ambient=32, tol=1e-3)
    extra = response.transient.energy_kwh - response.baseline.energy_kwh
    assert response.energy_shed == pytest.approx(-extra[4])
    assert response.energy_shed > 0
    assert 0.2 < response.rebound_time < 0.4


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"time_h": [0, 1], "switch_on_per_h": [0, -1]}, r"switch_on_per_h\[1\] = -1 is negative"),
        ({"time_h": [0, 2, 1], "shift_c": 1}, r"time_h\[2\] = 1.0 does not lie above"),
        ({"time_h": [0, 1], "shift_c": [1, 2, 3]}, "give equally many"),
        ({"time_h": [0, 1]}, "has no input"),
        ({"time_h": [0, 1], "shift_c": 1, "between": "held"}, "did you mean 'hold'"),
        ({"time_h": [0.1, 1], "shift_c": 1}, "starts at 0.1 h.*add a row for 0 h"),
        ({"time_h": [0, 0.3], "shift_c": 1}, "ends at 0.4 h.*last row at 0.3 h"),
    ],
)
def test_bad_signals_are_refused(homes, keywords, message):
    with pytest.raises(tclfem.InputError, match=message):
        tclfem.evolve(homes, TIMES, ambient=32, signal=Signal(**keywords))
