"""The times to which a march steps."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tclfem.fem.runs import RunMesher
from tclfem.model.arrays import Floats
from tclfem.model.timeline import Segment, Timeline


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


def fixed_grid(run: Timeline, segment: Segment, dt: float) -> Grid:
    """Steps of `dt` from the start of the segment and from each kink of the weather, with a
    shorter one to finish where `dt` does not fit."""
    kinks = _stops(run, segment)
    whole = np.floor(np.diff(kinks) / dt * (1 - 1e-12))
    stops = np.append(np.column_stack([kinks[:-1], kinks[:-1] + whole * dt]), kinks[-1])
    counts = np.column_stack([whole, np.ones_like(whole)]).ravel()
    return Grid(stops[np.append(True, counts > 0)], counts[counts > 0])


def graded_grid(run: Timeline, segment: Segment, mesher: RunMesher, longest: float) -> Grid:
    """Steps that land on the outputs, and are no longer than `longest`. After a rough start they
    grow like the root of the time gone by, which keeps a scheme of low order at its order. They
    double now and then, so that few lengths occur. A steady state that is left alone needs none."""
    if mesher.is_at_rest(segment):
        stops = _stops(run, segment, run.times[segment.outputs])
        is_still = not run.input and (mesher.given is None or mesher.given.is_autonomous)
        return Grid(stops, np.ceil(np.diff(stops) / (math.inf if is_still else longest)).clip(1))
    cycle = 2 * float(mesher.scales(segment.process).crossing_time())
    ages = cycle / 4.0 ** np.arange(max(math.log2(cycle / longest), 0) + 1)
    stops = _stops(run, segment, np.append(run.times[segment.outputs], segment.start + ages))
    halvings = np.searchsorted(-ages, segment.start - (stops[1:] + stops[:-1]) / 2)
    return Grid(stops, np.ceil(np.diff(stops) * 2.0**halvings / longest * (1 - 1e-9)))


def halved_grid(
    run: Timeline, segment: Segment, longest: Callable[[Floats], Floats], halvings: int
) -> Grid:
    """Steps of few different lengths: each interval is halved until its steps are no longer than
    `longest` at that time, and then `halvings` more times."""
    stops = _stops(run, segment, run.times[segment.outputs])
    needed = np.ceil(np.log2(_steps_needed(stops, longest)))
    return Grid(stops, 2 ** (np.maximum(needed, 0) + halvings))


def fitted_grid(
    run: Timeline,
    segment: Segment,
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
    stops = _stops(run, segment, run.times[segment.outputs])
    if opening:
        ages = stops[1:] - segment.start
        doublings = [
            ages[i] * 2.0 ** np.arange(1, math.ceil(math.log2(ages[i + 1] / ages[i]) - 0.1))
            for i in np.flatnonzero(ages[1:] > 2.2 * ages[:-1])
        ]
        stops = np.union1d(stops, segment.start + np.concatenate([[], *doublings]))
    counts = np.ceil(_steps_needed(stops, longest) * (1 - 1e-9))
    counts = np.maximum(counts, 1) + extra
    counts[:1] = np.maximum(counts[:1], opening)
    if run.input is None or not kink_steps:
        return Grid(stops, counts)
    kinks = _stops(run, segment)[:-1]
    at = np.searchsorted(stops, kinks - 1e-13 * segment.end)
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


def _stops(run: Timeline, segment: Segment, outputs: Floats | None = None) -> Floats:
    """The ends of the segment, and the outputs and kinks of the weather inside it."""
    kinks = run.input.times if run.input else ()
    inner = np.union1d(kinks, () if outputs is None else outputs)
    slack = 1e-13 * segment.end
    inner = inner[(segment.start < inner) & (inner < segment.end - slack)]
    inner = inner[np.diff(inner, append=math.inf) > slack]
    return np.unique([segment.start, *inner, segment.end])
