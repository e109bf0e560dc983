"""The transient of one kind of device: on the caller's system, or to a tolerance."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.fem.discretize import fitted
from tclfem.fem.meshes import Resolution, steady_mesh
from tclfem.fem.moments import quadrature
from tclfem.fem.runs import RunMesher, swing
from tclfem.fem.system import System, assemble
from tclfem.model import checks, limits
from tclfem.model.arrays import Floats, Progress
from tclfem.model.device import Device
from tclfem.model.events import Event
from tclfem.model.initial import Distribution, Initial, Resumable, as_initial
from tclfem.model.parameters import Model, State
from tclfem.model.switching import Confined
from tclfem.model.timeline import Stretch, Timeline, timeline
from tclfem.model.weather import Weather
from tclfem.solve import periodic
from tclfem.solve.exchange import stationary
from tclfem.solve.grids import Grid, crossing_time, fitted_grid, fixed_grid
from tclfem.solve.passes import one_pass
from tclfem.solve.refinement import ROUND_OFF, SAFETY, TooLargeError, climb, entry_degree
from tclfem.solve.results import Transient
from tclfem.solve.schemes import CrankNicolson, Radau, Scheme
from tclfem.solve.subjects import never_mixes, unpacked

SCHEMES = ("radau", "crank-nicolson")
_WORK = 1e8
_FINENESS = (1.0, 1.0, 1.1, 1.25, 1.6, 2.4, 4.0)


def evolve_one(
    subject: Model | Device | System,
    times: ArrayLike,
    *,
    initial: Initial | Resumable | None = None,
    events: Iterable[Event] = (),
    ambient: float | Weather | None = None,
    tol: float = 1e-6,
    scheme: str = "radau",
    dt: float | None = None,
    keep_densities: bool = False,
    progress: Progress | None = None,
) -> Transient:
    tol = checks.tolerance(tol)
    source, ambient = unpacked(subject, ambient)
    run = timeline(source, times, events, ambient)
    start = None if initial is None else as_initial(initial)
    checks.one_of("scheme", scheme, SCHEMES)
    dt = None if dt is None else checks.positive("dt", dt)
    job = _Job(run, start, scheme, dt, keep_densities, progress)
    models = [run.model, *(stretch.model for stretch in run.stretches)]
    if isinstance(subject, System):
        result = job.on_system(subject, tol)
    elif all(map(never_mixes, models)) and run.warming is None:
        result = periodic.transient(run, start, keep_densities)
    else:
        result = job.to_tolerance(tol)
    return _in_kilowatts(result, source, run) if isinstance(source, Device) else result


@dataclass(frozen=True)
class _Job:
    run: Timeline
    initial: Initial | None
    scheme: str
    dt: float | None
    keep_densities: bool
    progress: Progress | None

    def to_tolerance(self, tol: float) -> Transient:
        mesher = RunMesher.of(self.run, self.initial)

        def rungs() -> Iterator[Transient]:
            allowed = None
            for level in itertools.count(entry_degree(tol) // 2 - 2):
                resolution = _resolution(level)
                systems = _systems(
                    lambda m, r=resolution: mesher.mesh(m, r), resolution.degree, mesher.swing
                )
                grids = self._grids(level)
                work = systems(self.run.model, None).unknowns * sum(grid.steps for grid in grids)
                allowed = allowed or max(_WORK, 30 * min(work, _WORK))
                if work > allowed:
                    raise TooLargeError(
                        "fronts this sharp, or a run this long, take too many steps"
                    )
                yield self._pass(systems, grids, level, resolution)

        return _with_errors(*climb(rungs(), _difference, tol))

    def on_system(self, system: System, tol: float) -> Transient:
        built = _systems(lambda model: fitted(model, system.nodes), system.degree, swing(self.run))

        def systems(model: Model, forced: State | None) -> System:
            same = model == system.model and forced is None and self.run.warming is None
            return system if same else built(model, forced)

        self._check_covered(system)
        if self.dt is not None:
            return self._pass(systems, self._grids(0), 0)
        levels = range(entry_degree(tol) // 2 - 2, 14)
        rungs = (self._pass(systems, self._grids(level), level) for level in levels)
        return climb(rungs, _difference, tol)[1]

    def _pass(
        self,
        systems: Callable[[Model, State | None], System],
        grids: list[Grid],
        level: int,
        resolution: Resolution | None = None,
    ) -> Transient:
        model = self.run.model
        start: tuple[Distribution, Distribution]
        if self.initial is not None:
            start = self.initial.on, self.initial.off
        else:
            system = systems(model, None)
            if resolution and all(leg.overshoot < 0 for leg in model.legs):
                system = assemble(model, steady_mesh(model, resolution), resolution.degree)
            start = system.space.densities(stationary(system)[0])
        return one_pass(
            self.run,
            start,
            lambda stretch: systems(stretch.model, stretch.forced),
            grids,
            self._scheme(level),
            self.keep_densities,
            self.progress,
        )

    def _scheme(self, level: int) -> Scheme:
        if self.scheme == "crank-nicolson":
            return CrankNicolson()
        if self.dt is not None:
            return Radau(stages=4)
        if self.run.warming is not None:
            return Radau(stages=min(3 + level, 5))
        return Radau(stages=(3, 4, 6, 8)[min(level, 3)])

    def _grids(self, level: int) -> list[Grid]:
        return [self._grid(stretch, level) for stretch in self.run.stretches]

    def _grid(self, stretch: Stretch, level: int) -> Grid:
        run = self.run
        if self.dt is not None:
            return fixed_grid(run, stretch, self.dt)
        calm = self.initial is None and stretch.start == 0
        calm &= stretch.model == run.model and stretch.forced is None
        fineness = _resolution(level).fineness

        def longest(times: Floats) -> Floats:
            warming = run.warming(times) if run.warming else np.zeros(len(times))
            return 0.5 * crossing_time(stretch.model, warming, not calm) / fineness

        return fitted_grid(run, stretch, longest, 1 if calm else 3 + level)

    def _check_covered(self, system: System) -> None:
        if self.initial is None or isinstance(system.model.switching, Confined):
            return
        low, high = ends = system.nodes[[0, -1]]
        x, masses = np.hstack([quadrature(p, ends, 0) for p in (self.initial.on, self.initial.off)])
        if (beyond := masses[(x < low) | (x > high)].sum()) > 1e-6:
            raise InputError(
                f"mesh runs from {low:g} to {high:g}, but a share of {beyond:.2g} of the devices "
                "starts outside it; lengthen the mesh, or make it with graded_mesh(initial=...)"
            )


def _resolution(level: int) -> Resolution:
    extra = max(level - len(_FINENESS) + 1, 0)
    degree = 4 + 2 * level if level < 4 else min(8 + level, 16)
    return Resolution(degree, _FINENESS[level - extra] * 1.8**extra)


def _systems(
    mesh: Callable[[Model], Floats], degree: int, swing: tuple[float, float]
) -> Callable[[Model, State | None], System]:
    @lru_cache(maxsize=8)
    def system(model: Model, forced: State | None) -> System:
        return assemble(model, mesh(model), degree, forced, swing)

    return system


def _difference(lower: Transient, upper: Transient) -> float:
    return float(np.abs(upper.on_fraction - lower.on_fraction).max())


def _with_errors(lower: Transient, upper: Transient, error: float) -> Transient:
    def estimate(name: str) -> float:
        coarse, fine = getattr(lower, name), getattr(upper, name)
        return float(SAFETY * np.abs(fine - coarse).max() + ROUND_OFF * np.abs(fine).max())

    return replace(
        upper,
        error=error,
        time_on_error=estimate("time_on"),
        discomfort_error=estimate("discomfort"),
    )


def _in_kilowatts(result: Transient, device: Device, run: Timeline) -> Transient:
    full = device.full_power_kw
    return replace(
        result,
        start=run.start,
        power_kw=full * result.on_fraction,
        energy_kwh=full * result.time_on,
        power_error_kw=None if result.error is None else full * result.error,
        energy_error_kwh=None if result.time_on_error is None else full * result.time_on_error,
    )
