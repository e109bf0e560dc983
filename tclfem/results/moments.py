"""Integrals of distributions against the Legendre polynomials of each cell of a mesh."""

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
    x, masses = np.array(part.atoms).reshape(-1, 2).T
    if breaks := part.breaks.tolist():
        low, high = breaks[0], breaks[-1]
        edges = np.array(sorted({*breaks, *(x for x in nodes.tolist() if low < x < high)}))
        xi, weights = gauss((degree + getattr(part, "degree", _SMOOTH_DEGREE)) // 2 + 1)
        half = (edges[1:] - edges[:-1])[:, None] / 2
        points = edges[:-1, None] + half * (1 + xi)
        x = np.concatenate([x, points.ravel()])
        masses = np.concatenate([masses, (half * weights * part(points)).ravel()])
    return x, masses


def moments(
    process: Process, parts: Sequence[Distribution], nodes: Floats, degree: int, atoms: bool = True
) -> Floats:
    """∫ P L_k dx [state, cell, k], to round-off, once all instant switches have been made.

    Mass beyond the mesh is put on its ends, unless point masses are left out (not `atoms`).
    """
    rules = [
        [v[0 if atoms else len(part.atoms) :] for v in quadrature(part, nodes, degree)]
        for part in parts
    ]
    (x, masses), (low, high) = np.concatenate(rules, axis=1), nodes[[0, -1]]
    states = np.arange(len(parts)).repeat([len(rule[0]) for rule in rules])
    x, masses = x.clip(low, high), masses if atoms else masses * ((low <= x) & (x <= high))
    # A point mass on a vertex goes to the side of the band, where its state is sure to live.
    cell = nodes[1:-1].searchsorted(np.nextafter(x, sum(process.band or (low, high)) / 2))
    xi = 2 * (x - nodes[cell]) / (nodes[cell + 1] - nodes[cell]) - 1
    places = process.landing(x)[states, np.arange(len(x))] * (len(nodes) - 1) + cell
    orders = np.arange(degree + 1)[:, None]
    terms, size = legendre.legvander(xi, degree).T * masses, len(parts) * (len(nodes) - 1)
    total = np.bincount((places * len(orders) + orders).ravel(), terms.ravel(), size * len(orders))
    return total.astype(float).reshape(len(parts), -1, degree + 1)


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
