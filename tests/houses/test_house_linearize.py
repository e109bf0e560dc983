from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lsim

import tclfem
from tclfem import Device, Signal, Weather

PLAIN = Device.preset("air conditioner", noise_c_per_sqrt_h=0.3)
LOCKED = replace(PLAIN, min_on_s=360, min_off_s=300)
HOUSE = Device.preset("house", noise_c_per_sqrt_h=0.7)
TIMES = np.linspace(0, 0.5, 21)


def miss(device, model, sizes, tol):
    """Of the model against a run, as a share of the response, for ramps of the four inputs."""
    rows = [0, 0.1, 0.5]
    ramps = np.outer(sizes, [0, 1, 1])
    ambient, shift, on, off = ramps
    signal = Signal(rows, shift_c=shift, switch_on_per_h=on, switch_off_per_h=off, between="linear")
    run = tclfem.evolve(device, TIMES, ambient=Weather(rows, 32 + ambient), signal=signal, tol=tol)
    inputs = np.transpose([np.interp(TIMES, rows, ramp) for ramp in ramps])
    linear = lsim((model.a, model.b, model.c, model.d), inputs, TIMES)[1][:, 0]
    return np.abs(run.on_fraction - run.on_fraction[0] - linear).max() / np.abs(linear).max()


def test_a_lock_out_responds_as_in_a_run():
    model = tclfem.linearize(LOCKED, [0, 1], ambient=32, tol=1e-3)
    assert model.on_fraction == pytest.approx(0.3395864, abs=1e-5)
    assert miss(LOCKED, model, [0.02, 0.001, 0.01, 0.03], 1e-2) < 0.01
    up, down = (tclfem.steady_state(LOCKED, ambient=32 + d).on_fraction for d in (0.05, -0.05))
    assert model.response["ambient"][0] == pytest.approx((up - down) / 0.1, rel=1e-3)


def test_a_thermal_mass_responds_as_in_a_run():
    model = tclfem.linearize(HOUSE, [1], ambient=32, tol=0.02)
    assert miss(HOUSE, model, [0.05, -0.002, 0.02, 0.01], 1e-2) < 0.01
