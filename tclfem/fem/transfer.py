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
        old, new = source.nodes, target.nodes + shift
        edges, (xi, weights) = np.union1d(old, new), gauss((source.degree + target.degree) // 2 + 1)
        middles, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges)[:, None] / 2
        x, bases, cells = middles[:, None] + half * xi, [], []
        for nodes, degree in (old, source.degree), (new, target.degree):
            cells.append(cell := np.searchsorted(nodes[1:-1], middles))
            local = 2 * (x - nodes[cell, None]) / np.diff(nodes)[cell, None] - 1
            bases.append(legendre.legvander(local.clip(-1, 1), degree))
        weights = half * weights * ((old[0] < middles) & (middles < old[-1]))[:, None]
        self._blocks = (bases[1] * weights[..., None]).transpose(0, 2, 1) @ bases[0]
        self._from = cells[0]
        self._firsts = np.searchsorted(cells[1], np.arange(len(new) - 1))
        landing = target.landing[:, np.searchsorted(new, middles)]
        self._switches = 1.0 * (landing == np.arange(len(landing))[:, None, None])

    def __call__(self, coefficients: Floats) -> Floats:
        """Both are [..., state, cell, k]."""
        parts = np.einsum("uji,...ui->...uj", self._blocks, coefficients[..., self._from, :])
        parts = np.einsum("tsu,...suj->...tuj", self._switches, parts)
        return np.asarray(np.add.reduceat(parts, self._firsts, axis=-2))
