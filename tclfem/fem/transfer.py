"""Carrying piecewise polynomials from one mesh to another, exactly."""

from typing import Protocol

import numpy as np
from numpy.polynomial import legendre

from tclfem.model.arrays import Floats, Integers
from tclfem.results.moments import gauss


class Mesh(Protocol):
    """What a transfer needs of a `Space`."""

    @property
    def nodes(self) -> Floats: ...

    @property
    def degree(self) -> int: ...

    @property
    def landing(self) -> Integers: ...


class Transfer:
    """From Legendre coefficients on the mesh of `source` to the moments ∫ P L_k dx on that of
    `target`, moved up by `shift`. Mass beyond the latter is put on its ends, and all instant
    switches are made."""

    def __init__(self, source: Mesh, target: Mesh, shift: float) -> None:
        old, new, degree = source.nodes, target.nodes + shift, max(source.degree, target.degree)
        edges, (xi, weights) = np.union1d(old, new), gauss((source.degree + target.degree) // 2 + 1)
        # The intervals between the edges are the last axis, since it is the longest.
        middles, half = (edges[1:] + edges[:-1]) / 2, (edges[1:] - edges[:-1]) / 2
        self._from, into = old[1:-1].searchsorted(middles), new[1:-1].searchsorted(middles)
        lows, highs = (np.array([old[self._from + k], new[into + k]])[:, None] for k in (0, 1))
        local = (middles + half * xi[:, None] - lows) * (2 / (highs - lows)) - 1
        bases = np.moveaxis(legendre.legvander(local.clip(-1, 1), degree), -1, 1)
        weights = weights[:, None] * (half * ((old[0] < middles) & (middles < old[-1])))
        self._blocks = np.einsum(
            "jqu,iqu->jiu", bases[1, : target.degree + 1] * weights, bases[0, : source.degree + 1]
        )
        self._firsts = into.searchsorted(np.arange(len(new) - 1))
        landing = target.landing[:, new.searchsorted(middles)]
        self._switches = 1.0 * (landing == np.arange(len(landing))[:, None, None])

    def __call__(self, coefficients: Floats) -> Floats:
        """Both are [..., state, cell, k]."""
        parts = coefficients.swapaxes(-1, -2).take(self._from, axis=-1)
        parts = np.einsum("jiu,...iu->...ju", self._blocks, parts)
        parts = np.einsum("tsu,...sju->...tju", self._switches, parts)
        return np.ascontiguousarray(np.add.reduceat(parts, self._firsts, axis=-1).swapaxes(-1, -2))
