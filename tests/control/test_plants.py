import numpy as np
import pytest

import tclfem

PLANTS = pytest.mark.parametrize("kind", [tclfem.DensityPlant, tclfem.SimulatedPlant])
STEPS = [
    {"switch_on_per_h": 6},
    {"shift_c": 0.1, "ambient": 35},
    {"shift_c": -0.7, "switch_off_per_h": 4},
    {},
]


@pytest.fixture(scope="module")
def known(mixed):
    """Just before each step ends, since the next may start with a jump."""
    rows = np.arange(len(STEPS) + 1) / 20
    names = "shift_c", "switch_on_per_h", "switch_off_per_h"
    signal = tclfem.Signal(rows, **{k: [step.get(k, 0) for step in [*STEPS, {}]] for k in names})
    weather = tclfem.Weather([0, 0.05, 0.05 + 1e-8, 1], [32, 32, 35, 35])
    return tclfem.evolve(mixed, rows[1:] - 1e-9, ambient=weather, signal=signal, tol=1e-4)


@PLANTS
def test_steps_agree_with_evolve_within_their_error(mixed, known, kind):
    plant, slack = kind(mixed, ambient=32), 1 if kind is tclfem.DensityPlant else 4
    for step, on, power in zip(STEPS, known.on_fraction, known.power_kw, strict=True):
        plant.step(0.05, **step)
        allowed = slack * plant.error + known.error
        assert abs(plant.on_fraction - on) <= allowed < 0.005 * slack + 1e-3
        assert abs(plant.power_kw - power) <= allowed * mixed.full_power_kw
    assert plant.time == pytest.approx(0.2)
    assert plant.densities.on.mass == pytest.approx(plant.on_fraction)
    assert plant.densities.off.mass == pytest.approx(1 - plant.on_fraction)


@PLANTS
def test_the_densities_move_with_the_band(homes, kind):
    x, densities = np.linspace(21, 25, 4001), kind(homes, ambient=32).step(1, shift_c=1).densities
    assert (densities.on(x) + densities.off(x)) @ x * 1e-3 == pytest.approx(23.5, abs=0.05)


@PLANTS
def test_a_copy_looks_ahead_and_leaves_the_plant_alone(homes, kind):
    plant = kind(homes, ambient=32).step(0.01, shift_c=0.05)
    before, ahead = plant.power_kw, plant.copy().step(0.01, switch_on_per_h=20)
    assert plant.power_kw == before < ahead.power_kw
    assert plant.step(0.01, switch_on_per_h=20).power_kw == ahead.power_kw
    assert plant.error == ahead.error


@PLANTS
def test_the_controller_tracks_a_target(homes, kind):
    plant, controller, dt = kind(homes, ambient=32), tclfem.TrackingController(), 2 / 3600
    targets = 19_015 * (1 + 0.1 * np.sin(np.arange(150) / 25))
    powers = [plant.step(dt, **controller(plant, target, dt)).power_kw for target in targets]
    assert np.sqrt(np.mean((powers - targets) ** 2)) < 0.004 * 19_015


@PLANTS
def test_a_bad_step_changes_nothing(homes, kind):
    plant = kind(homes, ambient=32)
    for bad in {"dt": 0}, {"switch_on_per_h": -1}, {"ambient": np.nan}, {"switch_on_per_h": 1e15}:
        with pytest.raises(tclfem.InputError):
            plant.step(**{"dt": 0.01, "shift_c": 0.1} | bad)
    assert (plant.time, plant.power_kw) == (0, kind(homes, ambient=32).power_kw)


def test_a_plant_of_ones_own_needs_no_locked_share():
    class Own(tclfem.Plant):
        on_fraction = power_kw = densities = error = copy = None

        def _advance(self, held):
            self.on_fraction = held.switch_on

    device = tclfem.Device.preset("air conditioner", noise_c_per_sqrt_h=0.3)
    plant = Own(device, 32).step(0.1, switch_on_per_h=0.5)
    assert plant.on_fraction == 0.5
    assert not hasattr(plant, "locked_share")
