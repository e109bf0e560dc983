"""Order statistics with weights, which a few odd readings or spells cannot move."""

import numpy as np

from tclfem.model.arrays import Floats

MAD_TO_STD = 1.4826
"""A normal law's standard deviation over its median absolute deviation."""


def quantile(values: Floats, weights: Floats, share: float = 0.5) -> float:
    order = values.argsort()
    below = np.cumsum(weights[order])
    return float(values[order[below.searchsorted(share * below[-1])]])


def spread(values: Floats, weights: Floats) -> float:
    """The standard deviation of the bulk of `values`."""
    return MAD_TO_STD * quantile(np.abs(values - quantile(values, weights)), weights)
