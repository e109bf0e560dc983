"""The weak forms. For each state, with velocity a = (pole - x)/tau and test function v,

    d/dt ∫ P v + ∫ (kappa P' - a P) v' + ∫ rate [beyond the threshold] P (v - v_other) = 0.

The last term is the coupling: what one state loses, the other gains.
"""

from typing import Any

import numpy as np
from skfem import BilinearForm, CellBasis
from skfem.assembly.form.form import FormExtraParams
from skfem.element import DiscreteField
from skfem.helpers import grad

from tclfem.model.arrays import Floats


def _mass(P: Any, v: Any, w: Any) -> Any:
    return P * v


def _transport(P: Any, v: Any, w: Any) -> Any:
    velocity = (w.pole - w.x[0]) / w.tau
    return (w.kappa * grad(P)[0] - velocity * P) * grad(v)[0]


def _switching(P: Any, v: Any, w: Any) -> Any:
    beyond = w.direction * (w.x[0] - w.threshold) > 0
    return w.rate * beyond * P * v


mass, transport, switching = map(BilinearForm, (_mass, _transport, _switching))


class CellMatrices:
    """The matrices of a form on every cell, [cell, test function, trial function].

    They are those of `form.elemental(basis)`, which calls the form once for each pair of shape
    functions and would take most of a solve's time. A form is linear in v, so two calls on all
    trial functions at once tell everything: one with v = 1, and one with v' = 1.
    """

    def __init__(self, basis: CellBasis) -> None:
        values = np.array([field for (field,) in basis.basis])
        slopes = np.array([field.grad[0] for (field,) in basis.basis])
        self._x = np.asarray(basis.global_coordinates())
        self._trial = DiscreteField(values, slopes[None])
        self._tests = [
            (DiscreteField(np.ones(1), np.zeros((1, 1))), (values * basis.dx).transpose(1, 0, 2)),
            (DiscreteField(np.zeros(1), np.ones((1, 1))), (slopes * basis.dx).transpose(1, 0, 2)),
        ]

    def __call__(self, form: BilinearForm, **parameters: float) -> Floats:
        w = FormExtraParams(x=self._x, **parameters)
        with_value, with_slope = (
            weighted @ form.form(self._trial, unit, w).transpose(1, 2, 0)
            for unit, weighted in self._tests
        )
        return np.asarray(with_value + with_slope)
