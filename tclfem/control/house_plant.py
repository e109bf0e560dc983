"""The state of a `DensityPlant` whose devices have a lock-out or a thermal mass."""

import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tclfem.control.plant import Held
from tclfem.fem.house_mesh import HouseMesher
from tclfem.fleet.sample import Sample
from tclfem.model.arrays import Floats
from tclfem.model.drive import Drive, Line
from tclfem.model.initial import Initial
from tclfem.model.signals import Signal
from tclfem.model.timeline import timeline
from tclfem.model.weather import Weather
from tclfem.results.density import Densities
from tclfem.solve.houses.march import March
from tclfem.solve.houses.resolution import Discretization, Level
from tclfem.solve.houses.state import HouseState
from tclfem.solve.houses.steady import at_rest
from tclfem.solve.houses.view import View

_SOONEST_H = 1 / 60  # The age of the youngest layers that a mesh holds.


@dataclass(frozen=True, eq=False)
class Houses:
    """On meshes for a change of the ambient and a shift within ±`ranges`. Locks cannot be carried
    to another mesh, so when an input passes those, the steps `taken` are repeated on a new one."""

    members: Sample
    ambient: float
    initial: Initial | None
    degree: int
    ranges: tuple[float, float] = (1.0, 0.0)
    marches: tuple[March, ...] = ()
    taken: tuple[Held, ...] = ()

    def started(self) -> Self:
        times, both_ways, marches = _SOONEST_H * np.arange(3), np.array([0, -1, 1]), []
        weather = Weather(times, self.ambient + self.ranges[0] * both_ways)
        signal = Signal(times, shift_c=self.ranges[1] * both_ways)
        for row in range(len(self.members)):
            run = timeline(self.members.device(row), times, (), weather, signal)
            start = self.initial.in_order(run.process.names) if self.initial else None
            on = Discretization(HouseMesher(run, start), Level.numbered(max(self.degree - 4, 0)))
            marches.append(March(HouseState(on, start or at_rest(on, None)), is_rough=bool(start)))
        return replace(self, marches=tuple(marches), taken=())

    @property
    def on(self) -> Floats:
        """The on-fraction by count and by power."""
        shares = [View(march.state).row()[0] for march in self.marches]
        return np.asarray(self.members.weights @ shares)

    def densities(self) -> list[Densities]:
        return [View(march.state).densities() for march in self.marches]

    def after(self, held: Held, least_steps: int = 1) -> Self:
        """`least_steps` is for a finer plant, and a higher level has more steps by itself."""
        sizes, start, steps = (abs(held.ambient), abs(held.shift)), self, [held]
        if sizes[0] > self.ranges[0] or sizes[1] > self.ranges[1]:
            ranges = (
                max(self.ranges[0], 2 * sizes[0]),
                max(self.ranges[1], 2 * sizes[1], 0.25 * bool(sizes[1])),
            )
            start, steps = replace(self, ranges=ranges).started(), [*self.taken, held]
        marches = tuple(map(copy.copy, start.marches))
        for march in marches:
            for step in steps:
                now = march.state.time
                march.jump(march.state.system, step.shift)
                march.advance(now + step.dt, Drive(now, *map(Line, step[1:])))
        return replace(start, marches=marches, taken=(*self.taken, held))
