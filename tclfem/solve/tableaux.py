"""The Butcher tableaux of collocation methods."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from tclfem.model.arrays import Floats


@cache
def radau_nodes(stages: int) -> Floats:
    """Those of Radau IIA, in (0, 1]."""
    return np.asarray((legendre.legroots([0] * (stages - 1) + [1, -1]).real + 1) / 2)


def inverse_tableau(nodes: Floats) -> tuple[Floats, Floats]:
    """The inverse of the matrix A, and the weights b, of collocation at `nodes`."""
    xi, count = 2 * nodes - 1, len(nodes)
    lagrange = np.linalg.inv(legendre.legvander(xi, count - 1))
    rows = legendre.legvander(np.append(xi, 1), count) @ legendre.legint(lagrange, lbnd=-1) / 2
    return np.asarray(np.linalg.inv(rows[:-1]), float), rows[-1]
