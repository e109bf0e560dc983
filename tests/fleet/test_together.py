"""Members that are solved together on one mesh agree with the same members solved alone."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import tclfem
from tclfem import (
    Confined,
    Device,
    Fleet,
    ForceOff,
    ForceOn,
    RateChange,
    SetpointShift,
    Soft,
    Weather,
)
from tclfem.api import fleets, transient

HOME = Device.preset("air conditioner", noise_c_per_sqrt_h=0.6)
TIMES = np.linspace(0, 0.5, 8)
HOT, COLD = Weather([0, 0.2, 1], [31, 35, 33]), Weather([0, 0.2, 1], [10, 7, 11])
OFF, ON = ForceOff(at=0.05, until=0.1), ForceOn(at=0.2, until=0.25)
SHIFT, RATE = SetpointShift(at=0.3, shift=0.2), RateChange(at=0.3, rate=8)
MANY_SHIFTS = [SetpointShift(at=(k + 0.5) / 24, shift=0.05 * np.sin(k * k + 1)) for k in range(10)]
CASES = {
    "hard": (lambda u: {"setpoint_c": 22 + u}, HOT, [RATE]),
    "soft": (lambda u: {"switching": Soft(rate_on=9 + u, rate_off=20 - 9 * u)}, HOT, [ON, RATE]),
    "confined": (lambda u: {"switching": Confined(), "cop": 2.2 + u / 2}, HOT, [SHIFT]),
    "heating": (lambda u: {"mode": "heating", "setpoint_c": 20 + u}, COLD, [ON, SHIFT]),
    "own rooms": (lambda u: {"room_temperature_c": 30 + 3 * u}, HOT, [OFF]),
    "band widths, shifted": (lambda u: {"band_width_c": 0.6 + u / 4}, 32, [SHIFT]),
    "band widths, on one mesh": (lambda u: {"band_width_c": 0.6 + u / 4}, HOT, [OFF]),
    "many shifts": (lambda u: {"setpoint_c": 22 + u}, 32, MANY_SHIFTS),
}


@pytest.mark.parametrize(("varied", "ambient", "events"), CASES.values(), ids=CASES)
@pytest.mark.filterwarnings("ignore::tclfem.InputWarning")
def test_together_and_alone_agree(varied, ambient, events, monkeypatch):
    homes = [
        replace(HOME, capacitance_kwh_per_c=2 + u / 2, electric_power_kw=5 + u, **varied(u))
        for u in (0, 1)
    ]
    setting = {"ambient": ambient, "events": events}
    alone = tclfem.evolve(Fleet(homes), TIMES, tol=2e-3, **setting)
    monkeypatch.setattr(transient, "_FEW_TYPES", 1)
    monkeypatch.setattr(fleets, "_LEAST_FOR_STEPS", 1)
    monkeypatch.setattr(transient._Request, "solve", None)  # No member may be solved alone.
    together = tclfem.evolve(Fleet(homes), TIMES, tol=5e-3, **setting)
    for name, error in {
        "on_fraction": "error",
        "power_kw": "power_error_kw",
        "energy_kwh": "energy_error_kwh",
        "too_warm": "discomfort_error",
        "too_cold": "discomfort_error",
    }.items():
        allowed = getattr(together, error) + getattr(alone, error)
        assert getattr(together, name) == approx(getattr(alone, name), abs=allowed), name
