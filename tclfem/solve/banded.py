"""LU factors of linear combinations of a few banded matrices.

A solve here has a few hundred unknowns, and its time goes into setting up. So where each entry
belongs is worked out once, and the factors come straight from LAPACK or SuperLU.
"""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from tclfem.errors import AccuracyError
from tclfem.fem.assembly import on_one_pattern
from tclfem.fem.space import Space
from tclfem.model.arrays import Integers

_SINGULAR = "the discrete system is singular; try another mesh or degree"


class Solve(Protocol):
    """The solution for a right side, or for each of its columns."""

    def __call__(self, right_side: NDArray[Any], transposed: bool = False, /) -> NDArray[Any]: ...


class Combinations:
    """Called with real or complex coefficients, it factors that combination of the `matrices`.

    At a high degree the band is mostly zeros. Given an `order` of elimination, SuperLU skips them.
    """

    def __init__(self, *matrices: sparse.csr_array, order: Integers | None = None) -> None:
        self._size, self._order = (size := matrices[0].shape[0]), order
        self._back = place = np.arange(size) if order is None else order.argsort()
        keys = [place[m.indices] * size + place.repeat(np.diff(m.indptr)) for m in matrices]
        known, self._entries = on_one_pattern(keys, [matrix.data for matrix in matrices])
        columns, rows = np.divmod(known, size)
        self._width = width = int(np.abs(rows - columns).max(initial=0))
        self._places = (3 * width + 1) * columns + 2 * width + rows - columns
        self._pattern = (
            rows.astype(np.intc),
            columns.searchsorted(np.arange(size + 1)).astype(np.intc),
        )

    def __call__(self, *coefficients: complex) -> Solve:
        values = np.dot(coefficients, self._entries)
        return self._banded(values) if self._order is None else self._sparse(values)

    def _banded(self, values: NDArray[Any]) -> Solve:
        width, band = self._width, np.zeros((self._size, 3 * self._width + 1), values.dtype)
        band.ravel()[self._places] = values
        factor, solve = lapack.get_lapack_funcs(("gbtrf", "gbtrs"), dtype=values.dtype)
        lu, pivots, failed = factor(band.T, width, width, overwrite_ab=True)
        if failed:
            raise AccuracyError(_SINGULAR)
        return lambda right, transposed=False: solve(lu, width, width, right, pivots, transposed)[0]

    def _sparse(self, values: NDArray[Any]) -> Solve:
        matrix = sparse.csc_array((values, *self._pattern), shape=(self._size,) * 2)
        solve, order, back = factored(matrix, 0.1).solve, self._order, self._back
        return lambda right, transposed=False: solve(right[order], "NT"[transposed])[back]


def order_for(space: Space) -> Integers | None:
    """That of elimination, if the band is so wide or so long that SuperLU is the quicker."""
    is_wide = space.degree > 8 or (space.degree > 5 and space.size > 1000)
    return space.elimination_order() if is_wide else None


def factored(matrix: sparse.sparray, pivoting: float = 1.0) -> Any:
    """By SuperLU. The order stays within a band, which bounds the fill whatever the pivots."""
    try:
        return splu(matrix.tocsc(), "NATURAL", pivoting, relax=1, panel_size=1)
    except RuntimeError:
        raise AccuracyError(_SINGULAR) from None
