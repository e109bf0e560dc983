"""How far the inputs move a device that does not switch."""

from typing import NamedTuple

import numpy as np

from tclfem.model.arrays import Floats
from tclfem.model.house import House


class Displacement(NamedTuple):
    """How far the inputs have moved air and mass: the solution of d' = A d + inputs.

    In the eigenvectors of A it is level + slope · age + rest · exp(rates · age), at t - `start`.
    """

    rates: Floats
    vectors: Floats
    start: float
    level: Floats
    slope: Floats
    rest: Floats

    @classmethod
    def of(cls, house: House) -> "Displacement":
        generator = house.generator if house.has_mass else house.generator[0, 0] * np.eye(2)
        rates, vectors = np.linalg.eig(generator)
        return cls(rates.real, vectors.real, 0.0, *np.zeros((3, 2)))

    def at(self, times: Floats, later: float = 0.0) -> Floats:
        """[time, 2]: what is left of it so much `later`."""
        ages = times[:, None] - self.start
        line = (self.level + self.slope * ages) * np.exp(self.rates * later)
        return np.asarray((line + self.rest * np.exp(self.rates * (ages + later))) @ self.vectors.T)

    def driven(self, time: float, jump: float, value: Floats, slope: Floats) -> "Displacement":
        """From `time` on, after a `jump` of both, under inputs with that `value` and `slope`."""
        now = self.at(np.array([time]))[0] + jump
        now, value, slope = np.linalg.solve(self.vectors, np.transpose([now, value, slope])).T
        level = -(value + slope / self.rates) / self.rates
        return self._replace(start=time, level=level, slope=-slope / self.rates, rest=now - level)
