import numpy as np
import pytest

import tclfem
from tclfem import Device, Fleet, Uniform

SPREAD = {
    "resistance_c_per_kw": Uniform(1.6, 2.4),
    "capacitance_kwh_per_c": Uniform(1.5, 2.5),
    "electric_power_kw": Uniform(5, 6.2),
}
QUIET = Fleet(Device.preset("air conditioner", noise_c_per_sqrt_h=0.004), SPREAD)
RUN = {"times": [0, 45, 50], "ambient": 32, "events": [tclfem.SetpointShift(at=1, shift=0.5)]}


def test_nearly_noiseless_unlike_devices_settle_into_the_shifted_steady_state():
    run = tclfem.evolve(QUIET, **RUN, tol=0.04)
    duty = [9 + 0.5 * (time < 1) for time in run.time] / np.float64(2.5)
    mean = np.log(2.4 / 1.6) / 0.8 * np.log(6.2 / 5) / 1.2  # Of 1/(R · power).
    assert np.abs(run.on_fraction - duty * mean).max() < run.error <= 0.04


def test_more_than_sampling_can_give_is_refused_at_once():
    with pytest.raises(tclfem.AccuracyError, match=r"tol = 0\.005 can be"):
        tclfem.evolve(QUIET, **RUN, tol=1e-4)


def test_unlike_houses_are_simulated_and_say_so():
    locked = Fleet(Device.preset("air conditioner", noise_c_per_sqrt_h=0.3, min_off_s=60), SPREAD)
    run = tclfem.evolve(locked, [0, 0.2], ambient=32, tol=0.03)
    duty = 9.5 / 2.5 * np.log(2.4 / 1.6) / 0.8 * np.log(6.2 / 5) / 1.2
    assert np.abs(run.on_fraction - duty).max() < run.error <= 0.03
    assert run.summary()["simulated devices"] == f"{run.steps:,}"
    assert "mass error" not in run.summary()
    with pytest.raises(tclfem.AccuracyError, match=r"tol = 0\.005 can be"):
        tclfem.evolve(locked, [24], ambient=32, tol=1e-3)


def test_a_long_table_of_few_kinds_of_house_is_solved_kind_by_kind():
    home = {"name": "air conditioner", "noise_c_per_sqrt_h": 0.3}
    kinds = [Device.preset(**home, min_off_s=seconds) for seconds in (200, 300)]
    run = tclfem.evolve(Fleet(100 * kinds), [0, 5], ambient=32, tol=1e-3)
    assert run.solves == 2
