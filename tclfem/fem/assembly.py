"""Mass and stiffness matrices: the forms on the cells, plus the fluxes at the vertices."""

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tclfem.fem import forms
from tclfem.fem.element import end_slopes
from tclfem.fem.space import Space
from tclfem.model.arrays import Floats, Integers
from tclfem.model.coefficients import degree_of
from tclfem.model.process import Process

Entries: TypeAlias = tuple[Integers, Integers, Floats]
"""Rows and columns, which broadcast to the shape of the values. Column -1 is left out."""


def end_drifts(process: Process, nodes: Floats) -> Floats:
    """[state, cell, side]. A drift that may jump is extrapolated from just inside each cell."""
    ends = np.array([nodes[:-1], nodes[1:]]).T
    if all(degree_of(state.drift) < np.inf for state in process.states.values()):
        return process.drifts(ends)
    inward = np.minimum(1e-9 * np.ptp(nodes), np.diff(nodes) / 4)[:, None] * [1, -1]
    return np.asarray(2 * process.drifts(ends + inward) - process.drifts(ends + 2 * inward))


def flattened(entries: Iterable[Entries], size: int) -> tuple[Integers, Floats]:
    """Row · (size + 1) + column, and the values, without zeros and functions left out."""
    parts = [(rows * (size + 1) + columns, values) for rows, columns, values in entries]
    keys, values = (np.concatenate(part, axis=None) for part in zip(*parts, strict=True))
    kept = ((keys % (size + 1) < size) & (values != 0)).nonzero()[0]
    return keys.take(kept), values.take(kept)


def summed(entries: Iterable[Entries], size: int) -> sparse.csr_array:
    """In half the time that scipy takes to convert coordinates, which counts in a small solve."""
    keys, values = flattened(entries, size)
    keys = keys[order := keys.argsort(kind="stable")]
    firsts = np.concatenate([keys[:1] >= 0, keys[1:] != keys[:-1]]).nonzero()[0]
    rows, columns = np.divmod(keys[firsts], size + 1)
    return compressed(rows, columns, np.add.reduceat(values[order], firsts), size)


class Assembler:
    """`drifts` are the `end_drifts`, and `extremes` the same at both ends of an input's range.
    Upwinding is sized for all of it, so the stiffness is affine in the input. If `walled`, the
    mesh's ends reflect, whatever the process's extent.

    The entries are of the kind of number that the nodes are, as `cells` must give too.
    """

    def __init__(
        self,
        process: Process,
        space: Space,
        cells: forms.Cells,
        drifts: Floats,
        extremes: Floats,
        walled: bool = False,
    ) -> None:
        self.process, self.space, self.cells = process, space, cells
        self.drifts, self.extremes, self.walled = drifts, extremes, walled
        self._diffusions = process.diffusions  # These choose the fluxes, for all processes alike.
        self.slopes = end_slopes(space.degree, one=type(space.nodes[0])(1))

    def mass(self) -> list[Entries]:
        return [self.placed(self.cells.matrices(forms.mass))]

    def stiffness(self, offset: float = 0.0, like: Process | None = None) -> list[Entries]:
        """With `offset` added to every drift, and the coefficients of a process `like` this one."""
        own = copy(self)
        drifts = (end_drifts(like, self.space.nodes) if like else self.drifts) + offset
        own.process = like or self.process
        return [*own._on_cells(offset), *own._jumps(drifts), *own._ends(drifts)]

    def _on_cells(self, offset: float) -> Iterator[Entries]:
        process, x = self.process, self.cells.x
        kappa, drift = process.diffusions[:, None, None], process.drifts(x) + offset
        local = self.cells.matrices(forms.transport, kappa=kappa, drift=drift)
        if rates := process.rates(x.astype(float)):
            leaving = self.cells.matrices(forms.switching, rate=np.array(list(rates.values())))
            for (source, target), each in zip(rates, leaving, strict=True):
                local[source] += each
                yield self.placed(-each, target, source)
        yield self.placed(local)

    def _jumps(self, drifts: Floats) -> Iterator[Entries]:
        """Σ ({a P - kappa P'} + [|a| P]/2) [v] - kappa {v'} [P], where [P] is left minus right.

        Slopes are averaged with the cells' widths as weights, so a thin layer can meet a wide cell.
        At a moment cell, P' is taken from outside and v' from inside, so that nothing flows back.
        """
        space = self.space
        state, cell = np.nonzero(
            space.broken[:, 1:-1] & space.present[:, :-1] & space.present[:, 1:]
        )
        if not cell.size:
            return
        state, sides = state[:, None], np.column_stack([cell, cell + 1])
        test, trial = (i[state, sides].reshape(len(cell), -1) for i in (space.test, space.trial))
        hats, jump = [1, space.degree + 1], np.array([1.0, -1.0])
        widths, inside = space.widths[sides], space.moment_cells[state, sides]
        shares, one_way = widths / widths.sum(axis=1)[:, None], inside.any(axis=1, keepdims=True)
        slopes = -self.process.diffusions[state, None] * self.slopes[::-1] / widths[:, :, None]
        flux, adjoint = (
            (np.where(one_way, side, shares)[:, :, None] * slopes).reshape(len(cell), -1)
            for side in (~inside, inside)
        )
        speeds = np.abs(self.extremes[:, state, sides, [1, 0]]).max(axis=0)
        flux[:, hats] += (drifts[state, sides, [1, 0]] + speeds * jump) / 2
        yield test[:, hats, None], trial[:, None, :], jump[:, None] * flux[:, None, :]
        yield test[:, :, None], trial[:, None, hats], adjoint[:, :, None] * jump

    def _ends(self, drifts: Floats) -> Iterator[Entries]:
        """What happens where a state's part of the line stops. Nothing is ever lost there."""
        for state, present in enumerate(self.space.present):
            cells = present.nonzero()[0].tolist()
            for side, cell in enumerate(cells[:1] + cells[-1:]):
                if self.space.trial[state, cell, side] >= 0:  # Else the spaces hold P = 0.
                    yield from self._end(drifts[state, cell, side], state, cell, side)

    def _end(self, drift: float, state: int, cell: int, side: int) -> Iterator[Entries]:
        space, process, kappa = self.space, self.process, float(self.process.diffusions[state])
        normal, test, trial = 2 * side - 1, space.test[:, cell], space.trial[state, cell]
        x = np.array([float(space.nodes[cell + side])])
        absorbs = x[0] == process.exits[0][state, side]
        is_wall = (self.walled or x[0] == process.walls[side]) and not absorbs
        if is_wall and kappa > 0:
            return  # The natural boundary condition.
        outward = (normal * self.extremes[:, state, cell, side]).tolist()
        diffusive = -kappa * normal * self.slopes[side] / space.widths[cell]
        if max(outward) > 0:
            # Devices that drift out switch: at an instant switch, or at a cut that next to none
            # reach. If they may not, they go round the last cell again.
            flux = diffusive * absorbs
            flux[side] += normal * drift if min(outward) > 0 else max(outward)
            rates = process.rates(np.nextafter(x, normal * np.inf))
            ways = {j: r[0] for (i, j), r in rates.items() if i == state and r[0] and not is_wall}
            target = process.landing(x)[max(ways, key=ways.__getitem__, default=state), 0]
            inlet = test[state, 1 - side] if target == state else test[target, side]
            yield np.array([[test[state, side]], [inlet]]), trial, np.array([flux, -flux])
        if (
            absorbs
            or -max(outward) * space.widths[cell] > (space.degree + 2) * self._diffusions[state]
        ):
            # -kappa P v' n spares the adjoint the condition v' = 0, whose layer is thinner than
            # this cell. At a threshold, it completes Nitsche's form of P = 0.
            yield test[state], trial[side], diffusive

    def placed(self, local: Floats, test: Any = slice(None), trial: Any = slice(None)) -> Entries:
        """Cells' matrices [..., cell, pair], between those states' test and trial functions."""
        i, j = self.cells.rule.pairs
        rows = self.space.test[test].take(i, -1)
        local = local if local.shape == rows.shape else np.broadcast_to(local, rows.shape)
        return rows, self.space.trial[trial].take(j, -1), local


def rows_of(matrix: sparse.csr_array) -> Integers:
    """That of each stored entry."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def compressed(rows: Integers, columns: Integers, values: Floats, size: int) -> sparse.csr_array:
    """From entries that are distinct and in order."""
    matrix = with_values(_empty(size), values)
    matrix.indices = columns.astype(np.intc)
    matrix.indptr = rows.searchsorted(np.arange(size + 1)).astype(np.intc)
    return matrix


@lru_cache(8)
def _empty(size: int) -> sparse.csr_array:
    return sparse.csr_array((size, size))


def with_values(matrix: Any, values: NDArray[Any]) -> Any:
    """With other entries in the same places, which spares scipy's checks of those."""
    twin = object.__new__(type(matrix))
    vars(twin).update(vars(matrix), data=values)
    return twin


def on_one_pattern(keys: Sequence[Integers], values: Sequence[Floats]) -> tuple[Integers, Floats]:
    """The sorted `keys` of all of some matrices' entries, and their `values` [matrix, key]."""
    known = np.sort(np.concatenate(keys))
    known = known[np.concatenate([[True], known[1:] > known[:-1]])]
    entries = np.zeros((len(keys), len(known)))
    for row, own, each in zip(entries, keys, values, strict=True):
        row[known.searchsorted(own)] = each
    return known, entries
