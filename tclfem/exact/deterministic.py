"""The cycle of a device with no noise that switches at its thresholds."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.arrays import Floats
from tclfem.model.cycle import HalfCycle
from tclfem.model.parameters import Model
from tclfem.model.subjects import Subject, as_model


def crossing_time(model: Model, half: HalfCycle) -> float:
    """How long drift alone takes from the half cycle's entry to its threshold."""
    if half.overshoot <= 0:
        raise InputError(
            f"the pole at {half.pole:g} does not lie beyond the threshold at {half.threshold:g}, "
            "so "
            "without noise no device would cycle; give poles outside the band"
        )
    return model.tau * math.log1p(model.band_width / half.overshoot)


def period(subject: Subject, *, ambient: float | None = None) -> float:
    """t_dc, the time of one cycle if there were no noise and switching were hard."""
    model = as_model(subject, ambient)
    return sum(crossing_time(model, half) for half in model.half_cycles)


def deterministic_cycle(
    subject: Subject, times: ArrayLike, *, ambient: float | None = None
) -> tuple[Floats, NDArray[np.bool_]]:
    """On that cycle, the temperature at `times` and whether the device is on. It starts on."""
    model = as_model(subject, ambient)
    on, off = model.half_cycles
    phase = checks.finite_array("times", times) % period(model)
    time_on = crossing_time(model, on)
    is_on = phase < time_on
    pole, entry = np.where(is_on, on.pole, off.pole), np.where(is_on, on.entry, off.entry)
    elapsed = np.where(is_on, phase, phase - time_on)
    return pole + (entry - pole) * np.exp(-elapsed / model.tau), is_on
