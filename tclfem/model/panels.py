"""Cut a user's function into panels on which it is smooth."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.model.arrays import Floats
from tclfem.model.coefficients import Coefficient, evaluated

_MOST_PANELS = 20_000
_DEGREE = 12
# Lobatto points, because a jump can hide between a panel's edge and its first Gauss point.
_POINTS = -np.cos(np.linspace(0, np.pi, _DEGREE + 1))
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_POINTS, _DEGREE)).T


def legendre_series(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    """[panel, k]: the coefficients of the polynomial through `function` on each panel."""
    x = low[:, None] + (high - low)[:, None] * (_POINTS + 1) / 2
    return np.asarray(function(np.minimum(x, high[:, None])) @ _TO_LEGENDRE)


def bisected(
    function: Callable[[Floats], Floats],
    edges: ArrayLike,
    is_rough: Callable[[Floats, Floats], ArrayLike],
    complaint: str,
) -> tuple[Floats, Floats]:
    """Halve panels until none `is_rough(widths, series)`. Returns the edges and the series."""
    edges = np.asarray(edges, float)
    while len(edges) < _MOST_PANELS:
        series = legendre_series(function, edges[:-1], edges[1:])
        middles = (edges[:-1] + edges[1:]) / 2
        rough = (edges[:-1] < middles) & (middles < edges[1:])
        rough &= np.asarray(is_rough(np.diff(edges), series), bool)
        if not rough.any():
            return edges, series
        edges = np.union1d(edges, middles[rough])
    raise InputError(
        complaint.format(f"on any {_MOST_PANELS:,} panels of ({edges[0]}, {edges[-1]})")
    )


def fitted_series(
    state: str, function: Coefficient, low: float, high: float, signed: bool = True
) -> tuple[Floats, Floats]:
    """Edges, and series that match the initial `function` between them to 1e-13 of ∫ |function|."""
    name = "the initial function" + f" of {state!r}" * bool(state)

    def sampled(x: Floats) -> Floats:
        values = evaluated(name, function, x)
        for index in np.flatnonzero(~(np.isfinite(values) & (signed | (values >= 0))))[:1]:
            raise InputError(
                f"{name} gives {values.flat[index]} at x = {x.flat[index]}; a density must be "
                "finite" + " and not negative" * (not signed)
            )
        return values

    def is_rough(widths: Floats, series: Floats) -> ArrayLike:
        total = widths @ np.abs(series[:, 0])
        return np.asarray(widths * np.abs(series[:, -2:]).sum(axis=1) > 1e-13 * total)

    complaint = name + " is not smooth {}; give its values as Tabulated(x, values)"
    return bisected(sampled, np.linspace(low, high, 129), is_rough, complaint)
