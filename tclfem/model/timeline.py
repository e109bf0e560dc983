"""A run, cut at its events into segments over which one process holds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.model.arrays import Floats
from tclfem.model.clock import output_times
from tclfem.model.controls import controlled, held, in_force
from tclfem.model.device import Device
from tclfem.model.events import Event, as_events
from tclfem.model.parameters import Model
from tclfem.model.process import Process
from tclfem.model.subjects import Subject, as_process, at_ambient
from tclfem.model.weather import Weather

_SAME_TIME = 1e-12  # Relative: 0.1 * 3 is the time 0.3.


@dataclass(frozen=True, eq=False)
class Input:
    """A function u(t), linear between its `values` at `times`, that adds `gain` · u to each drift.

    Weather is one: u is the change in the ambient since the start, and the gain is 1/tau.
    """

    times: Floats
    values: Floats
    gain: float

    def __call__(self, time: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(time, float), self.times, self.values))


@dataclass(frozen=True)
class Segment:
    """From `start` to `end`, devices follow `process`, or are all held in its state `forced`.

    `process` is `unshifted`, with its switches moved up by `shift`. `outputs` picks the output
    times that belong here. One that falls on an event belongs to the segment that starts there, so
    the last segment may have no length.
    """

    start: float
    end: float
    unshifted: Process
    shift: float
    forced: str | None
    outputs: slice

    @cached_property
    def process(self) -> Process:
        return controlled(self.unshifted, self.shift, None)

    @cached_property
    def in_effect(self) -> Process:
        """`process`, with the forcing written as switches."""
        return held(self.process, self.forced) if self.forced else self.process


@dataclass(frozen=True, eq=False)
class Timeline:
    """All that a solver or a simulation needs to know about a run, checked once.

    `model` is what was given, at the first ambient, and `process` is the same left alone at time 0.
    """

    model: Model | Process
    process: Process
    times: Floats
    segments: tuple[Segment, ...]
    input: Input | None
    start: datetime | None

    @cached_property
    def input_range(self) -> tuple[float, float]:
        """The least and the most that the input is during the run."""
        if self.input is None:
            return 0.0, 0.0
        values = self.input(np.clip(np.append(self.input.times, 0), 0, self.times[-1]))
        return float(values.min()), float(values.max())

    def is_undisturbed(self, segment: Segment) -> bool:
        """Whether no event has happened by then."""
        return segment.unshifted is self.process and not (
            segment.start or segment.shift or segment.forced
        )

    def at(self, times: Floats) -> "Timeline":
        """The same run with other outputs, which end at the same time."""
        firsts = np.searchsorted(times, [segment.start for segment in self.segments]).tolist()
        slices = map(slice, firsts, [*firsts[1:], len(times)])
        segments = (replace(s, outputs=own) for s, own in zip(self.segments, slices, strict=True))
        return replace(self, times=times, segments=tuple(segments))


def timeline(
    subject: Subject,
    times: ArrayLike,
    events: Iterable[Event] = (),
    ambient: float | Weather | None = None,
) -> Timeline:
    times, events = output_times(times, ambient), as_events(events, ambient)
    change, start = None, ambient.start if isinstance(ambient, Weather) else None
    if isinstance(ambient, Weather) and isinstance(subject, Device) and subject.is_exposed:
        if times[-1] > ambient.time_h[-1] * (1 + _SAME_TIME):
            raise InputError(
                f"the run ends at {times[-1]:g} h, but the weather ends at "
                f"{ambient.time_h[-1]:g} h; lower end, or choose an earlier start"
            )
        weather, ambient = ambient, float(ambient(0.0))
        if np.ptp(weather(np.clip(weather.time_h, 0, times[-1]))) > 0:
            tau = subject.resistance_c_per_kw * subject.capacitance_kwh_per_c
            change = Input(weather.time_h, weather.temperature_c - ambient, 1 / tau)
    model = at_ambient(subject, ambient)
    process = as_process(model)
    return Timeline(model, process, times, _segments(model, process, times, events), change, start)


def _segments(
    model: Model | Process, process: Process, times: Floats, events: tuple[Event, ...]
) -> tuple[Segment, ...]:
    spans = np.array([(e.at, e.until or math.inf) for e in events], float).reshape(-1, 2)
    spans = _snapped(spans, times)
    # Segments past the end are made too, so that a contradiction is refused wherever it lies.
    cuts = np.union1d([0.0, math.inf], spans)

    under = cache(lambda rates: controlled(process, 0.0, rates))
    segments = []
    for start, end in pairwise(cuts.tolist()):
        holding = np.flatnonzero((spans[:, 0] <= start) & (start < spans[:, 1]))
        shift, rates, forced = in_force([events[index] for index in holding], process)
        outputs = slice(*np.searchsorted(times, [start, end]).tolist())
        end = min(end, float(times[-1]))
        if shift and isinstance(model, Model) and not model.kappa:  # Its band must stay in reach.
            replace(model, x_down=model.x_down + shift, x_up=model.x_up + shift)
        segments.append(Segment(start, end, under(rates), shift, forced, outputs))
    return tuple(segment for segment in segments if segment.start <= times[-1])


def _snapped(moments: Floats, times: Floats) -> Floats:
    """`moments`, with those that miss an output time or each other by rounding made to agree."""
    for targets in (np.unique(moments), times):
        if targets.size and moments.size:
            first = np.searchsorted(targets, moments * (1 - _SAME_TIME))
            near = targets[np.minimum(first, len(targets) - 1)]
            moments = np.where(np.isclose(near, moments, rtol=_SAME_TIME, atol=0), near, moments)
    return moments
