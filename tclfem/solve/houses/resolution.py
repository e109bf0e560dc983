"""A house at one level of refinement: its mesh, its Hermite functions and its steps."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from tclfem.errors import TooLargeError
from tclfem.fem.hermite import Basis, rebased
from tclfem.fem.house_mesh import HouseMesher
from tclfem.fem.house_system import Block, HouseSystem, Inputs
from tclfem.fem.meshes import Resolution
from tclfem.fem.transfer import Transfer
from tclfem.model.arrays import Floats
from tclfem.solve.houses.factors import Factors
from tclfem.solve.houses.radau import Stepper

_MOST_UNKNOWNS = 25_000
_NONE = Inputs()


class Level(NamedTuple):
    """Each improves on the last in every respect, so that their difference sees every error.

    A step lasts at most a crossing time over `pace`, and `extra_steps` more lead from one stop
    to the next. After a jump, the first is cut to a third `opening` times.
    """

    resolution: Resolution
    hermite_functions: int
    stages: int
    pace: float
    extra_steps: int
    opening: int

    @classmethod
    def numbered(cls, n: int) -> "Level":
        resolution = Resolution(min(4 + n, 14), 1.12**n * 1.3 ** max(n - 5, 0))
        return cls(
            resolution,
            5 + 2 * n + max(n - 2, 0),
            min(3 + (n + 1) // 2, 6),
            1.5 * 1.25**n,
            n // 2 + max(n - 6, 0),
            1 + n,
        )

    def for_a_run(self, has_mass: bool) -> "Level":
        """With a mass, most of the error is that of the expansion, and most of the cost is in
        factors. Without one a mesh costs little, so it can gain enough for sharp fronts."""
        if has_mass:
            functions, stages = self.hermite_functions + 3, self.stages + 1
            return self._replace(hermite_functions=functions, stages=stages, pace=self.pace / 2)
        degree = self.resolution.degree + min(self.resolution.degree - 3, 3)
        return self._replace(resolution=replace(self.resolution, degree=degree))

    @property
    def few(self) -> float:
        """A share so small that where its mass is may be forgotten."""
        return 3e-4 / 1.7 ** (self.hermite_functions - 5)

    @property
    def negligible(self) -> float:
        """A share of the devices so small that it may be released a step late."""
        return math.exp(-self.resolution.depth)


def levels(tol: float) -> Iterator[Level]:
    return map(Level.numbered, range(max(round(-math.log10(tol)) - 3, 0), 13))


class Discretization:
    """What the steady state and a march share."""

    def __init__(self, mesher: HouseMesher, level: Level) -> None:
        if (
            mesher.stops_cycling
        ):  # Devices start again one by one, which gives the mass a long tail.
            level = level._replace(hermite_functions=level.hermite_functions + 4)
        self.mesher, self.level, self.house = mesher, level, mesher.house
        self.nodes, degree = mesher.nodes(level.resolution), level.resolution.degree
        self.size = size = level.hermite_functions if self.house.has_mass else 1
        if 2 * len(self.nodes) * degree * size > _MOST_UNKNOWNS:
            raise TooLargeError("this house takes too fine a mesh")
        self.system = cache(
            lambda process, forced: HouseSystem(mesher, process, forced, self.nodes, degree, size)
        )
        self.at_rest = self.system(self.house, None)
        self.factors = factors = cache(Factors)
        self.stepper = cache(lambda b: Stepper(b, factors(b), level.stages, level.negligible / 10))
        self._unlocking = cache(lambda b: Stepper(b, factors(b), level.stages, 0.0))
        self.locks = [self.house.locks[state] for state in self.at_rest.locked]
        self._tabulated = cache(
            lambda block: self._through(block, Basis(), np.eye(len(block.own))[..., None])[0]
        )
        # Of one state that never switches: a device that a move takes past a threshold is locked.
        space = replace(self.at_rest.space, landing=0 * self.at_rest.space.landing[:1])
        self._transfer = lru_cache(64)(lambda air: Transfer(space, space, -air))

    @property
    def unknowns(self) -> int:
        return self.size * self.at_rest.space.size

    @property
    def step_cost(self) -> float:
        """In the units of `passes.WORK`."""
        factors = self.size * self.unknowns * self.level.stages * (0.3 + 0.2 * len(self.locks))
        return 2500 * (1 + len(self.locks)) + factors

    def unlocked(self, block: Block, basis: Basis, loads: Floats, inputs: Inputs = _NONE) -> Floats:
        """The series [k, column, 1, cell, degree] that devices have at the end of a lock, if they
        enter it as `loads` [unknown, column, k]. Only those with a mass take `inputs`."""
        if self.size == 1:
            return block.series(self._tabulated(block)[..., 0].dot(loads[..., 0])[..., None])
        return block.series(self._through(block, basis, loads, inputs)[0])

    def in_lock(self, block: Block, basis: Basis, loads: Floats) -> Floats:
        """The series of those who are in a lock, if for ever so many enter it in unit time."""
        return block.series(self._through(block, basis, loads)[1])

    def moved(self, series: Floats, old: Basis, by: tuple[float, float], new: Basis) -> Floats:
        """With air and mass warmer `by` so much, in the `new` basis."""
        if air := round(by[0], 13):
            series = self._transfer(air)(series[..., None, :, :])[..., 0, :, :] / self.at_rest.norms
        return rebased(series, old.moved(*by), new, self.nodes - self.mesher.middle)

    def _through(
        self, block: Block, basis: Basis, loads: Floats, inputs: Inputs = _NONE
    ) -> tuple[Floats, Floats]:
        """The unknowns at the end of the lock, and their integral over it."""
        stepper, lock = self._unlocking(block), self.locks[block.system.locks.index(block)]
        count = 3 + self.level.extra_steps + int(self.level.pace * lock / self.mesher.crossing_time)
        mass, integral = stepper.block.own_mass, 0 * loads
        for _ in range(count):
            stages = stepper.stages(lock / count, basis, [inputs], loads)
            loads = (mass @ stages[:, -1].reshape(len(loads), -1)).reshape(loads.shape)
            integral += np.tensordot(stages, stepper.tableau.quadrature * lock / count, (1, 0))
        return stages[:, -1], integral
