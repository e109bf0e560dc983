"""LU factors of banded matrices, straight from LAPACK.

A solve here has a few hundred unknowns, and its time goes into setting up. SuperLU takes several
times longer to factor such a matrix, and `solve_banded` does not keep its factors.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from tclfem.errors import AccuracyError
from tclfem.fem.system import System
from tclfem.model.arrays import Floats

Solve: TypeAlias = Callable[[NDArray[Any]], NDArray[Any]]


def bands(*matrices: sparse.csr_array) -> list[Floats]:
    """The matrices in LAPACK's band storage, with one shared width so that they can be added."""
    size = matrices[0].shape[0]
    offsets = [np.repeat(np.arange(size), np.diff(m.indptr)) - m.indices for m in matrices]
    width = max(int(np.abs(offset).max(initial=0)) for offset in offsets)
    stored = [np.zeros((3 * width + 1, size), order="F") for _ in matrices]
    for band, matrix, offset in zip(stored, matrices, offsets, strict=True):
        band[2 * width + offset, matrix.indices] = matrix.data
    return stored


class Factors:
    """The LU factors of a real or complex matrix in the storage of `bands`, which is used up."""

    def __init__(self, band: NDArray[Any]) -> None:
        is_complex = band.dtype.kind == "c"
        factor = lapack.zgbtrf if is_complex else lapack.dgbtrf
        self._solve = lapack.zgbtrs if is_complex else lapack.dgbtrs
        self._width = len(band) // 3
        self._lu, self._pivots, info = factor(band, self._width, self._width, overwrite_ab=True)
        if info:
            raise AccuracyError("the discrete system is singular; try another mesh or degree")

    def solve(self, right_side: NDArray[Any], transposed: bool = False) -> NDArray[Any]:
        width = self._width
        solution: NDArray[Any]
        solution, _ = self._solve(self._lu, width, width, right_side, self._pivots, transposed)
        return solution


def shifted_solvers(system: System) -> Callable[[complex], Solve]:
    """For any c, a solver of (M + c K) x = b that is to be used many times.

    At a high degree the band is mostly zeros. Once it outgrows the processor's cache, SuperLU,
    which skips them, solves several times faster.
    """
    if system.unknowns * system.degree < 6000 or system.degree < 6:
        mass, stiffness = bands(system.mass, system.stiffness)
        return lambda c: Factors(mass + c * stiffness).solve

    order = system.space.elimination_order()
    back = np.argsort(order)
    mass, stiffness = (m[order][:, order].tocsc() for m in (system.mass, system.stiffness))

    def solver(c: complex) -> Solve:
        # The order stays within a band, which bounds the fill whatever pivots are chosen.
        factors = splu(mass + c * stiffness, "NATURAL", diag_pivot_thresh=0.001, relax=1)
        return lambda right_side: np.asarray(factors.solve(right_side[order])[back])

    return solver
