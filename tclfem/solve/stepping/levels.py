"""The levels for transients: what each refines in space and in time.

Every level must improve on the last in *both*, in every interval, or the two would share an error
that their difference cannot see. The first raise the degree and the number of stages, which is
cheapest for smooth solutions. Later ones shrink cells and steps, as sharp fronts need.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from tclfem.fem.meshes import Resolution
from tclfem.fem.runs import RunMesher
from tclfem.fem.system import System
from tclfem.model.arrays import Floats
from tclfem.model.timeline import Segment, Timeline
from tclfem.solve.schemes import Integrator, Radau
from tclfem.solve.stepping.grids import Grid, fitted_grid, halved_grid
from tclfem.solve.stepping.magnus import Magnus


@dataclass(frozen=True)
class Level:
    """A constant ambient is solved by projection to `krylov_tol`, or else by steps of `stages`.

    Weather couples the stages, which makes many of them dear, and each of its kinks starts a small
    singularity that `kink_steps` steps close in on. A cycle takes about twice `pace` steps.

    A low level is little finer than the last. If their difference falls by more than `most_gain`,
    both may be blurring a front alike, and the fall is not believed.
    """

    resolution: Resolution
    stages: int
    weather_stages: int
    kink_steps: int
    krylov_tol: float
    pace: float
    extra_steps: int = 0
    most_gain: float = 30.0

    def scheme(self, system: System, grids: list[Grid], mesher: RunMesher) -> Integrator:
        return Radau(self.stages if system.is_autonomous else self.weather_stages)

    def safety(self, run: Timeline) -> float:
        """How many differences make an estimate. Before a front is resolved, the error does not
        fall steadily: in random trials it has been five or six times their difference."""
        return 8.0

    def step_cost(self, system: System) -> float:
        """For each unknown, in units of about half a microsecond."""
        return system.degree / 30 if system.is_autonomous else system.degree

    def grids(self, run: Timeline, mesher: RunMesher) -> list[Grid]:
        return [self._grid(run, segment, mesher) for segment in run.segments]

    def _grid(self, run: Timeline, segment: Segment, mesher: RunMesher) -> Grid:
        rough = not mesher.is_at_rest(segment)

        def longest(times: Floats) -> Floats:
            return mesher.crossing_time(segment, times, rough) / self.pace

        opening = (self.resolution.degree // 2 + self.extra_steps) if rough else 0
        return fitted_grid(run, segment, longest, opening, self.extra_steps, self.kink_steps)


@dataclass(frozen=True)
class LongLevel:
    """A level for long weather: steps of Magnus, halved `halvings` more times than the coarsest."""

    resolution: Resolution
    halvings: int
    krylov_tol = None
    most_gain = math.inf

    def scheme(self, system: System, grids: list[Grid], mesher: RunMesher) -> Integrator:
        uses: Counter[float] = Counter()
        for grid in grids:
            lengths = (np.diff(grid.stops) / grid.counts).round(11).tolist()
            for length, count in zip(lengths, grid.counts.tolist(), strict=True):
                uses[length] += count
        common = tuple(length for length, count in uses.most_common(8) if count > 50)
        band = mesher.scales(mesher.run.process).band
        return Magnus(common, drift=0.05 * band.width / 1.5**self.halvings)

    def safety(self, run: Timeline) -> float:
        """The worst of hundreds of hours falls steadily from level to level."""
        return 2.5 if len(run.times) > 200 else 8.0

    def step_cost(self, system: System) -> float:
        return system.unknowns / 300

    def grids(self, run: Timeline, mesher: RunMesher) -> list[Grid]:
        def grid(segment: Segment) -> Grid:
            def longest(times: Floats) -> Floats:
                return 0.4 * mesher.crossing_time(segment, times, rough=False)

            return halved_grid(run, segment, longest, self.halvings)

        return [grid(segment) for segment in run.segments]


AnyLevel: TypeAlias = Level | LongLevel

_SMOOTH = (
    Level(Resolution(4, 1.0), stages=2, weather_stages=3, kink_steps=0, krylov_tol=1e-4, pace=4),
    Level(Resolution(6, 1.0), stages=3, weather_stages=4, kink_steps=0, krylov_tol=1e-5, pace=4),
    Level(Resolution(8, 1.2), stages=4, weather_stages=4, kink_steps=1, krylov_tol=1e-6, pace=5),
    Level(Resolution(10, 1.35), stages=6, weather_stages=5, kink_steps=3, krylov_tol=2e-8, pace=5),
    Level(Resolution(12, 1.5), stages=8, weather_stages=6, kink_steps=5, krylov_tol=3e-10, pace=6),
)


def levels(run: Timeline, tol: float) -> Iterator[AnyLevel]:
    """From the level at which, for most models, the first two already agree."""
    kinks = np.searchsorted(run.input.times, run.times[-1]) if run.input else 0
    if kinks > 200 and tol >= 1e-6:
        entry = sum(tol < bound for bound in (3e-4, 6e-5, 1e-5, 2e-6))
        for halvings, degree in list(enumerate((5, 6, 7, 8, 9, 10, 11, 12, 14, 16)))[entry:]:
            yield LongLevel(
                Resolution(degree, 1.07**halvings * 1.4 ** max(halvings - 5, 0)), halvings
            )
        return
    yield from _SMOOTH[sum(tol < bound for bound in (2e-3, 3e-5, 3e-7)) :]
    for extra in range(1, 13):
        yield replace(
            _SMOOTH[-1],
            resolution=Resolution(min(12 + extra, 16), 1.2 * 1.75**extra),
            kink_steps=5 + extra,
            krylov_tol=2e-11 / extra**2,
            pace=6 * 1.75**extra,
            extra_steps=extra,
            most_gain=math.inf,
        )
