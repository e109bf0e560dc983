"""The matrix Σ B_m ⊗ A_m, for the matrices B_m of a house's system: its products and its factors.

Unknowns and loads are arrays [row, ..., Hermite function]. The `weights` A_m are [m, k, l].
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tclfem.fem.assembly import on_one_pattern, rows_of
from tclfem.fem.system import System
from tclfem.model.arrays import Floats, Integers
from tclfem.solve.banded import factored

Occupied: TypeAlias = tuple[float, float]
"""The first and the last cell in which there are more than a few devices."""

EVERYWHERE: Occupied = (0, math.inf)


class Kronecker:
    """On the unknowns of some `states`, which are its `own`. All others count as zero."""

    def __init__(self, system: System, states: Sequence[int]) -> None:
        space, order = system.space, system.space.elimination_order()
        self.own = order[space.members()[list(states)][:, order].any(axis=0)]
        self.size, self._system = system.unknowns // space.size, system
        self._columns = [matrix[:, self.own] for matrix in system.matrices]
        self._band = np.tri(self.size, k=1, dtype=bool) & ~np.tri(self.size, k=-3, dtype=bool)
        self._within = lru_cache(2)(self._entries_within)

    def stored(self, unknowns: NDArray[Any]) -> NDArray[Any]:
        """M P. Like `times`, it has all rows: the others hold what passes into other states."""
        flat = unknowns[self.own].reshape(len(self.own), -1)
        return np.asarray(self._columns[0] @ flat).reshape(unknowns.shape)

    def times(self, weights: NDArray[Any], stages: NDArray[Any]) -> NDArray[Any]:
        """K P for unknowns [row, stage, ..., k], where each stage has weights of its own."""
        count, rows = stages.shape[1], len(self.own)
        flat = stages[self.own].swapaxes(0, 1).reshape(count, -1, self.size)
        total = np.zeros((len(stages), stages[0].size), np.result_type(weights, stages))
        for m in np.flatnonzero(weights.any(axis=(0, 2, 3))).tolist():
            part = (flat @ weights[:, m].swapaxes(1, 2)).reshape(count, rows, -1)
            total += self._columns[m] @ part.swapaxes(0, 1).reshape(rows, -1)
        return total.reshape(stages.shape)

    def factored(
        self, weights: NDArray[Any], rate: complex, occupied: Occupied = EVERYWHERE
    ) -> Callable[[NDArray[Any]], NDArray[Any]]:
        """The solver of (rate M + K) P = load.

        The truncated equations are unstable where the air is far from the mass and no device is. So
        beyond the cells that are `occupied`, the P_k past P_2 are held at zero. The rest stay, so
        that the mean and the variance of the mass keep their balances exactly.
        """
        (entries, order, rows, _, pointers), own = self._pattern, self.own
        (is_solved, is_taken), shifted = self._within(*occupied), weights + 0 * rate
        shifted[0] += rate * np.eye(self.size)
        values = (entries @ shifted[:, self._band]).take(order)
        kept = (is_taken & (values != 0)).nonzero()[0]
        parts = values.take(kept), rows.take(kept), kept.searchsorted(pointers).astype(np.intc)
        factors = factored(sparse.csc_array(parts, shape=(len(is_solved),) * 2), 1e-3)

        def solve(load: NDArray[Any]) -> NDArray[Any]:
            columns = load[own].reshape(len(own), -1, self.size).swapaxes(1, 2)
            flat = factors.solve(columns.reshape(len(is_solved), -1) * is_solved[:, None])
            found = np.zeros(load.shape, flat.dtype)
            found[own] = (
                flat.reshape(len(own), self.size, -1).swapaxes(1, 2).reshape(-1, *load.shape[1:])
            )
            return found

        return solve

    @cached_property
    def _pattern(self) -> tuple[Floats, Integers, NDArray[np.intc], Integers, Integers]:
        """The entries of the B_m on one pattern; the order that sorts their products with those of
        the A_m by column; and in that order the rows, the columns, and where each column starts."""
        count, size, squares = len(self.own), self.size, [m[self.own] for m in self._columns]
        keys = [rows_of(matrix) * count + matrix.indices for matrix in squares]
        known, entries = on_one_pattern(keys, [matrix.data for matrix in squares])
        pairs = zip(np.divmod(known, count), np.nonzero(self._band), strict=True)
        rows, columns = ((size * line[:, None] + hermite).ravel() for line, hermite in pairs)
        order = np.argsort(columns * count * size + rows)
        rows, columns = rows[order].astype(np.intc), columns[order]
        return entries.T, order, rows, columns, columns.searchsorted(range(count * size + 1))

    def _entries_within(self, first: float, last: float) -> tuple[NDArray[Any], NDArray[Any]]:
        """The unknowns that are solved for, and the entries that this takes."""
        space, (_, _, rows, columns, _) = self._system.space, self._pattern
        cells = np.zeros(space.size + 1, int)
        cells[space.trial] = np.arange(len(space.widths))[:, None]
        is_occupied = (first <= cells[self.own]) & (cells[self.own] <= last)
        is_solved = np.logical_or.outer(is_occupied, np.arange(self.size) < 3).ravel()
        return is_solved, (is_solved[rows] & is_solved[columns]) | (rows == columns)
