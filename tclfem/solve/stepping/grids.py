"""The times to which a march steps."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tclfem.model.arrays import Floats
from tclfem.model.parameters import Model
from tclfem.model.timeline import Stretch, Timeline


@dataclass(frozen=True)
class Grid:
    """`counts[i]` equal steps from `stops[i]` to `stops[i + 1]`. Its length is known up front."""

    stops: Floats
    counts: Floats

    @property
    def steps(self) -> float:
        return float(self.counts.sum())

    def __iter__(self) -> Iterator[float]:
        stops, counts = self.stops.tolist(), self.counts.astype(int).tolist()
        for start, end, count in zip(stops, stops[1:], counts, strict=False):
            for step in range(1, count):
                yield start + (end - start) * step / count
            yield end


def fixed_grid(run: Timeline, stretch: Stretch, dt: float) -> Grid:
    """Steps of `dt` from the start of the stretch and from each kink of the weather, with a
    shorter one to finish where `dt` does not fit."""
    kinks = _stops(run, stretch)
    whole = np.floor(np.diff(kinks) / dt * (1 - 1e-12))
    stops = np.append(np.column_stack([kinks[:-1], kinks[:-1] + whole * dt]), kinks[-1])
    counts = np.column_stack([whole, np.ones_like(whole)]).ravel()
    return Grid(stops[np.append(True, counts > 0)], counts[counts > 0])


def even_grid(run: Timeline, stretch: Stretch, longest: float) -> Grid:
    """Steps that land on the outputs, and are no longer than `longest`."""
    stops = _stops(run, stretch, run.times[stretch.outputs])
    return Grid(stops, np.ceil(np.diff(stops) / longest * (1 - 1e-9)))


def halved_grid(
    run: Timeline, stretch: Stretch, longest: Callable[[Floats], Floats], halvings: int
) -> Grid:
    """Steps of few different lengths: each interval is halved until its steps are no longer than
    `longest` at that time, and then `halvings` more times."""
    stops = _stops(run, stretch, run.times[stretch.outputs])
    needed = np.ceil(np.log2(_steps_needed(stops, longest)))
    return Grid(stops, 2 ** (np.maximum(needed, 0) + halvings))


def fitted_grid(
    run: Timeline,
    stretch: Stretch,
    longest: Callable[[Floats], Floats],
    opening: int,
    extra: int,
    kink_steps: int,
) -> Grid:
    """Steps that land on the outputs, within `longest` at that time, and `extra` more in each
    interval, so that two grids cannot round to the same number.

    Rough data needs `opening` steps before its first output, in which an L-stable scheme damps
    what it cannot follow, and after that no step much longer than the time gone by. After a kink of
    the weather come `kink_steps` short steps, each longer than the last.
    """
    stops = _stops(run, stretch, run.times[stretch.outputs])
    if opening:
        ages = stops[1:] - stretch.start
        doublings = [
            ages[i] * 2.0 ** np.arange(1, math.ceil(math.log2(ages[i + 1] / ages[i]) - 0.1))
            for i in np.flatnonzero(ages[1:] > 2.2 * ages[:-1])
        ]
        stops = np.union1d(stops, stretch.start + np.concatenate([[], *doublings]))
    counts = np.ceil(_steps_needed(stops, longest) * (1 - 1e-9))
    counts = np.maximum(counts, 1) + extra
    counts[:1] = np.maximum(counts[:1], opening)
    if run.warming is None or not kink_steps:
        return Grid(stops, counts)
    kinks = _stops(run, stretch)[:-1]
    at = np.searchsorted(stops, kinks - 1e-13 * stretch.end)
    firsts = stops[at, None] + (np.diff(stops) / counts)[at, None] / 2.5 ** np.arange(
        1, kink_steps + 1
    )
    finer = np.union1d(stops, firsts)
    return Grid(
        finer, np.where(np.isin(finer[1:], stops), counts[np.searchsorted(stops, finer[1:]) - 1], 1)
    )


def _steps_needed(stops: Floats, longest: Callable[[Floats], Floats]) -> Floats:
    limit = longest(stops)
    return np.asarray(np.diff(stops) / np.minimum(limit[:-1], limit[1:]))


def _stops(run: Timeline, stretch: Stretch, outputs: Floats | None = None) -> Floats:
    """The ends of the stretch, and the outputs and kinks of the weather inside it."""
    kinks = () if run.warming is None else run.warming.time_h
    inner = np.union1d(kinks, () if outputs is None else outputs)
    slack = 1e-13 * stretch.end
    inner = inner[(stretch.start < inner) & (inner < stretch.end - slack)]
    inner = inner[np.diff(inner, append=math.inf) > slack]
    return np.unique([stretch.start, *inner, stretch.end])


def crossing_time(model: Model, warming: ArrayLike = 0.0, rough: bool = True) -> Floats:
    """About half a cycle, with the poles moved by `warming`: the time scale that steps must follow.

    The slower leg sets it, since a mesh resolves that leg's fronts the least in time. An ensemble
    that is not `rough` only rings, and not at all while one of its legs cannot be finished.
    """
    middle = (model.x_down + model.x_up) / 2
    speeds = np.array([leg.direction * np.add(leg.pole - middle, warming) for leg in model.legs])
    if rough:
        speed = np.abs(speeds).min(axis=0)
    else:
        onward = np.maximum(speeds + 2 * model.thermal_width + model.band_width, 0)
        speed = onward.prod(axis=0) / onward.sum(axis=0)
    return np.asarray(model.tau * model.band_width / (speed + model.band_width / 2))
