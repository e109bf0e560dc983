"""The trial and test spaces: which shape functions exist, and which are joined into one unknown.

Every state starts with its own shape functions on every cell, indexed [state, cell, k] with on
first. Two index arrays then say all that there is to say about continuity and hard switching.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tclfem.fem.density import Densities, Density
from tclfem.fem.element import to_legendre
from tclfem.model.arrays import Floats, Integers
from tclfem.model.parameters import STATES, Model, State


@dataclass(frozen=True, eq=False)
class Space:
    """`trial` is the unknown that multiplies each shape function, or -1 if it is left out, and
    `test` is the equation that it joins. `present[state, cell]` is where a state can be, and
    `broken[state, vertex]` is where its density may jump. `sinks[state, cell]` marks a cell
    around a pole that devices drift into and never diffuse out of.

    A shape function that is left out hands its equation to its twin in the other state. That is
    hard switching: the absorbing threshold, the delta that re-injects the flux, and the instant
    switch of mass that starts beyond it. The constant stays a test function, so mass is conserved.
    """

    nodes: Floats
    degree: int
    trial: Integers
    test: Integers
    present: NDArray[np.bool_]
    broken: NDArray[np.bool_]
    sinks: NDArray[np.bool_]
    size: int

    @property
    def widths(self) -> Floats:
        return np.diff(self.nodes)

    def legendre(self, unknowns: NDArray[Any]) -> NDArray[Any]:
        """Legendre coefficients [..., state, cell, k] of the densities `unknowns[..., :]`."""
        local = unknowns[..., self.trial] * (self.trial >= 0)
        flat = local.reshape(-1, self.degree + 1) @ to_legendre(self.degree)
        return np.asarray(flat.reshape(local.shape))

    def densities(self, unknowns: NDArray[Any]) -> Densities:
        return self.pair(self.legendre(unknowns))

    def test_functions(self, weights: NDArray[Any]) -> Densities:
        return self.pair(weights[self.test] @ to_legendre(self.degree))

    def pair(self, coefficients: NDArray[Any]) -> Densities:
        return Densities(*(Density(self.nodes, part) for part in coefficients))

    def load(self, moments: Floats) -> Floats:
        """∫ P v for each test function, from the moments ∫ P L_k [state, cell, k]."""
        local = moments @ to_legendre(self.degree).T
        return np.bincount(self.test.ravel(), local.ravel(), self.size).astype(float)

    def functional(self, weight: Floats) -> Floats:
        """The vector f with f · unknowns = ∫ P g, for g with Legendre coefficients `weight`."""
        order = np.arange(weight.shape[-1])
        moments = weight * self.widths[:, None] / (2 * order + 1)
        local = np.broadcast_to(moments @ to_legendre(self.degree)[:, order].T, self.trial.shape)
        kept = self.trial >= 0
        return np.bincount(self.trial[kept], local[kept], self.size).astype(float)

    def masses(self) -> Floats:
        """Two rows, which take unknowns to the shares that are on and off."""
        return np.array([self.functional(state[:, None, None]) for state in np.eye(2)])

    def elimination_order(self) -> Integers:
        """Along the line: each cell's bubbles by falling degree, and then the hats at its start.

        A bubble couples to few others of lower degree, so this order makes next to no fill.
        """
        places, degrees = np.zeros((2, self.size + 1), int)
        shapes = np.arange(self.degree + 1)
        places[self.trial] = np.arange(len(self.widths))[:, None] + (shapes == 1)
        degrees[self.trial] = np.maximum(shapes, 1)
        return np.lexsort((-degrees[:-1], places[:-1]))

    def members(self, first: int | None = None) -> NDArray[np.bool_]:
        """Two rows, which mark each state's unknowns; or those of its `first` shape functions.

        The first two are the hats, whose sum is the constant 1.
        """
        marks = np.zeros((2, self.size + 1), bool)
        for state in range(2):
            marks[state, self.trial[state, :, :first]] = True
        return marks[:, :-1]


def build_space(
    model: Model,
    nodes: Floats,
    degree: int,
    forced: State | None,
    drifts: Floats,
    sinks: Collection[float],
) -> Space:
    """`drifts[:, state, vertex]` are the extremes of the velocity that a run will see there, and
    `sinks` are the poles whose cells are to be sinks."""
    cells, widths = len(nodes) - 1, np.diff(nodes)
    present = np.ones((2, cells), bool)
    omitted = np.zeros((2, cells, degree + 1), bool)
    around = np.append(widths, 0) + np.append(0, widths)
    broken = _drift_dominates(model, degree, np.abs(drifts).max(axis=0) * around)
    if forced:
        present[1 - STATES.index(forced)] = False
    for state, leg in enumerate(model.legs):
        if math.isinf(leg.rate) and not forced:
            present[state] = leg.direction * (nodes[1:] + nodes[:-1] - 2 * leg.threshold) < 0
            vertex, side = int(np.searchsorted(nodes, leg.threshold)), int(leg.direction > 0)
            leaving, entering = (leg.direction * drifts[:, s, vertex] for s in (state, 1 - state))
            # Where a cell is too wide for the threshold's layer, P = 0 is imposed weakly instead.
            peclet = max(leaving.min(), 0) * widths[vertex - side]
            omitted[state, vertex - side, side] = not _drift_dominates(model, degree, peclet)
            peclet = max(-entering.max(), 0) * widths[max(vertex - 1, 0) : vertex + 1].min()
            broken[1 - state, vertex] = _drift_dominates(model, degree, peclet)
    omitted |= ~present[:, :, None]
    sunk = np.zeros_like(present)
    for state, leg in enumerate(model.legs):
        if leg.pole in sinks:
            cell = np.searchsorted(nodes, leg.pole) - 1
            sunk[state, cell] = broken[state, cell : cell + 2] = True

    # Slots run along the line with the two states interleaved, which makes the matrices banded.
    # A vertex has four, for each state from the left and from the right; then come the bubbles.
    stride = 2 * degree + 2
    offsets = np.array([0, stride, *range(4, stride, 2)])
    slots = np.arange(2)[:, None, None] + stride * np.arange(cells)[:, None] + offsets
    slots[:, :, 0] += 2 * broken[:, :-1]
    used = np.zeros(stride * (cells + 1), bool)
    used[slots[~omitted]] = True
    number = (np.cumsum(used) - 1)[slots]
    trial, test = np.where(omitted, -1, number), np.where(omitted, number[::-1], number)
    return Space(nodes, degree, trial, test, present, broken, sunk, int(used.sum()))


def _drift_dominates(model: Model, degree: int, speed_by_width: Floats) -> NDArray[np.bool_]:
    """Whether the mesh is too coarse there for diffusion to damp what it cannot resolve.

    Continuous Galerkin then breeds false modes, so the density may jump and the flux is upwinded.
    The bound is that at which upwinding alone is a stable interior penalty: the method is
    consistent, has no parameter to tune, and without noise is upwind discontinuous Galerkin.
    """
    return np.asarray(speed_by_width >= 3 * model.kappa * degree * (degree + 1))
