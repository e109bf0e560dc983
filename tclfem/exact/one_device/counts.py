"""How many cycles a device completes in a given time."""

import math

import numpy as np

from tclfem.errors import InputError
from tclfem.exact.deterministic import period
from tclfem.exact.logs import EPS
from tclfem.exact.one_device.laplace import Inverse, Rows, invert, require
from tclfem.exact.one_device.laws import Law, cycle_law
from tclfem.exact.one_device.results import CycleCounts
from tclfem.model import checks, limits
from tclfem.model.arrays import Complexes, Floats, Integers
from tclfem.model.subjects import Subject, as_model


def cycle_counts(
    subject: Subject, time: float, *, ambient: float | None = None, tol: float = 1e-6
) -> CycleCounts:
    """P(n | t) = P(T_1 + … + T_n ≤ t) - P(T_1 + … + T_(n+1) ≤ t).

    A cycle starts with the device on at the threshold where it enters the band, and is complete
    when it is there, and on, again.
    """
    model = as_model(subject, ambient)
    time, tol = checks.non_negative("time", time), checks.tolerance(tol)
    if model.never_mixes:
        reached, error = np.ones(_typical_count(time * (1 + 4 * EPS), period(model)) + 1), 0.0
    else:
        reached, error = _reached(cycle_law(model), time, tol)
    return CycleCounts(
        model=model,
        time=time,
        count=np.arange(len(reached)),
        probability=reached - np.append(reached[1:], 0),
        error=require(error, tol, "the cycle counts"),
    )


def _typical_count(time: float, mean: float) -> int:
    if time > mean * limits.COUNTED_CYCLES:
        raise InputError(
            f"time = {time:g} holds over {limits.COUNTED_CYCLES:,} cycles; give at most "
            f"{mean * limits.COUNTED_CYCLES:.6g}, or use the rate function of cycles()"
        )
    return int(time / mean)


def _reached(law: Law, time: float, tol: float) -> tuple[Floats, float]:
    """P(at least n cycles) from n = 0 until it is negligible, and the error of its differences."""
    mean, variance, _ = law.moments()
    typical = _typical_count(time, law.delay + mean)
    # A deviation of the count, which far exceeds this only if most cycles are very short.
    deviation = math.sqrt(variance * (typical + 1)) / (law.delay + mean)
    margin = math.ceil(min(6 * deviation, 6 * math.sqrt(typical + 1))) + 2
    while True:
        counts = np.arange(max(typical - margin, 1), typical + margin + 1)
        _, reached, errors = _sums(law, counts, time, tol / 8)
        # It falls with n, so the counts outside these are as near to 1 and 0 as the two ends.
        left_out = max((1 - reached[0]) * (counts[0] > 1), reached[-1], 0)
        if left_out <= max(tol / 4, 2 * errors.max()):
            return np.append(np.ones(counts[0]), reached), float(2 * errors.max() + left_out)
        margin *= 2


def _sums(law: Law, counts: Integers, time: float, tol: float) -> Inverse:
    def transforms(s: Complexes) -> Rows:
        logs, errors = law.logs(s)
        return lambda index: (counts[index, None] * logs, counts[index, None] * errors)

    # Only the integral is wanted. The density has just to show that its peak is resolved.
    times = time - counts * law.delay
    return invert(transforms, times, 1e-3 / tol / np.maximum(times, 1e-200), tol)
