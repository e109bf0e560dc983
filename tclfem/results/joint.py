"""The density over the temperatures of both the air and a thermal mass."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import ArrayLike

from tclfem.model import checks
from tclfem.model.arrays import Floats, freeze_arrays
from tclfem.results.density import Density

_WIDTHS, _TAIL = (
    4.0,
    1e-4,
)  # What a grid spans: of the mass's spread, and all but so much of the air.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JointDensity:
    """Σ_k P_k(air) He_k(η)/sqrt(k!) · exp(-η²/2)/(sqrt(2π) width), for the states on and off,

    where η = (mass - intercept - slope · air)/width. `coefficients[k, state]` are those of P_k as a
    `Density` between `breaks`. The order is the one that the shares needed, so it has no error of
    its own.
    """

    breaks: Floats
    coefficients: Floats
    intercept: float
    slope: float
    width: float

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def __call__(self, air: ArrayLike, mass: ArrayLike, state: str | None = None) -> Floats:
        """Per °C², at temperatures that broadcast: of one `state`, or of both together."""
        x, y = np.broadcast_arrays(np.asarray(air, float), np.asarray(mass, float))
        states = ("on", "off")
        own = [states.index(checks.one_of("state", state, states))] if state else [0, 1]
        eta, size = (y - self.intercept - self.slope * x) / self.width, len(self.coefficients)
        norms = np.sqrt(np.cumprod(np.arange(size, dtype=float).clip(1)))
        parts = [
            Density(self.breaks, c[own].sum(axis=0) / n)(x)
            for c, n in zip(self.coefficients, norms, strict=True)
        ]
        series = hermite_e.hermeval(eta, np.array(parts), tensor=False)
        return np.asarray(series * np.exp(-(eta**2) / 2) / (np.sqrt(2 * np.pi) * self.width))

    def grid(self, points: int = 101) -> tuple[Floats, Floats]:
        """Temperatures of the air and of the mass, in equal steps over where the devices are."""
        x, values = Density(self.breaks, self.coefficients[0].sum(axis=0)).sampled()
        below = np.cumsum(values * np.gradient(x))
        ends = x[
            np.flatnonzero((below > _TAIL * below[-1]) & (below < (1 - _TAIL) * below[-1]))[[0, -1]]
        ]
        line = (
            np.sort(self.intercept + self.slope * ends) + np.array([-1, 1]) * _WIDTHS * self.width
        )
        return np.linspace(ends[0], ends[1], points), np.linspace(line[0], line[1], points)

    def __repr__(self) -> str:
        size, _, cells, _ = self.coefficients.shape
        return f"JointDensity({size} Hermite functions on {cells} cells)"
