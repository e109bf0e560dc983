"""Numbers read off densities that are given by Legendre coefficients [..., state, cell, k]."""

import numpy as np
from numpy.polynomial import legendre

from tclfem.model.arrays import Floats
from tclfem.model.parameters import Model


def least_density(coefficients: Floats) -> float:
    """The least value on a grid that crowds toward the ends of each cell, as overshoots do."""
    degree = coefficients.shape[-1] - 1
    xi = np.cos(np.linspace(0, np.pi, 2 * degree + 1))
    return float((coefficients.reshape(-1, degree + 1) @ legendre.legvander(xi, degree).T).min())


def distance_from_band(model: Model, nodes: Floats) -> Floats:
    """Its two Legendre coefficients on each cell of a mesh with vertices on the thresholds."""
    distance = np.maximum(np.maximum(model.x_down - nodes, nodes - model.x_up), 0)
    return np.column_stack([(distance[1:] + distance[:-1]) / 2, np.diff(distance) / 2])
