"""The meshes and systems of a whole run, through its events and its weather."""

import math
from dataclasses import dataclass

import numpy as np

from tclfem.errors import InputError
from tclfem.fem.meshes import Resolution, transient_mesh
from tclfem.fem.moments import quadrature
from tclfem.fem.reach import Regime, Span, reach
from tclfem.model.arrays import Floats
from tclfem.model.initial import Initial
from tclfem.model.parameters import Model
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


@dataclass(frozen=True)
class RunMesher:
    """What the meshes of a run depend on, worked out once for all resolutions."""

    model: Model
    regimes: list[Regime]
    swing: tuple[float, float]
    soonest: float
    start: tuple[Floats, Floats] | None

    @classmethod
    def of(cls, run: Timeline, initial: Initial | None) -> "RunMesher":
        regimes = [Regime(s.model, s.forced, s.end - s.start) for s in run.stretches]
        waits = [
            time - stretch.start
            for stretch in run.stretches
            if initial is not None or stretch is not run.stretches[0] or stretch.model != run.model
            for time in (*run.times[stretch.outputs][:2], stretch.end)
        ]
        start = None
        if initial is None:
            regimes.insert(0, Regime(run.model))
        else:
            rules = [quadrature(part, np.empty(0), 0) for part in (initial.on, initial.off)]
            x, masses = np.hstack(rules)
            start = np.sort(x), np.abs(masses[np.argsort(x)])
        soonest = min((wait for wait in waits if wait > 0), default=math.inf)
        return cls(run.model, regimes, swing(run), soonest, start)

    def mesh(self, model: Model, resolution: Resolution) -> Floats:
        """The mesh while `model` holds. It has vertices on the unshifted band too."""
        regimes = [Regime(model)] if isinstance(model.switching, Confined) else self.regimes
        span = reach(regimes, resolution.depth, self._occupied(resolution.depth), self.swing)
        band = self.model.x_down, self.model.x_up
        return transient_mesh(
            model, resolution, span, soonest=self.soonest, swing=self.swing, anchors=band
        )

    def _occupied(self, depth: float) -> Span | None:
        if self.start is None:
            return None
        x, masses = self.start
        negligible = math.exp(-depth)
        below = np.searchsorted(np.cumsum(masses), negligible)
        above = np.searchsorted(np.cumsum(masses[::-1]), negligible)
        return Span(x[below], x[-1 - above])
