"""The whole fleet as weighted points: its table as it is, or its laws by quasi-Monte Carlo."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from tclfem.model.arrays import Floats, Integers
from tclfem.model.fleet import Fleet
from tclfem.model.laws import Uniform
from tclfem.solve.fleet.sample import Sample
from tclfem.solve.fleet.survey import Estimate

STANDARD_ERRORS = 5.0
"""How many standard errors a sampled quantity's error is said to be."""

_POOL = 2**13
_SCRAMBLES = 16
_MOST_POINTS = 2**16  # In each scramble.


class Population(Protocol):
    def pool(self) -> Sample:
        """The devices that are not yet accounted for, from which to draw those to solve."""

    def settle(self, pool: Sample, rows: Integers, answers: Estimate) -> None:
        """Take note of the answers of some `rows` of the last `pool`."""

    def average(self, total: Callable[[Sample], Floats], scales: Floats) -> Estimate:
        """The fleet's average, with `total(sample)` standing in for the devices in the pool.

        The errors take the stand-in to be exact. The aim is to keep them below 1 / `scales`.
        """


class Table:
    """A finite table. Rows that have been solved leave the pool and count as themselves."""

    def __init__(self, rows: Sample, size: int) -> None:
        self._rest = rows
        self.known = Estimate(*np.zeros((2, 2, size)))

    def pool(self) -> Sample:
        return self._rest

    def settle(self, pool: Sample, rows: Integers, answers: Estimate) -> None:
        weights = pool.weights[:, rows]
        self.known = Estimate(
            self.known.values + weights @ answers.values,
            self.known.errors + weights @ answers.errors,
        )
        self._rest = pool[np.setdiff1d(np.arange(len(pool)), rows)]

    def average(self, total: Callable[[Sample], Floats], scales: Floats) -> Estimate:
        return Estimate(self.known.values + total(self._rest), self.known.errors)


class Continuum:
    """Laws, sampled by scrambled Sobol points. Independent scrambles give the error."""

    def __init__(self, fleet: Fleet, tail: float, rng: np.random.Generator) -> None:
        self._fleet, self._tail, self._rng = fleet, tail, rng

    def pool(self) -> Sample:
        return self._scramble(_POOL)

    def settle(self, pool: Sample, rows: Integers, answers: Estimate) -> None:
        """A single device has no weight in a continuum."""

    def average(self, total: Callable[[Sample], Floats], scales: Floats) -> Estimate:
        points = 2**10
        while True:
            totals = np.array([total(self._scramble(points)) for _ in range(_SCRAMBLES)])
            errors = STANDARD_ERRORS * totals.std(axis=0, ddof=1) / math.sqrt(_SCRAMBLES)
            if points >= _MOST_POINTS or np.all(errors * scales <= 1):
                return Estimate(totals.mean(axis=0), errors)
            points *= 4

    def _scramble(self, points: int) -> Sample:
        """Sobol points, drawn toward the ends of each bell-shaped law and weighted to make up.

        With u = 3v² - 2v³, a tail of 1e-8 holds one point in 17,000, so no device that matters
        goes unseen. The weight, du/dv, also tames the integrand where the quantile is singular.
        """
        from scipy.stats import qmc  # Half a second to import, and most fleets do without.

        u = qmc.Sobol(self._fleet.dimensions, seed=self._rng, bits=52).random(points)
        bells = np.array(
            [False, *(not isinstance(x, Uniform) for x in self._fleet.spread.values())]
        )
        v = u[:, bells]
        u[:, bells] = self._tail + (1 - 2 * self._tail) * v**2 * (3 - 2 * v)
        return Sample.weighted(self._fleet, self._fleet.members(u), np.prod(v * (1 - v), axis=1))
