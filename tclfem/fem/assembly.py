"""Mass and stiffness matrices: the forms on the cells, plus the fluxes at the vertices."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np
from skfem import CellBasis, MeshLine1

from tclfem.fem import forms
from tclfem.fem.element import LineElement, couplings, end_slopes, gauss
from tclfem.fem.space import Space
from tclfem.model.arrays import Floats, Integers
from tclfem.model.parameters import Model, State
from tclfem.model.switching import Confined

Entries: TypeAlias = tuple[Integers, Integers, Floats]
"""Rows, columns and values, of shapes that broadcast. Column -1 is a function left out."""


def velocities(model: Model, x: Floats, warming: float = 0.0) -> Floats:
    """The drift [state, point], with both poles moved up by `warming`."""
    return np.array([(leg.pole + warming - x) / model.tau for leg in model.legs])


def cell_matrices(space: Space) -> forms.CellMatrices:
    vertices = np.arange(len(space.nodes))
    mesh = MeshLine1(space.nodes[None], np.array([vertices[:-1], vertices[1:]]))
    points, weights = gauss(space.degree + 1)
    rule = (points[None] + 1) / 2, weights / 2
    basis = CellBasis(mesh, LineElement(space.degree), quadrature=rule, disable_doflocs=True)
    return forms.CellMatrices(basis)


def flattened(entries: Iterable[Entries]) -> Entries:
    """Rows, columns and values as three vectors, without zeros and functions left out."""
    parts = (np.broadcast_arrays(*entry) for entry in entries)
    rows, columns, values = (np.concatenate(part, axis=None) for part in zip(*parts, strict=True))
    kept = (columns >= 0) & (values != 0)
    return rows[kept], columns[kept], values[kept]


class Assembler:
    """`extremes` are the velocities at both ends of the weather's range. Upwinding is sized for
    all of it, so that the stiffness is affine in the warming and a run needs no new assembly.

    The entries are of the kind of number that the nodes are, as `on_cells` must be too.
    """

    def __init__(
        self,
        model: Model,
        space: Space,
        forced: State | None,
        extremes: Floats,
        on_cells: Callable[..., Floats],
    ) -> None:
        self.model, self.space, self.forced, self.extremes = model, space, forced, extremes
        self.on_cells, self.pairs = on_cells, couplings(space.degree)
        self.slopes = end_slopes(space.degree, one=type(space.nodes[0])(1))

    def mass(self) -> Entries:
        local = self.on_cells(forms.mass)
        return flattened(self._placed(local, state, state) for state in range(2))

    def stiffness(self, warming: float = 0.0) -> Entries:
        drift = velocities(self.model, self.space.nodes, warming)
        return flattened([*self._cells(warming), *self._jumps(drift), *self._ends(drift)])

    def _cells(self, warming: float) -> Iterator[Entries]:
        model = self.model
        for state, leg in enumerate(model.legs):
            local = self.on_cells(
                forms.transport, kappa=model.kappa, tau=model.tau, pole=leg.pole + warming
            )
            if math.isfinite(leg.rate) and not self.forced:
                leaving = self.on_cells(
                    forms.switching, rate=leg.rate, threshold=leg.threshold, direction=leg.direction
                )
                local += leaving
                yield self._placed(-leaving, 1 - state, state)
            yield self._placed(local, state, state)

    def _jumps(self, drift: Floats) -> Iterator[Entries]:
        """Σ ({a P - kappa P'} + |a|/2 [P]) [v] - kappa {v'} [P], where [P] is left minus right.

        Slopes are averaged with the cells' widths as weights, so a thin layer can meet a wide cell.
        At a sink, P' is taken from outside and v' from inside, so that nothing flows back.
        """
        space = self.space
        state, cell = np.nonzero(
            space.broken[:, 1:-1] & space.present[:, :-1] & space.present[:, 1:]
        )
        if not cell.size:
            return
        test, trial = (
            np.hstack([index[state, cell], index[state, cell + 1]])
            for index in (space.test, space.trial)
        )
        hats, jump = [1, space.degree + 1], np.array([1.0, -1.0])
        sides = np.column_stack([cell, cell + 1])
        widths, sinks = space.widths[sides], space.sinks[state[:, None], sides]
        shares, one_way = (
            widths / widths.sum(axis=1, keepdims=True),
            sinks.any(axis=1, keepdims=True),
        )
        slopes = -self.model.kappa * self.slopes[::-1] / widths[:, :, None]
        flux, adjoint = (
            (np.where(one_way, side, shares)[:, :, None] * slopes).reshape(len(cell), -1)
            for side in (~sinks, sinks)
        )
        speed = np.abs(self.extremes[:, state, cell + 1]).max(axis=0)
        flux[:, hats] += (drift[state, cell + 1, None] + speed[:, None] * jump) / 2
        yield test[:, hats, None], trial[:, None, :], jump[:, None] * flux[:, None, :]
        yield test[:, :, None], trial[:, None, hats], adjoint[:, :, None] * jump

    def _ends(self, drift: Floats) -> Iterator[Entries]:
        """What happens where a state's part of the line stops. Nothing is ever lost there."""
        for state in range(2):
            if (cells := np.flatnonzero(self.space.present[state])).size:
                yield from self._end(drift, state, cells[0], side=0)
                yield from self._end(drift, state, cells[-1], side=1)

    def _end(self, drift: Floats, state: int, cell: int, side: int) -> Iterator[Entries]:
        space, kappa, leg = self.space, self.model.kappa, self.model.legs[state]
        normal, test, trial = 2 * side - 1, space.test[:, cell], space.trial[state, cell]
        switches = normal == leg.direction and not self.forced
        absorbs = switches and math.isinf(leg.rate)
        is_wall = isinstance(self.model.switching, Confined) and kappa > 0 and not absorbs
        if is_wall or trial[side] < 0:
            return  # The natural boundary condition, or one that the spaces hold.
        outward = normal * self.extremes[:, state, cell + side]
        diffusive = -kappa * normal * self.slopes[side] / space.widths[cell]
        if outward.max() > 0:
            # Devices that drift out switch: at a hard threshold, or at a cut that next to none
            # reach. If they may not, they go round the last cell again.
            flux = diffusive * absorbs
            flux[side] += normal * drift[state, cell + side] if outward.min() > 0 else outward.max()
            inlet = test[1 - state, side] if switches else test[state, 1 - side]
            yield np.array([[test[state, side]], [inlet]]), trial, np.array([flux, -flux])
        if absorbs or -outward.max() * space.widths[cell] > (space.degree + 2) * kappa:
            # -kappa P v' n spares the adjoint the condition v' = 0, whose layer is thinner than
            # this cell. At a threshold, it completes Nitsche's form of P = 0.
            yield test[state], trial[side], diffusive

    def _placed(self, local: Floats, test_state: int, trial_state: int) -> Entries:
        i, j = self.pairs
        return (
            self.space.test[test_state][:, i],
            self.space.trial[trial_state][:, j],
            local[:, i, j],
        )
