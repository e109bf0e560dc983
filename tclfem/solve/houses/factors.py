"""LU factors of Σ B_m ⊗ A_m, for the matrices B_m of a block of a house's unknowns."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tclfem.fem.assembly import on_one_pattern, rows_of
from tclfem.fem.house_system import Block
from tclfem.model.arrays import Floats
from tclfem.solve.banded import factored


class Factors:
    """Called with the `weights` A_m and a `rate`, it returns the solver of (rate M + K) P = load,
    for loads [unknown, column, Hermite function].

    The truncated equations are unstable where the air is far from the mass and no device is. So
    beyond the first and the last cell that is `occupied`, the P_k past P_2 are held at zero. The
    rest stay, so that the mean and the variance of the mass keep their balances exactly.
    """

    def __init__(self, block: Block) -> None:
        count, size = len(block.own), block.system.size
        keys = [rows_of(matrix) * count + matrix.indices for matrix in block.square]
        known, entries = on_one_pattern(keys, [matrix.data for matrix in block.square])
        self._band = np.tri(size, k=1, dtype=bool) & ~np.tri(size, k=-3, dtype=bool)
        pairs = zip(np.divmod(known, count), np.nonzero(self._band), strict=True)
        rows, columns = ((size * line[:, None] + hermite).ravel() for line, hermite in pairs)
        self._entries, self._order = entries.T, np.argsort(columns * count * size + rows)
        rows, columns = rows[self._order], columns[self._order]
        self._rows = rows.astype(np.intc)
        self._pointers = columns.searchsorted(range(count * size + 1))

        @lru_cache(2)
        def within(first: float, last: float) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
            """The unknowns that are solved for, and the entries that this takes."""
            is_occupied = (first <= block.cells) & (block.cells <= last)
            is_solved = np.logical_or.outer(is_occupied, np.arange(size) < 3).ravel()
            return is_solved, (is_solved[rows] & is_solved[columns]) | (rows == columns)

        self._within = within

    def __call__(
        self, weights: Floats, rate: complex, occupied: tuple[int, int] | None = None
    ) -> Callable[[NDArray[Any]], NDArray[Any]]:
        is_solved, is_taken = self._within(*(occupied or (0, math.inf)))
        size, shifted = len(self._band), weights + 0 * rate
        shifted[0] += rate * np.eye(size)
        values = (self._entries @ shifted[:, self._band]).take(self._order)
        kept = (is_taken & (values != 0)).nonzero()[0]
        parts = (
            values.take(kept),
            self._rows.take(kept),
            kept.searchsorted(self._pointers).astype(np.intc),
        )
        factors = factored(sparse.csc_array(parts, shape=(len(is_solved),) * 2), 1e-3)

        def solve(load: NDArray[Any]) -> NDArray[Any]:
            flat = factors.solve(
                load.swapaxes(1, 2).reshape(-1, load.shape[1]) * is_solved[:, None]
            )
            return np.asarray(flat.reshape(len(load), size, -1).swapaxes(1, 2))

        return solve
