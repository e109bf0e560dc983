"""Piecewise polynomials as values on one grid, which is what files and figures hold."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tclfem.errors import InputError
from tclfem.model.arrays import Floats
from tclfem.results.density import Densities
from tclfem.results.records import Transient

_SURFACE_POINTS = 2_000


class Samples(NamedTuple):
    """`on[k]` and `off[k]` are the k-th pair of densities at the rising temperatures `x`."""

    x: Floats
    on: NDArray[Any]
    off: NDArray[Any]


def sample(pairs: Sequence[Densities], most_points: int | None = None) -> Samples:
    """Values through every cell of every mesh in `pairs`, thinned evenly to `most_points`.

    A cell's upper end is sampled one rounding step below it, so that a jump shows as a jump.
    """
    densities = [density for pair in pairs for density in pair]
    breaks = np.unique(np.concatenate([density.breaks for density in densities]))
    share = np.linspace(0, 1, max(2 * max(density.degree for density in densities), 1) + 1)
    cells = breaks[:-1, None] + np.diff(breaks)[:, None] * share
    cells[:, -1] = np.nextafter(breaks[1:], -np.inf)
    x = np.unique(cells)
    if most_points and len(x) > most_points:
        x = x[np.linspace(0, len(x) - 1, most_points).round().astype(int)]
    values = np.array([density(x) for density in densities])
    return Samples(x, values[0::2], values[1::2])


def sample_surface(transient: Transient) -> Samples:
    """The densities of a run over temperature and time."""
    if len(transient.densities) < 2:
        raise InputError(
            "a temperature-time surface needs the densities at two or more times; evolve one type "
            "of device with keep_densities=True, or with --out"
        )
    return sample(transient.densities, _SURFACE_POINTS)
