"""From rough rates to accurate ones, with their right and left modes.

Two-sided inverse iteration on the banded matrices is as accurate as their entries allow, and it
yields the left modes and each rate's condition on the way.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tclfem.fem.system import System
from tclfem.model.arrays import Complexes, Floats
from tclfem.solve.rates.pencil import Pencil, rank

_CLOSE = 1e-4  # Rates nearer than this, relatively, are iterated as a block so that none is lost.


class Modes(NamedTuple):
    """K right = M right λ and leftᵀ K = λ leftᵀ M, by columns, with leftᵀ M right = 1.

    `doubts` is what rounding the matrices' entries can do to each rate, or infinity if the
    iteration did not settle near the rate that it was given.
    """

    rates: Complexes
    right: Complexes
    left: Complexes
    doubts: Floats

    def reordered(self) -> "Modes":
        order = rank(self.rates)
        return Modes(*(part[..., order] for part in self))  # type: ignore[arg-type]


def polished(pencil: Pencil, rough: Complexes, scale: float) -> Modes:
    """The modes of the rates near `rough`, slowest first. `scale` is a typical rate."""
    iteration, blocks = _Iteration(pencil, scale), []
    for cluster in _clusters(rough, scale):
        if cluster.imag.max() < 0:
            continue
        block = iteration.block(cluster)
        centre = block.rates.mean()
        if np.abs(rough - centre).min() < np.abs(cluster - centre).min():
            block = block._replace(rates=cluster, doubts=np.full(len(cluster), np.inf))
        blocks.append(block)
        if cluster.imag.min() > 0:
            blocks.append(Modes(*map(np.conj, block)))
    rates, right, left, doubts = map(np.hstack, zip(*blocks, strict=True))
    sizes = pencil.sizes[:, None]
    return Modes(rates, right * sizes, left / sizes, doubts).reordered()


def residuals(system: System, rates: Complexes, right: Complexes) -> Floats:
    """‖K x - λ M x‖ against ‖|K||x| + |λ||M||x|‖."""
    residual = system.stiffness @ right - system.mass @ right * rates
    sizes = abs(system.stiffness) @ np.abs(right) + abs(system.mass) @ np.abs(right * rates)
    return np.asarray(np.linalg.norm(residual, axis=0) / np.linalg.norm(sizes, axis=0))


class _Iteration:
    def __init__(self, pencil: Pencil, scale: float) -> None:
        self.pencil, self.scale = pencil, scale
        self.transposed: sparse.csc_array = pencil.mass.T
        self.magnitudes = abs(pencil.stiffness), abs(pencil.mass)
        self.generator = np.random.default_rng(0)

    def block(self, cluster: Complexes) -> Modes:
        """The modes of a cluster that lies above the real axis, or is its own conjugate."""
        mass, centre = self.pencil.mass, cluster.mean()
        right = left = self.generator.standard_normal((mass.shape[0], len(cluster)))
        size = abs(centre) + self.scale
        # Aside from the cluster, so that the matrix is regular and no member outgrows the others.
        aside = 1e-9 * size + 3 * np.abs(cluster - centre).max()
        for _ in range(5):
            factors = self.pencil.at((centre if cluster.imag.min() > 0 else centre.real) + aside)
            for _ in range(2 if len(cluster) == 1 else 6):
                right = _orthonormal(factors.solve(mass @ right))
                left = _orthonormal(factors.solve(self.transposed @ left, transposed=True))
            modes = self._ritz(right, left)
            moved, centre = abs(modes.rates.mean() - centre), modes.rates.mean()
            if moved < 1e-6 * size + modes.doubts.max():
                return modes
        return modes._replace(doubts=np.full(len(cluster), np.inf))

    def _ritz(self, right: NDArray[Any], left: NDArray[Any]) -> Modes:
        left = left @ np.linalg.inv(left.T @ (self.pencil.mass @ right)).T
        rates, mix = np.linalg.eig(left.T @ (self.pencil.stiffness @ right))
        right, left = right @ mix, left @ np.linalg.inv(mix).T
        stiffness, mass = self.magnitudes
        terms = np.abs(left) * (stiffness @ np.abs(right) + mass @ np.abs(right * rates))
        return Modes(rates + 0j, right + 0j, left + 0j, 2.0**-53 * terms.sum(axis=0))


def _clusters(rates: Complexes, scale: float) -> list[Complexes]:
    near = np.abs(rates[:, None] - rates) < _CLOSE * (np.abs(rates) + scale)[:, None]
    near |= near.T
    labels = np.arange(len(rates))
    while (merged := np.where(near, labels, len(rates)).min(axis=1)).sum() < labels.sum():
        labels = merged
    return [rates[labels == label] for label in np.unique(labels)]


def _orthonormal(columns: NDArray[Any]) -> NDArray[Any]:
    """By combining the columns: Householder's method would spread round-off over their rows."""
    for j, column in enumerate(columns.T):
        for _ in range(2 if j else 0):
            column -= columns[:, :j] @ (columns[:, :j].conj().T @ column)
        column /= np.linalg.norm(column)
    return columns
