"""Integrals of a distribution against the Legendre polynomials of each cell of a mesh."""

import math

import numpy as np
from numpy.polynomial import legendre

from tclfem.fem.density import Density
from tclfem.fem.element import gauss
from tclfem.model.arrays import Floats
from tclfem.model.initial import Distribution
from tclfem.model.parameters import Model, State

_SMOOTH_DEGREE = 22  # Matches any distribution between two of its breaks, to round-off.


def moments(
    model: Model,
    parts: tuple[Distribution, Distribution],
    nodes: Floats,
    degree: int,
    forced: State | None = None,
) -> Floats:
    """∫ P L_k dx [state, cell, k], to round-off. Mass beyond the mesh is put on its ends, and
    mass on or beyond a hard threshold counts for the other state unless devices are `forced`."""
    shape = 2, len(nodes) - 1, degree + 1
    total = np.zeros(math.prod(shape))
    for state, (part, leg) in enumerate(zip(parts, model.legs, strict=True)):
        x, masses = quadrature(part, nodes, degree)
        switched = (leg.direction * (x - leg.threshold) >= 0) & (
            math.isinf(leg.rate) and not forced
        )
        x = np.clip(x, nodes[0], nodes[-1])
        # A point mass on a vertex goes to the side of the band, where both states live.
        middle = (model.x_down + model.x_up) / 2
        cell = np.searchsorted(nodes[1:-1], np.where(x <= middle, np.nextafter(x, np.inf), x))
        xi = 2 * (x - nodes[cell]) / (nodes[cell + 1] - nodes[cell]) - 1
        first = np.ravel_multi_index((state ^ switched, cell, 0), shape)
        terms = masses[:, None] * legendre.legvander(xi, degree)
        total += np.bincount(
            (first[:, None] + np.arange(degree + 1)).ravel(), terms.ravel(), total.size
        )
    return total.reshape(shape)


def quadrature(part: Distribution, nodes: Floats, degree: int) -> tuple[Floats, Floats]:
    """Points and masses that stand for `part` against polynomials of `degree` between `nodes`."""
    x, masses = np.reshape(part.atoms, (-1, 2)).T
    if breaks := part.breaks.tolist():
        edges = np.union1d(breaks, nodes[(breaks[0] < nodes) & (nodes < breaks[-1])])
        own_degree = part.degree if isinstance(part, Density) else _SMOOTH_DEGREE
        xi, weights = gauss((degree + own_degree) // 2 + 1)
        half = np.diff(edges)[:, None] / 2
        points = edges[:-1, None] + half * (1 + xi)
        x, masses = np.append(x, points), np.append(masses, half * weights * part(points))
    return x, masses
