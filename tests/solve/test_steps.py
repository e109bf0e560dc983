"""Steps go where something happens."""

import numpy as np
import pytest
from pytest import approx

import tclfem
from tclfem import Device, ForceOff, Initial, PointMass, SetpointShift, Weather

HOME = Device.preset("air conditioner", noise_c_per_sqrt_h=0.3)
each_scheme = pytest.mark.parametrize("scheme", ["radau", "crank-nicolson"])


def spike(at):
    return {"ambient": Weather([0, at, at + 0.01, at + 0.02, at + 1], [32, 32, 45, 32, 32])}


def curtailment(at):
    return {"ambient": 32, "events": [ForceOff(at=at, until=at + 0.05)]}


@each_scheme
@pytest.mark.parametrize("disturbance", [spike, curtailment])
def test_quiet_hours_cost_next_to_no_steps(disturbance, scheme):
    soon, late = (
        tclfem.evolve(HOME, [at + 0.1, at + 0.3], scheme=scheme, tol=1e-3, **disturbance(at))
        for at in (0.1, 500)
    )
    assert np.ptp(soon.on_fraction) > 0.01
    assert late.on_fraction == approx(soon.on_fraction, abs=soon.error + late.error)
    assert late.steps <= soon.steps + 20


def test_crank_nicolson_grades_its_steps_from_a_point_near_a_threshold():
    model = tclfem.Model(
        x_minus=-2, x_down=-1, x_up=1, x_plus=2, tau=1, kappa=0.1, switching=tclfem.Hard()
    )
    run = tclfem.evolve(
        model, [3], initial=Initial(on=PointMass(at=-0.98)), scheme="crank-nicolson"
    )
    assert run.on_fraction[0] == approx(0.3806645, abs=run.error + 5e-8)
    assert run.steps < 10_000


def test_a_mesh_that_follows_many_shifts_agrees_with_a_finer_one_and_with_devices():
    shifts = np.random.default_rng(0).normal(0, 0.08, 20)
    events = [SetpointShift(at=(k + 0.5) / 40, shift=shift) for k, shift in enumerate(shifts)]
    times, setting = np.linspace(0, 0.5, 11), {"ambient": 32, "events": events}
    run, finer = (tclfem.evolve(HOME, times, tol=tol, **setting) for tol in (1e-3, 1e-5))
    sample = tclfem.simulate(HOME, times, devices=40_000, **setting)
    assert run.on_fraction == approx(finer.on_fraction, abs=run.error)
    assert np.all(abs(sample.on_fraction - finer.on_fraction) < 4 * sample.standard_error)
