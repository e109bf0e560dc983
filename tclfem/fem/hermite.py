"""Hermite functions in the temperature y of a thermal mass.

With ξ the air's temperature and y both measured from the middle of the band, a density is

    P(ξ, y) = Σ_k P_k(ξ) He_k(η)/sqrt(k!) · exp(-η²/2)/(sqrt(2π) width),
    η = (y - centre - slope ξ)/width

so that P_0 is the density of the air alone. Over a fleet y spreads little while its mean moves far,
and where devices idle or the mass is tightly coupled, y follows ξ. A basis that keeps to the
regression line of y on ξ needs few functions in either case.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e, legendre

from tclfem.fem.grading import Span
from tclfem.model.arrays import Floats
from tclfem.results.moments import gauss

_STRAY = 0.4  # Widths by which the regression line may leave the basis's before that follows.
_FOLLOWED = 1.0  # Widths that the centre must move in a step, for the basis to move with it.
_WIDER = 1.25  # The same, as a ratio of widths.


class Basis(NamedTuple):
    """During a step, the centre moves at `speed`."""

    centre: float = 0.0
    slope: float = 0.0
    width: float = 1.0
    speed: float = 0.0

    def moved(self, air: float, mass: float) -> "Basis":
        """That of the same coefficients, once each device is so much warmer."""
        return self._replace(centre=self.centre + mass - self.slope * air)

    def fitted(
        self, moments: Floats, narrowest: float, moves: tuple[float, float] = (0, 0), h: float = 1.0
    ) -> "Basis":
        """That of a density with the `moments` ∫ ξ^j P_k dξ [k, j], whose air and mass will make
        those `moves` in the time `h`. What is near enough stays: a change costs new factors."""
        (_, mean, square), (eta, product, _), (second, _, _) = (moments / moments[0, 0]).tolist()
        variance, covariance = max(square - mean**2, narrowest**2), product - mean * eta
        spread = max(1 + math.sqrt(2) * second - eta**2, 0) * self.width**2
        covariance *= self.width
        along = covariance + self.slope * variance  # That of y and ξ.
        total = max(spread + self.slope * (covariance + along), narrowest**2)
        # A loose regression is discounted: devices that stray from the line cross it quickly.
        tilt = along / variance * min(along**2 / (variance * total), 1) - self.slope
        residual = (spread - 2 * tilt * covariance + tilt**2 * variance) / self.width**2
        width = max(self.width * math.sqrt(min(max(residual, 0.25), 4)), narrowest)
        is_level = abs(tilt) * math.sqrt(variance) < _STRAY * self.width / 2
        if is_kept := is_level and 1 / _WIDER < width / self.width < _WIDER:
            tilt, width = 0.0, self.width
        move = moves[1] - (self.slope + tilt) * moves[0]
        speed = move / h if abs(move) > _FOLLOWED * width else 0.0
        offset = self.width * eta - tilt * mean + (move - speed * h) / 2
        is_kept &= not speed and abs(offset) <= _STRAY * width
        return self if is_kept else Basis(self.centre + offset, self.slope + tilt, width, speed)


class HouseScales(NamedTuple):
    """What a house's system and its steps need of the `HouseMesher`, which says what each is.
    `resting` is where devices are in the steady state."""

    hermite_functions: int
    negligible: float
    band: Span
    speed: float
    pull: float
    crossing_time: float
    slowest: float
    narrowest: float
    first_basis: Basis
    resting: Span

    @property
    def middle(self) -> float:
        return sum(self.band) / 2


@cache
def lowering(size: int) -> Floats:
    """D, with (D P)_k = sqrt(k) P_(k-1). A factor η is D + Dᵀ."""
    return np.diag(np.sqrt(np.arange(1.0, size)), -1)


@cache
def damping(size: int) -> Floats:
    """Of the last few functions, so that what passes beyond them is not reflected. It spares the
    first four moments, and vanishes for any one function as their number grows."""
    return np.diag(((np.arange(size) > 4) * np.arange(size) / (size - 1)) ** 10)


def rebased(series: Floats, old: Basis, new: Basis, nodes: Floats) -> Floats:
    """Legendre coefficients [k, ..., cell, degree] on the mesh `nodes` of ξ, in another basis.

    The new η is linear in the old, so each new P_k is a sum of the old ones up to k, and P_0 stays.
    """
    size, degree = len(series), series.shape[-1] - 1
    if size == 1 or old[:3] == new[:3]:
        return series
    xi, (to_values, to_series) = 0.0 * nodes[:1, None], _at_gauss_points(degree)
    if old.slope != new.slope:
        xi = nodes[:-1, None] + np.diff(nodes)[:, None] * (1 + gauss(degree + 1)[0]) / 2
    offset = (old.centre - new.centre + (old.slope - new.slope) * xi)[..., None] / new.width
    eta = old.width / new.width * (lowering(size) + lowering(size).T)
    rows = np.zeros((size + 1, *xi.shape, size))
    rows[0, ..., 0] = 1
    for k in range(size - 1):
        rows[k + 1] = (offset * rows[k] + rows[k] @ eta - k**0.5 * rows[k - 1]) / (k + 1) ** 0.5
    if old.slope == new.slope:
        return np.tensordot(rows[:-1, 0, 0], series, 1)
    return np.asarray(np.einsum("kcql,l...cq->k...cq", rows[:-1], series @ to_values) @ to_series)


def realizable(series: Floats) -> Floats:
    """`series` with each P_k no larger, cell by cell, than the devices there could make it.

    Far from where devices are, the truncated equations amplify the error of the mesh without bound.
    P_0 is never touched, and the bounds rise with the order, so refinement sees what this costs.
    """
    if len(series) == 1:
        return series
    sizes = np.abs(series).sum(axis=-1, keepdims=True)
    most = np.multiply.outer(_largest(len(series)), sizes[0])
    return np.asarray(series * np.divide(most, sizes, np.ones_like(most), where=sizes > most))


@cache
def _largest(size: int) -> Floats:
    """The most that He_k/sqrt(k!) is within a reach of 0 that grows with the order."""
    values = hermite_e.hermevander(np.linspace(0, 3.5 + 0.3 * size, 50), size - 1)
    return np.asarray(
        np.abs(values).max(axis=0) / np.sqrt(np.arange(size, dtype=float).clip(1).cumprod())
    )


@cache
def _at_gauss_points(degree: int) -> tuple[Floats, Floats]:
    to_values = legendre.legvander(gauss(degree + 1)[0], degree).T
    return to_values.astype(float), np.linalg.inv(to_values).astype(float)
