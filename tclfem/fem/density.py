"""A piecewise polynomial over temperature: how every computed density and mode is held."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, NDArray

from tclfem.model.arrays import Floats, freeze_arrays


@dataclass(frozen=True, eq=False, repr=False)
class Density:
    """Σ_k coefficients[cell, k] L_k(ξ) between `breaks[cell]` and `breaks[cell + 1]`, else zero.

    L_k is the Legendre polynomial and ξ runs from -1 to 1 across the cell. A mode's coefficients
    are complex. `atoms` are point masses (temperature, mass), which only last without noise.
    """

    breaks: Floats
    coefficients: NDArray[Any]
    atoms: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        freeze_arrays(self)

    @property
    def degree(self) -> int:
        return int(self.coefficients.shape[1]) - 1

    @property
    def mass(self) -> float:
        smooth = np.diff(self.breaks) @ self.coefficients[:, 0].real
        return float(smooth) + sum(mass for _, mass in self.atoms)

    def __call__(self, x: ArrayLike, /) -> NDArray[Any]:
        """Values at the temperatures `x`; at a jump, the value just above it."""
        x = np.asarray(x, float)
        within = np.clip(x, self.breaks[0], self.breaks[-1])
        cell = np.searchsorted(self.breaks[1:-1], within, side="right")
        xi = 2 * (within - self.breaks[cell]) / np.diff(self.breaks)[cell] - 1
        values = legendre.legval(xi, np.moveaxis(self.coefficients[cell], -1, 0), tensor=False)
        return np.where(np.abs(x - within) > 0, 0, values)

    def sampled(self, per_cell: int | None = None) -> tuple[Floats, NDArray[Any]]:
        """Temperatures and values at equal steps through each cell, both of its ends included.

        Inner breaks come twice, once from each side, so that jumps show as they are.
        """
        xi = np.linspace(-1, 1, per_cell or 2 * self.degree + 1)
        x = self.breaks[:-1, None] * (1 - xi) / 2 + self.breaks[1:, None] * (1 + xi) / 2
        return x.ravel(), (self.coefficients @ legendre.legvander(xi, self.degree).T).ravel()

    def __repr__(self) -> str:
        span = f"{self.breaks[0]:.6g} to {self.breaks[-1]:.6g}"
        return f"Density({len(self.breaks) - 1} cells of degree {self.degree} from {span})"


class Densities(NamedTuple):
    """A function of temperature for each state: densities, or the two parts of a mode."""

    on: Density
    off: Density
