"""The cycle of a device with no noise that switches at its thresholds."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.arrays import Floats
from tclfem.model.device import Device, as_model
from tclfem.model.parameters import Leg, Model


def crossing_time(model: Model, leg: Leg) -> float:
    """How long drift alone takes from the leg's entry to its threshold."""
    if leg.overshoot <= 0:
        raise InputError(
            f"the pole at {leg.pole:g} does not lie beyond the threshold at {leg.threshold:g}, so "
            "without noise no device would cycle; give poles outside the band"
        )
    return model.tau * math.log1p(model.band_width / leg.overshoot)


def period(subject: Model | Device, *, ambient: float | None = None) -> float:
    """t_dc, the time of one cycle if there were no noise and switching were hard."""
    model = as_model(subject, ambient)
    return sum(crossing_time(model, leg) for leg in model.legs)


def deterministic_cycle(
    subject: Model | Device, times: ArrayLike, *, ambient: float | None = None
) -> tuple[Floats, NDArray[np.bool_]]:
    """On that cycle, the temperature at `times` and whether the device is on. It starts on."""
    model = as_model(subject, ambient)
    on, off = model.legs
    phase = checks.finite_array("times", times) % period(model)
    time_on = crossing_time(model, on)
    is_on = phase < time_on
    pole, entry = np.where(is_on, on.pole, off.pole), np.where(is_on, on.entry, off.entry)
    elapsed = np.where(is_on, phase, phase - time_on)
    return pole + (entry - pole) * np.exp(-elapsed / model.tau), is_on
