"""The systems of a fleet's representatives as one banded system, and a quick step for it.

With the inputs held, the (1, 2) Padé form of the exponential takes one complex solve:

    S = (M + a h K(u))⁻¹ M P₀,    P₁ = P₀ + Re(w/a (S - P₀)),    ∫ P dt = Re(w h S)
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from tclfem.fem.system import INPUTS, System
from tclfem.model.arrays import Complexes, Floats
from tclfem.solve.banded import Factors, bands
from tclfem.solve.schemes import pade_factors

(POLE,), (WEIGHT,) = pade_factors(stages=2)
GAIN = WEIGHT / POLE


class Stack:
    """`matrices` are K, and then K_j for each of `INPUTS`. `weights` are [by count or by power,
    member], and the two rows of `on` give the on-fraction in those two senses."""

    def __init__(self, systems: Sequence[System], weights: Floats) -> None:
        self.systems, self.weights = systems, weights
        self.mass = _diagonal([system.mass for system in systems])
        self.matrices = [_diagonal([system.stiffness for system in systems])] + [
            _diagonal([system.inputs.get(name, 0 * system.mass) for system in systems])
            for name in INPUTS
        ]
        self.on = self.rows([system.process.on @ system.space.masses for system in systems])
        stored = bands(self.mass, *self.matrices)
        entries, self._shape = np.array([band.ravel("F") for band in stored]), stored[0].shape
        self._filled = np.flatnonzero(entries.any(axis=0))
        self._entries = np.ascontiguousarray(entries[:, self._filled])

    def rows(self, rows: Sequence[Floats]) -> Floats:
        """[by count or by power, ..., unknown]: the weighted sum of the members' functionals."""
        return np.concatenate(
            [np.multiply.outer(w, row) for w, row in zip(self.weights.T, rows, strict=True)], -1
        )

    def split(self, state: Floats) -> list[Floats]:
        return np.split(state, np.cumsum([system.unknowns for system in self.systems])[:-1])

    def factors(self, h: float, inputs: Sequence[float] | Floats) -> Factors:
        """Of M + a h K(u)."""
        band = np.zeros(self._shape[0] * self._shape[1], complex)
        stiffness = self._entries[1] + np.dot(inputs, self._entries[2:])
        band[self._filled] = self._entries[0] + POLE * h * stiffness
        return Factors(band.reshape(self._shape, order="F"))

    def step(self, factors: Factors, state: Floats) -> tuple[Floats, Complexes]:
        """P₁ and S."""
        stage = factors.solve(self.mass @ state)
        return state + (GAIN * (stage - state)).real, stage

    def step_back(
        self, factors: Factors, adjoint: Floats, by_integral: Floats
    ) -> tuple[Floats, Complexes]:
        """From a cost's gradients in P₁ and in ∫ P dt/h, its gradient in P₀, and the Z with which
        that in u_j is -Re(a h Z · K_j S)."""
        stage = factors.solve(GAIN * adjoint + WEIGHT * by_integral, transposed=True)
        return (1 - GAIN.real) * adjoint + self._transposed @ stage.real, stage

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return self.mass.T.tocsr()


def _diagonal(blocks: Sequence[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag(blocks, format="csr"))
