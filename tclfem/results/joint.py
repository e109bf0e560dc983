"""The density over the temperatures of both the air and a thermal mass."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import ArrayLike

from tclfem.model import checks
from tclfem.model.arrays import Floats, freeze_arrays
from tclfem.results.density import Density

_REACH, _TAIL = 4.0, 1e-4  # What a grid spans: in z, and all but so much of the air.


def hermite(z: Floats, size: int) -> Floats:
    """He_k(z)/sqrt(k!) [k, ...]"""
    norms = np.sqrt(np.arange(size).clip(1).cumprod(dtype=float))
    values: Floats = hermite_e.hermevander(z, size - 1).reshape(*z.shape, size) / norms
    return np.moveaxis(values, -1, 0)


def unmapped(eta: Floats, cubic: float) -> Floats:
    """The z at which z + `cubic` z³ is `eta`."""
    if not cubic:
        return eta
    scale = 2 / np.sqrt(3 * cubic)
    return np.asarray(scale * np.sinh(np.arcsinh(3 * eta / scale) / 3))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JointDensity:
    """Σ_k P_k(air) He_k(z)/sqrt(k!) · exp(-z²/2)/sqrt(2π) · dz/d mass, for the states on and off,

    where mass = intercept + slope · air + width · (z + cubic · z³). `coefficients[k, state]` are
    those of P_k as a `Density` between `breaks`. The order is the one that the shares needed, so it
    has no error of its own.
    """

    breaks: Floats
    coefficients: Floats
    intercept: float
    slope: float
    width: float
    cubic: float = 0.0

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def __call__(self, air: ArrayLike, mass: ArrayLike, state: str | None = None) -> Floats:
        """Per °C², at temperatures that broadcast: of one `state`, or of both together."""
        x, y = np.broadcast_arrays(np.asarray(air, float), np.asarray(mass, float))
        states = ("on", "off")
        own = [states.index(checks.one_of("state", state, states))] if state else [0, 1]
        z = unmapped((y - self.intercept - self.slope * x) / self.width, self.cubic)
        parts = [Density(self.breaks, each[own].sum(axis=0))(x) for each in self.coefficients]
        weight = np.exp(-(z**2) / 2) / (
            np.sqrt(2 * np.pi) * self.width * (1 + 3 * self.cubic * z**2)
        )
        return np.asarray((hermite(np.asarray(z), len(parts)) * parts).sum(axis=0) * weight)

    def grid(self, points: int = 101) -> tuple[Floats, Floats]:
        """Temperatures of the air and of the mass, in equal steps over where the devices are."""
        x, values = Density(self.breaks, self.coefficients[0].sum(axis=0)).sampled()
        below = np.cumsum(values * np.gradient(x))
        ends = x[
            np.flatnonzero((below > _TAIL * below[-1]) & (below < (1 - _TAIL) * below[-1]))[[0, -1]]
        ]
        reach = self.width * (_REACH + self.cubic * _REACH**3)
        line = np.sort(self.intercept + self.slope * ends) + np.array([-reach, reach])
        return np.linspace(ends[0], ends[1], points), np.linspace(line[0], line[1], points)

    def __repr__(self) -> str:
        size, _, cells, _ = self.coefficients.shape
        return f"JointDensity({size} Hermite functions on {cells} cells)"
