"""Integrals of distributions against the Legendre polynomials of each cell of a mesh."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from tclfem.model.arrays import Floats
from tclfem.model.initial import Distribution
from tclfem.model.process import Process
from tclfem.results.density import Densities, Density

_SMOOTH_DEGREE = 22  # Matches any distribution between two of its breaks, to round-off.


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre points and weights on [-1, 1]."""
    return legendre.leggauss(count)


def quadrature(part: Distribution, nodes: Floats, degree: int) -> tuple[Floats, Floats]:
    """Points and masses that stand for `part` against polynomials of `degree` between `nodes`.
    Its point masses come first."""
    x, masses = np.reshape(part.atoms, (-1, 2)).T
    if breaks := part.breaks.tolist():
        edges = np.union1d(breaks, nodes[(breaks[0] < nodes) & (nodes < breaks[-1])])
        xi, weights = gauss((degree + getattr(part, "degree", _SMOOTH_DEGREE)) // 2 + 1)
        half = np.diff(edges)[:, None] / 2
        points = edges[:-1, None] + half * (1 + xi)
        x, masses = np.append(x, points), np.append(masses, half * weights * part(points))
    return x, masses


def moments(
    process: Process, parts: Sequence[Distribution], nodes: Floats, degree: int, atoms: bool = True
) -> Floats:
    """∫ P L_k dx [state, cell, k], to round-off, once all instant switches have been made.

    Mass beyond the mesh is put on its ends, unless point masses are left out (not `atoms`).
    """
    shape = len(parts), len(nodes) - 1, degree + 1
    total, middle = np.zeros(math.prod(shape)), (nodes[0] + nodes[-1]) / 2
    for state, part in enumerate(parts):
        x, masses = (v[0 if atoms else len(part.atoms) :] for v in quadrature(part, nodes, degree))
        masses = masses if atoms else masses * ((nodes[0] <= x) & (x <= nodes[-1]))
        x = np.clip(x, nodes[0], nodes[-1])
        # A point mass on a vertex goes to the side of the band, where its state is sure to live.
        inward = np.nextafter(x, sum(process.band) / 2 if process.band else middle)
        cell = np.searchsorted(nodes[1:-1], inward)
        xi = 2 * (x - nodes[cell]) / (nodes[cell + 1] - nodes[cell]) - 1
        first = np.ravel_multi_index((process.landing(x)[state], cell, 0), shape)
        terms = masses[:, None] * legendre.legvander(xi, degree)
        places = first[:, None] + np.arange(degree + 1)
        total += np.bincount(places.ravel(), terms.ravel(), total.size)
    return total.reshape(shape)


def settled(process: Process, parts: Sequence[Distribution]) -> Densities:
    """`parts` as they are, on their own breaks, once all instant switches have been made.

    Point masses stay points. What lies beyond a wall becomes one on it.
    """
    ends = [x for part in parts for x in (*part.breaks, *(at for at, _ in part.atoms))]
    nodes = np.unique(np.clip([*ends, *process.thresholds], *process.walls))
    nodes = nodes if len(nodes) > 1 else np.union1d(nodes, process.landmarks())
    degree = max(getattr(part, "degree", _SMOOTH_DEGREE * bool(len(part.breaks))) for part in parts)
    series = moments(process, parts, nodes, degree, atoms=False)
    series *= (2 * np.arange(degree + 1) + 1) / np.diff(nodes)[:, None]
    atoms: list[dict[float, float]] = [{} for _ in parts]
    for state, part in enumerate(parts):
        x, masses = quadrature(part, nodes, 0)
        within = np.clip(x, *process.walls)
        points = ((np.arange(len(x)) < len(part.atoms)) | (within != x)) & (masses != 0)
        targets = process.landing(within[points])[state]
        for target, at, mass in zip(targets, within[points], masses[points], strict=True):
            atoms[target][float(at)] = atoms[target].get(float(at), 0.0) + float(mass)
    pairs = zip(series, atoms, strict=True)
    return Densities(process.names, (Density(nodes, c, tuple(a.items())) for c, a in pairs))
