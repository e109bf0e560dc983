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
from tclfem.api import transient

HOME = Device.preset("air conditioner", noise_c_per_sqrt_h=0.4)
TIMES = np.linspace(0, 1, 11)
HOT, COLD = Weather([0, 0.4, 1], [31, 35, 33]), Weather([0, 0.4, 1], [10, 7, 11])
EACH_KIND = [
    ForceOff(at=0.05, until=0.15),
    SetpointShift(at=0.25, until=0.45, shift=0.3),
    ForceOn(at=0.55, until=0.6),
    RateChange(at=0.72, until=0.85, rate=8),
]
MANY_SHIFTS = [SetpointShift(at=(k + 0.5) / 20, shift=0.1 * np.sin(k * k)) for k in range(20)]
CASES = {
    "hard": (lambda u: {"setpoint_c": 22 + u}, HOT, EACH_KIND),
    "soft": (
        lambda u: {"switching": Soft(rate_on=10 + 8 * u, rate_off=20 - 9 * u)},
        HOT,
        EACH_KIND,
    ),
    "confined": (lambda u: {"switching": Confined(), "cop": 2.2 + u / 2}, HOT, EACH_KIND[:3]),
    "heating": (lambda u: {"mode": "heating", "setpoint_c": 20 + u}, COLD, EACH_KIND),
    "own rooms": (lambda u: {"room_temperature_c": 30 + 3 * u}, HOT, EACH_KIND),
    "band widths": (lambda u: {"band_width_c": 0.6 + u / 4}, HOT, EACH_KIND),
    "band widths in one mesh": (lambda u: {"band_width_c": 0.6 + u / 4}, 32, EACH_KIND[::2]),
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
    together = tclfem.evolve(Fleet(homes), TIMES, tol=5e-3, **setting)
    assert not np.array_equal(together.on_fraction, alone.on_fraction)
    for name, error in {
        "on_fraction": "error",
        "power_kw": "power_error_kw",
        "energy_kwh": "energy_error_kwh",
        "too_warm": "discomfort_error",
        "too_cold": "discomfort_error",
    }.items():
        allowed = getattr(together, error) + getattr(alone, error)
        assert getattr(together, name) == approx(getattr(alone, name), abs=allowed), name
