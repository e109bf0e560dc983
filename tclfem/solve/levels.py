"""The ladder for transients: what each rung refines in space and in time.

Every rung must improve on the last in *both*, in every interval, or the two would share an error
that their difference cannot see. Low rungs raise the degree and the number of stages, which is
cheapest for smooth solutions. High ones shrink cells and steps, as sharp fronts need.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tclfem.fem.meshes import Resolution
from tclfem.fem.system import System
from tclfem.model.arrays import Floats
from tclfem.model.parameters import Model
from tclfem.model.timeline import Stretch, Timeline
from tclfem.solve.grids import Grid, fitted_grid
from tclfem.solve.schemes import Radau


@dataclass(frozen=True)
class Level:
    """`stages` is for a constant ambient. Weather couples the stages, which makes many of them
    dear, and each of its kinks starts a small singularity that `kink_steps` steps close in on."""

    resolution: Resolution
    stages: int
    weather_stages: int
    kink_steps: int
    least_steps: int = 1

    def scheme(self, run: Timeline) -> Radau:
        return Radau(self.stages if run.warming is None else self.weather_stages)

    def step_cost(self, system: System) -> float:
        """For each unknown, relative to a step at degree 10 and a constant ambient."""
        return system.degree / 10 if system.stiffness_per_degree is None else system.degree

    def grids(self, run: Timeline, from_steady: bool) -> list[Grid]:
        return [self._grid(run, stretch, from_steady) for stretch in run.stretches]

    def _grid(self, run: Timeline, stretch: Stretch, from_steady: bool) -> Grid:
        left_alone = stretch.start == 0 and stretch.model == run.model and not stretch.forced
        rough, stages = not (from_steady and left_alone), self.scheme(run).stages

        def longest(times: Floats) -> Floats:
            if run.warming is None and not rough:
                return np.full(len(times), np.inf)  # A steady state stays as it is.
            warming = np.zeros(len(times)) if run.warming is None else run.warming(times)
            share = P["c"] * min(stages, 6) / self.resolution.fineness
            return share * _crossing_time(stretch.model, warming, rough)

        opening = (self.resolution.degree // 2 + self.least_steps - 1) if rough else 0
        return fitted_grid(run, stretch, longest, opening, self.least_steps, self.kink_steps)


P = dict(c=0.08)
_SMOOTH = (
    Level(Resolution(4, 1.0), stages=2, weather_stages=3, kink_steps=0),
    Level(Resolution(6, 1.0), stages=3, weather_stages=4, kink_steps=0),
    Level(Resolution(8, 1.1), stages=4, weather_stages=4, kink_steps=1),
    Level(Resolution(10, 1.3), stages=6, weather_stages=5, kink_steps=2),
    Level(Resolution(12, 1.5), stages=8, weather_stages=5, kink_steps=3),
)


def levels(tol: float) -> Iterator[Level]:
    """From the rung at which, for most models, the first two already agree."""
    yield from _SMOOTH[sum(tol < bound for bound in (3e-4, 1e-5, 1e-7)) :]
    for extra in range(1, 13):
        resolution = Resolution(min(12 + extra, 16), 1.3 * 1.8**extra)
        yield Level(resolution, 8, 5, kink_steps=3 + extra, least_steps=1 + extra)


def _crossing_time(model: Model, warming: Floats, rough: bool) -> Floats:
    """The shortest time in which anything happens, with the poles moved by `warming`.

    Rough data is carried across the band by the faster leg. A smooth ensemble only rings, with
    the period of a whole cycle, and not at all while one of its legs cannot be finished.
    """
    middle = (model.x_down + model.x_up) / 2
    speeds = np.array([leg.direction * (leg.pole + warming - middle) for leg in model.legs])
    speed = np.abs(speeds).max(axis=0)
    if not rough:
        onward = np.maximum(speeds + 2 * model.thermal_width + model.band_width, 0)
        speed = onward.prod(axis=0) / onward.sum(axis=0)
    return np.asarray(model.tau * model.band_width / (speed + model.band_width / 2))
