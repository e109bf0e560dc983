"""Gauss rules for integrands with thin layers at known places."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from tclfem.model.arrays import Floats

_gauss = cache(legendre.leggauss)


def graded_rule(
    low: float, high: float, layers: Mapping[float, float], order: int, longest: float = np.inf
) -> tuple[Floats, Floats]:
    """Points and weights on panels that double in length away from each {place: layer width}."""
    cuts = [np.linspace(low, high, 2 + int((high - low) / longest))]
    for place, width in layers.items():
        reach = max(abs(high - place), abs(low - place), width)
        offsets = width * 2.0 ** np.arange(np.log2(reach / width) + 1)
        cuts += [place - offsets, np.array([place]), place + offsets]
    edges = np.unique(np.clip(np.concatenate(cuts), low, high))
    points, weights = _gauss(order)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (points + 1)).ravel(), (halves * weights).ravel()
