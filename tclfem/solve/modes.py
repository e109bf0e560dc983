"""From rough rates to accurate ones, with their right and left modes.

Two-sided inverse iteration on the banded matrices is as accurate as their entries allow, whatever
the scaling. That matters: a mode can span thirty decades, and a search by orthogonal steps sees
only the largest sixteen.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tclfem.fem.system import System
from tclfem.model.arrays import Complexes, Floats
from tclfem.solve.banded import Factors, bands
from tclfem.solve.survey import rank

_CLOSE = 1e-4  # Rates nearer than this, relatively, are iterated as a block so that none is lost.


@dataclass(frozen=True)
class Modes:
    """K right = M right λ and leftᵀ K = λ leftᵀ M, by columns, with leftᵀ M right = 1.

    `doubts` is how far each rate may be from one of the system's own: what rounding the matrices'
    entries can do to it, or infinity if the iteration strayed from the rate that it was given.
    """

    rates: Complexes
    right: Complexes
    left: Complexes
    doubts: Floats


def polished(system: System, rough: Complexes, scale: float) -> Modes:
    """The modes of the rates near `rough`, slowest first. `scale` is a typical rate."""
    mass, stiffness = bands(system.mass, system.stiffness)
    generator, blocks = np.random.default_rng(0), []
    matrices = system.mass, system.mass.T.tocsr()
    for cluster in _clusters(rough, scale):
        centre = cluster.mean()
        is_real = abs(centre.imag) <= np.ptp(cluster.imag)
        if not is_real and centre.imag < 0:
            continue
        right = left = generator.standard_normal((system.unknowns, len(cluster)))
        nudge = 1e-9 * (abs(centre) + scale)  # Keeps the matrix from being exactly singular.
        for _ in range(4):
            shift = (
                (centre.real if is_real else centre)
                + nudge
                + np.abs(cluster - cluster.mean()).max() * 3
            )
            factors = Factors(stiffness - shift * mass)
            for _ in range(2 if len(cluster) == 1 else 5):
                right = _unit(factors.solve(matrices[0] @ right))
                left = _unit(factors.solve(matrices[1] @ left, transposed=True))
            rates, *vectors = _ritz(system, right, left)
            moved, centre = abs(rates.mean() - centre), rates.mean()
            if moved < 1e3 * nudge:
                break
        strayed = (
            moved >= 1e3 * nudge or np.abs(rough - centre).min() < np.abs(cluster - centre).min()
        )
        blocks.append((rates, *vectors, np.full(len(rates), strayed)))
        if not is_real:
            blocks.append(
                tuple(part.conj() if part.dtype.kind == "c" else part for part in blocks[-1])
            )
    rates, right, left, strayed = (np.hstack(parts) for parts in zip(*blocks, strict=True))
    order = rank(rates)
    rates, right, left = rates[order], right[:, order], left[:, order]
    doubts = np.finfo(float).eps * (np.abs(left) * _magnitudes(system, rates, right)).sum(axis=0)
    return Modes(rates, right, left, np.where(strayed[order], np.inf, doubts))


def residuals(system: System, rates: Complexes, right: Complexes) -> Floats:
    """‖K x - λ M x‖ against ‖|K||x| + |λ||M||x|‖."""
    residual = system.stiffness @ right - system.mass @ right * rates
    sizes = _magnitudes(system, rates, right)
    return np.asarray(np.linalg.norm(residual, axis=0) / np.linalg.norm(sizes, axis=0))


def _magnitudes(system: System, rates: Complexes, right: Complexes) -> Floats:
    sizes = np.abs(right)
    return np.asarray(abs(system.stiffness) @ sizes + abs(system.mass) @ sizes * np.abs(rates))


def _clusters(rates: Complexes, scale: float) -> list[Complexes]:
    near = np.abs(rates[:, None] - rates) < _CLOSE * (np.abs(rates) + scale)[:, None]
    near |= near.T
    labels = np.arange(len(rates))
    while (merged := np.where(near, labels, len(rates)).min(axis=1)).sum() < labels.sum():
        labels = merged
    return [rates[labels == label] for label in np.unique(labels)]


def _unit(columns: NDArray[Any]) -> NDArray[Any]:
    """Orthonormal columns, by combining them: Householder's method would mix the rows' scales."""
    for j, column in enumerate(columns.T):
        for _ in range(2 if j else 0):
            column -= columns[:, :j] @ (columns[:, :j].conj().T @ column)
        column /= np.linalg.norm(column)
    return columns


def _ritz(system: System, right: NDArray[Any], left: NDArray[Any]) -> tuple[Complexes, ...]:
    left = left @ np.linalg.inv(left.T @ (system.mass @ right)).T
    rates, mix = np.linalg.eig(left.T @ (system.stiffness @ right))
    return rates + 0j, right @ mix + 0j, left @ np.linalg.inv(mix).T + 0j
