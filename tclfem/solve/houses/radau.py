"""Radau IIA steps on a block of a house's unknowns, from a load and with a source.

With W the inverse of the tableau, the stages solve (W/h ⊗ M + diag K(t + c h)) Y = W1/h ⊗ M P₀ + f.
A coupled factorisation would cost the cube of the stages times the Hermite functions. So K is
frozen, W's eigenvectors part the stages, and the change of K within the step is iterated on.
Without a mass the coupled stages are cheap, and inputs that change are left to `collocation`.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from tclfem.errors import TooLargeError
from tclfem.fem.hermite import Basis
from tclfem.fem.house_system import Block, Inputs
from tclfem.model.arrays import Complexes, Floats
from tclfem.solve.houses.factors import Factors
from tclfem.solve.tableaux import inverse_tableau, radau_nodes

_ITERATIONS = 60
_GRAIN = 0.05  # What frozen inputs may be off by, in units that make it the iteration's rate.


class Tableau(NamedTuple):
    """`to_series` takes values at the `nodes` to Chebyshev coefficients over the step. Of W's
    eigenvalues, the `rates`, only one of each conjugate pair is kept."""

    nodes: Floats
    quadrature: Floats
    inverse: Floats
    to_series: Floats
    rates: Complexes
    parting: Complexes
    joining: Complexes

    def lagrange(self, shares: Floats) -> Floats:
        """[point, stage]: each stage's polynomial at those `shares` of the step."""
        angles = np.arccos((2 * shares - 1).clip(-1, 1))
        return np.asarray(np.cos(np.outer(angles, range(len(self.nodes)))) @ self.to_series)


@cache
def tableau(stages: int) -> Tableau:
    nodes = radau_nodes(stages)
    inverse, quadrature = inverse_tableau(nodes)
    to_series = np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, stages - 1)).astype(float)
    rates, vectors = np.linalg.eig(inverse)
    kept = rates.imag >= 0
    parting, joining = np.linalg.inv(vectors)[kept], (vectors * (1 + (rates.imag > 0)))[:, kept]
    return Tableau(nodes, quadrature, inverse, to_series, rates[kept], parting, joining)


def combined(matrix: NDArray[Any], stages: NDArray[Any]) -> NDArray[Any]:
    """The `matrix` times the second axis of `stages`."""
    flat = matrix.dot(stages.swapaxes(0, 1).reshape(stages.shape[1], -1))
    return np.asarray(flat.reshape(len(matrix), len(stages), *stages.shape[2:]).swapaxes(0, 1))


class Stepper:
    """The iteration stops at a relative change of `settled`."""

    def __init__(self, block: Block, factors: Factors, stages: int, settled: float) -> None:
        self._factors, self._settled = factors, settled
        self.block, self.tableau = block, tableau(stages)
        self._solvers = lru_cache(4 if block.system.size > 1 else 24)(self._factored)

    def stages(
        self,
        h: float,
        basis: Basis,
        inputs: Sequence[Inputs],
        start: Floats,
        source: Floats | float = 0.0,
        occupied: tuple[int, int] | None = None,
    ) -> Floats:
        """Y [unknown, stage, column, k], from the block's own rows of M P₀ [unknown, column, k] and
        of f at the stages. `inputs` are those at the stages, or one for all."""
        block, weights, rule = self.block, self.block.system.weights, self.tableau
        known: Floats = start[:, None] * (rule.inverse.sum(axis=1) / h)[:, None, None] + source
        if not len(start):
            return known
        if block.system.size == 1 and inputs[0] != inputs[-1]:
            u, nothing = np.transpose(inputs)[[0, 2, 3]], np.zeros(len(start))
            columns = [
                self._collocation(h, nothing, u, f) for f in known[..., 0].transpose(2, 0, 1)
            ]
            return np.transpose(columns)[..., None]
        frozen = inputs[0] if inputs[0] == inputs[-1] else self._rounded(h, inputs)
        solvers = self._solvers(h, basis, frozen, occupied)

        def solved(load: Floats) -> Floats:
            parts = combined(rule.parting, load).swapaxes(0, 1)
            found = [
                solve(part if rate.imag else part.real)
                for solve, part, rate in zip(solvers, parts, rule.rates, strict=True)
            ]
            return combined(rule.joining, np.array(found).swapaxes(0, 1)).real

        stages = solved(known)
        if inputs[0] == inputs[-1]:
            return stages
        changes = np.array([weights(basis, each) for each in inputs]) - weights(basis, frozen)
        more, scale = stages, np.abs(stages).max()
        for _ in range(_ITERATIONS):
            more = solved(-block.product(changes, more)[block.own])
            stages = stages + more
            if np.abs(more).max() <= self._settled * scale:
                return stages
        raise TooLargeError("the inputs change too fast for the steps")

    def passed_on(
        self, h: float, basis: Basis, inputs: Sequence[Inputs], start: Floats, stages: Floats
    ) -> Floats:
        """-(M dP/dt + K P) at the stages, for every test function: from the balance of mass, the
        load that flows into other states. `start` has all rows too."""
        block, rule = self.block, self.tableau
        weights = np.array([block.system.weights(basis, each) for each in inputs])
        held = (block.mass @ stages.reshape(len(stages), -1)).reshape(-1, *stages.shape[1:])
        slopes = combined(rule.inverse / h, held - start[:, None])
        return np.asarray(-slopes - block.product(weights, stages))

    @cached_property
    def _collocation(self) -> Callable[..., Floats]:
        from tclfem.solve.collocation import collocation  # Held inputs need no compiler loaded.

        order = np.arange(len(self.block.own))
        return collocation(self.block.square, order, self.tableau.nodes, returns_stages=True)

    def _rounded(self, h: float, inputs: Sequence[Inputs]) -> Inputs:
        """To a grid, so that slow weather needs few factorisations."""
        drift = (self.block.system.mesher.house.diffusions.min() / h) ** 0.5
        grains, mean = _GRAIN * np.array([drift, 0, 1 / h, 1 / h]), np.mean(inputs, axis=0)
        rounded = np.round(mean / np.where(grains, grains, 1)) * grains
        return Inputs(*rounded.tolist())._replace(ramp=inputs[0].ramp)

    def _factored(
        self, h: float, basis: Basis, inputs: Inputs, occupied: tuple[int, int] | None
    ) -> list[Callable[[NDArray[Any]], NDArray[Any]]]:
        weights = self.block.system.weights(basis, inputs)
        rates = (rate if rate.imag else rate.real for rate in self.tableau.rates.tolist())
        return [self._factors(weights, rate / h, occupied) for rate in rates]
