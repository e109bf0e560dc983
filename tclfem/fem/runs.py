"""The meshes and systems of a whole run, through its events and its weather."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tclfem.errors import InputError
from tclfem.fem.meshes import Resolution, steady_mesh, transient_mesh, weather_mesh
from tclfem.fem.moments import quadrature
from tclfem.fem.reach import Regime, Span, reach
from tclfem.fem.system import System, assemble, fitted
from tclfem.model.arrays import Floats
from tclfem.model.initial import Distribution, Initial
from tclfem.model.parameters import Model, State
from tclfem.model.switching import Confined, Soft
from tclfem.model.timeline import Timeline


def swing(run: Timeline) -> tuple[float, float]:
    """The least and the most that the weather moves the poles during the run."""
    if run.warming is None:
        return 0.0, 0.0
    end = run.times[-1]
    warming = run.warming(np.clip(np.append(run.warming.time_h, 0), 0, end))
    low, high = float(warming.min()), float(warming.max())
    for model in (stretch.model for stretch in run.stretches):
        if model.kappa > 0 or isinstance(model.switching, Soft):
            continue
        if model.x_minus + high >= model.x_down or model.x_plus + low <= model.x_up:
            raise InputError(
                "with noise_c_per_sqrt_h = 0, this weather leaves devices unable to reach a "
                "threshold, so that they pile up at one temperature; give a noise above 0"
            )
    return low, high


class Systems:
    """The system for each rule that a run goes through, assembled when it is first needed."""

    def __init__(
        self, build: Callable[[Model, State | None], System], resting: Callable[[], System]
    ) -> None:
        self._build, self._resting = lru_cache(maxsize=8)(build), resting

    def __call__(self, model: Model, forced: State | None) -> System:
        return self._build(model, forced)

    @property
    def resting(self) -> System:
        """The system whose steady state starts the run."""
        return self._resting()


def on_mesh_of(system: System, run: Timeline, initial: Initial | None) -> Systems:
    """All of a run on the mesh and degree of the caller's `system`."""
    low, high = ends = system.nodes[[0, -1]]
    if initial is not None and not isinstance(system.model.switching, Confined):
        x, masses = np.hstack([quadrature(part, ends, 0) for part in (initial.on, initial.off)])
        if (beyond := masses[(x < low) | (x > high)].sum()) > 1e-6:
            raise InputError(
                f"mesh runs from {low:g} to {high:g}, but a share of {beyond:.2g} of the devices "
                "starts outside it; lengthen the mesh, or make it with graded_mesh(initial=...)"
            )
    moves, mesher = swing(run), RunMesher.of(run, None, hold_density=False)
    visited, at_rest = reach(mesher.regimes, 7, swing=moves), reach([Regime(run.model)], 7)
    if visited.low < min(low, at_rest.low) or visited.high > max(high, at_rest.high):
        raise InputError(
            f"mesh runs from {low:g} to {high:g}, but the events or the weather take devices from "
            f"{visited.low:.4g} to {visited.high:.4g}; lengthen the mesh, or make it with "
            "graded_mesh, given the arguments of the run"
        )

    def build(model: Model, forced: State | None) -> System:
        if model == system.model and forced is None and run.warming is None:
            return system
        return assemble(model, fitted(model, system.nodes), system.degree, forced, moves)

    return Systems(build, lambda: system)


@dataclass(frozen=True)
class RunMesher:
    """What the meshes of a run depend on, worked out once for all resolutions."""

    model: Model
    regimes: list[Regime]
    swing: tuple[float, float]
    soonest: float
    initial: Initial | None
    hold_density: bool

    @classmethod
    def of(cls, run: Timeline, initial: Initial | None, hold_density: bool) -> "RunMesher":
        regimes = [Regime(s.model, s.forced, s.end - s.start) for s in run.stretches]
        waits = [
            time - stretch.start
            for stretch in run.stretches
            if initial is not None or not run.is_undisturbed(stretch)
            for time in (*run.times[stretch.outputs][:2], stretch.end)
        ]
        if initial is None:
            regimes.insert(0, Regime(run.model))
        soonest = min((wait for wait in waits if wait > 0), default=math.inf)
        return cls(run.model, regimes, swing(run), soonest, initial, hold_density)

    def mesh(self, model: Model, resolution: Resolution) -> Floats:
        """The mesh while `model` holds. It has vertices on the unshifted band too."""
        regimes = [Regime(model)] if isinstance(model.switching, Confined) else self.regimes
        span = reach(regimes, resolution.depth, self._occupied(resolution.depth), self.swing)
        band = self.model.x_down, self.model.x_up
        if self.swing[0] == self.swing[1]:
            # Forced devices drift toward the cut, where a blurred group would leak round.
            forced = any(regime.forced for regime in self.regimes) and model.kappa > 0
            return transient_mesh(model, resolution, span, band, self.soonest, forced)
        return weather_mesh(
            model, resolution, span, band, self.soonest, self.swing, self.hold_density
        )

    def systems(self, resolution: Resolution) -> Systems:
        def build(model: Model, forced: State | None) -> System:
            nodes = self.mesh(model, resolution)
            return assemble(model, nodes, resolution.degree, forced, self.swing)

        def resting() -> System:
            model = self.model
            if any(leg.overshoot >= 0 for leg in model.legs) and self.swing[0] == self.swing[1]:
                return systems(model, None)
            # How two wells share the devices depends on tails that a transient has no use for.
            return assemble(model, steady_mesh(model, resolution), resolution.degree)

        systems = Systems(build, resting)
        return systems

    def _occupied(self, depth: float) -> Span | None:
        if self.initial is None:
            return None
        parts = self.initial.on, self.initial.off
        ends = [x for part in parts for x in _extent(part, math.exp(-depth))]
        return Span(min(ends), max(ends))


def _extent(part: Distribution, negligible: float) -> list[float]:
    """Temperatures that enclose `part`, but for `negligible` mass on each side."""
    ends = [x for x, mass in part.atoms if mass > negligible]
    if (breaks := part.breaks).size:
        masses = quadrature(part, np.empty(0), 0)[1][len(part.atoms) :]
        # Whole panels count: the last Gauss point of a box lies well short of its edge.
        panels = np.abs(masses).reshape(len(breaks) - 1, -1).sum(axis=1)
        below, above = (np.searchsorted(np.cumsum(p), negligible) for p in (panels, panels[::-1]))
        if below + above < len(panels):
            ends += [breaks[below], breaks[-1 - above]]
    return ends
