"""A system's matrices to as many digits as python-flint's working precision has."""

from dataclasses import replace
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from flint import arb, arb_mat, arf
from numpy.polynomial import legendre
from numpy.typing import NDArray
from skfem import BilinearForm
from skfem.assembly.form.form import FormExtraParams
from skfem.element import DiscreteField

from tclfem.fem.assembly import Assembler, Entries, velocities
from tclfem.fem.element import couplings, to_legendre
from tclfem.fem.system import System

Rows: TypeAlias = list[dict[int, Any]]
"""A sparse matrix: each row's entries by their columns."""

_UNITS = [DiscreteField(np.full(1, value), np.full((1, 1), 1 - value)) for value in (1.0, 0.0)]


def precise_matrices(system: System) -> tuple[Rows, Rows]:
    """Its mass and its stiffness, from the same forms, spaces and fluxes."""
    space = replace(system.space, nodes=system.nodes * arb(1))
    drifts = velocities(system.model, space.nodes)[None]
    assembler = Assembler(
        system.model, space, None, drifts, _ClosedForms(space.nodes, space.degree)
    )
    return _rows(assembler.mass(), space.size), _rows(assembler.stiffness(), space.size)


class _ClosedForms:
    """`CellMatrices` with no quadrature: a form's coefficients are linear on each cell, so its
    matrix combines the integrals of φ or φ' by φ or φ' by 1 or ξ."""

    def __init__(self, nodes: NDArray[Any], degree: int) -> None:
        self._half, self._pairs = np.diff(nodes)[:, None] / 2, couplings(degree)
        self._x = (nodes[:-1, None] + self._half * [0.5, 1.5])[None]
        self._shape = len(nodes) - 1, degree + 1, degree + 1
        values = arb_mat(to_legendre(degree, arb(1)).tolist())
        slopes = np.pad(legendre.legder(np.eye(degree + 1), axis=1), ((0, 0), (0, 1)))
        shapes = values, values * arb_mat(slopes.tolist())
        norms = arb(2) / (2 * np.arange(degree + 1) + 1).astype(object)
        above = np.diag(norms[1:] * norms[:-1] * np.arange(1, degree + 1) / 2, 1)
        grams = [arb_mat(gram.tolist()) for gram in (np.diag(norms), above + above.T)]
        self._integrals = {
            (test, trial): [
                np.array((shapes[test] * gram * shapes[trial].transpose()).tolist())[self._pairs]
                for gram in grams
            ]
            for test, trial in product((0, 1), (0, 1))
        }

    def __call__(self, form: BilinearForm, **parameters: float) -> NDArray[Any]:
        w = FormExtraParams(x=self._x, **{name: arb(value) for name, value in parameters.items()})
        local, (i, j) = np.zeros(self._shape, object), self._pairs
        for (test, trial), (plain, tilted) in self._integrals.items():
            factor = np.asarray(form.form(_UNITS[trial], _UNITS[test], w))
            factor = factor * self._half ** (1 - test - trial)
            if factor.any():
                left, right = factor[:, :1], factor[:, -1:]
                local[:, i, j] += (left + right) / 2 * plain + (right - left) * tilted
        return local


def _rows(entries: Entries, size: int) -> Rows:
    rows: Rows = [{} for _ in range(size)]
    for row, column, value in zip(*(part.tolist() for part in entries), strict=True):
        rows[row][column] = rows[row].get(column, arb(0)) + value
    return [
        {column: arf(ball.mid().man_exp()) for column, ball in row.items() if not ball.contains(0)}
        for row in rows
    ]
