"""Dense linear models, and their reduction by balanced truncation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from tclfem.errors import AccuracyError
from tclfem.model.arrays import Complexes, Floats

_LEAST = 1e-9  # Of the largest Hankel singular value: the Gramians' round-off hides smaller ones.


class StateSpace(NamedTuple):
    """dx/dt = a x + b u, y = c x + d u."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats

    def response(self, frequency: Floats) -> Complexes:
        """[output, input, frequency], at s = 2πi f."""
        triangle, turn = linalg.rsf2csf(*_stable_schur(self.a))
        b, c, one = turn.conj().T @ self.b, self.c @ turn, np.eye(len(self.a))
        solved = (
            linalg.solve_triangular(s * one - triangle, b, check_finite=False)
            for s in 2j * np.pi * frequency
        )
        return np.stack([c @ x + self.d for x in solved], axis=-1)


def summed(parts: Sequence[StateSpace]) -> StateSpace:
    """The model whose outputs are the sums of those of `parts`, for the same inputs."""
    a, b, c, d = zip(*parts, strict=True)
    return StateSpace(linalg.block_diag(*a), np.vstack(b), np.hstack(c), np.sum(d, axis=0))


def truncated(model: StateSpace, scales: Floats, error: float) -> tuple[StateSpace, float]:
    """The balanced truncation of least order whose bound is within `error`, and that bound.

    At no frequency does the response to input j move by more than the bound times `scales[j]`. The
    bound is twice the sum of the Hankel singular values that are dropped (Enns; Glover).
    """
    triangle, turn = _stable_schur(model.a)
    b, c = turn.T @ model.b, model.c @ turn
    # Outputs that are the same, as the two are for like devices, would count twice in the bound.
    reach, sight = _root(triangle, b / scales, "NT"), _root(triangle, np.unique(c, axis=0).T, "TN")
    left, values, right = linalg.svd(sight.T @ reach)
    bounds = 2 * np.append(np.cumsum(values[::-1])[::-1], 0)
    order = max(
        min(np.count_nonzero(bounds > error), np.count_nonzero(values > _LEAST * values[0])), 1
    )
    weights = values[:order] ** -0.5
    into, back = (sight @ left[:, :order] * weights).T, reach @ right[:order].T * weights
    return StateSpace(into @ triangle @ back, into @ b, c @ back, model.d), float(bounds[order])


def _root(triangle: Floats, factor: Floats, transposed: str) -> Floats:
    """R with R Rᵀ the Gramian: the X in T X + X Tᵀ + F Fᵀ = 0, or in its transpose."""
    gramian, scale, _ = linalg.lapack.dtrsyl(triangle, triangle, -factor @ factor.T, *transposed)
    values, vectors = linalg.eigh((gramian + gramian.T) / (2 * scale))
    return np.asarray(vectors * np.sqrt(np.abs(values)))


def _stable_schur(a: Floats) -> tuple[Floats, Floats]:
    triangle, turn = linalg.schur(a)
    if triangle.diagonal().max() >= 0:  # The diagonal holds the eigenvalues' real parts.
        raise AccuracyError(
            "the devices mix so slowly that round-off makes the linear model unstable; raise the "
            "noise"
        )
    return triangle, turn
