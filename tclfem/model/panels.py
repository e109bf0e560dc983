"""Cut a user's density function into panels on which it is smooth."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.model.arrays import Floats

_MOST_PANELS = 20_000
_DEGREE = 12


def smooth_panels(
    function: Callable[[Floats], ArrayLike], low: float, high: float
) -> tuple[Floats, float]:
    """Panel edges on which polynomials match `function` to 1e-13 of its integral; the integral."""
    # Lobatto points, because a jump can hide between a panel's edge and its first Gauss point.
    points = -np.cos(np.linspace(0, np.pi, _DEGREE + 1))
    to_legendre = np.linalg.inv(legendre.legvander(points, _DEGREE)).T
    edges = np.linspace(low, high, 129)
    while len(edges) < _MOST_PANELS:
        widths = np.diff(edges)[:, None]
        x = np.minimum(edges[:-1, None] + widths * (points + 1) / 2, high)
        moments = widths * (_sample(function, x) @ to_legendre)
        integral = float(moments[:, 0].sum())
        middles = edges[:-1] + widths[:, 0] / 2
        rough = np.abs(moments[:, -2:]).sum(axis=1) > 1e-13 * integral
        rough &= (edges[:-1] < middles) & (middles < edges[1:])
        if not rough.any():
            return edges, integral
        edges = np.union1d(edges, middles[rough])
    raise InputError(
        f"the initial function is not smooth on any {_MOST_PANELS:,} panels of ({low}, {high}); "
        "give its values as Tabulated(x, values)"
    )


def _sample(function: Callable[[Floats], ArrayLike], x: Floats) -> Floats:
    flat = x.ravel()
    try:
        values = np.broadcast_to(np.asarray(function(flat), float), flat.shape)
    except (TypeError, ValueError) as problem:
        raise InputError(
            f"the initial function failed on an array ({problem}); wrap it in numpy.vectorize"
        ) from problem
    for index in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise InputError(
            f"the initial function gives {values[index]} at x = {flat[index]}; a density must be "
            "finite and not negative"
        )
    return values.reshape(x.shape)
