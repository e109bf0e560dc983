"""A run, cut at its events and its signal's jumps into segments over which one process holds."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.model.arrays import Floats
from tclfem.model.clock import output_times
from tclfem.model.controls import broadcast_targets, controlled, held, in_force
from tclfem.model.device import Device
from tclfem.model.events import Event, SetpointShift, as_events
from tclfem.model.gains import Gains
from tclfem.model.parameters import Model
from tclfem.model.piecewise import Piecewise
from tclfem.model.process import Process
from tclfem.model.signals import COLUMNS, Signal, as_signal, check_covers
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

    `signal` has those of "shift", its "shift_rate", "switch_on" and "switch_off" that are not zero.
    That shift adds to the segments' own, and jumps only where one of them starts.
    """

    model: Model | Process
    process: Process
    times: Floats
    segments: tuple[Segment, ...]
    input: Input | None
    start: datetime | None
    signal: Mapping[str, Piecewise] = field(default_factory=dict)

    @cached_property
    def knots(self) -> Floats:
        """The times at which the input or the signal bends or jumps."""
        rows = (u.times for u in self.signal.values())
        return np.unique(np.concatenate([self.input.times if self.input else [], *rows]))

    def knots_in(self, segment: Segment) -> Floats:
        first = self.knots.searchsorted(segment.start, "right")
        return self.knots[first : self.knots.searchsorted(segment.end)]

    def shift_after(self, time: float) -> float:
        """That of the signal."""
        return self.signal["shift"].line(time)[0] if "shift" in self.signal else 0.0

    def opening(self, segment: Segment) -> Process:
        """What is in effect as `segment` starts, with the band where the signal has put it."""
        return controlled(segment.in_effect, self.shift_after(segment.start), None)

    def signal_span(self, name: str) -> tuple[float, float]:
        return self.signal[name].span if name in self.signal else (0.0, 0.0)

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
            segment.start or segment.shift or segment.forced or self.shift_after(0)
        )

    def at(self, times: Floats) -> "Timeline":
        """The same run with other outputs, which end at the same time."""
        firsts = times.searchsorted([segment.start for segment in self.segments]).tolist()
        slices = map(slice, firsts, [*firsts[1:], len(times)])
        segments = (replace(s, outputs=own) for s, own in zip(self.segments, slices, strict=True))
        return replace(self, times=times, segments=tuple(segments))


def timeline(
    subject: Subject,
    times: ArrayLike,
    events: Iterable[Event] = (),
    ambient: float | Weather | None = None,
    signal: Signal | None = None,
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
    if isinstance(subject, Device) and isinstance(subject.gains_kw, Gains):
        change = _with_gains(change, subject, subject.gains_kw, times[-1])
        subject = replace(subject, gains_kw=subject.first_gains_kw)
    model = at_ambient(subject, ambient)
    process = as_process(model)
    spans = np.array([(e.at, e.until or math.inf) for e in events], float).reshape(-1, 2)
    spans = _snapped(spans, times)
    signal = as_signal(signal)
    inputs = (
        {}
        if signal is None
        else _inputs(signal, process, np.union1d(times, spans[spans < times[-1]]))
    )
    segments = _segments(model, process, times, events, spans)
    if "shift" in inputs and "shift_rate" not in inputs:
        # Unless one mesh can follow the band, each of its places is a process of its own.
        shift = inputs["shift"] if process.is_movable else inputs.pop("shift")
        segments = _cut(segments, shift, adds=not process.is_movable)
    return Timeline(model, process, times, segments, change, start, inputs).at(times)


def _with_gains(weather: Input | None, device: Device, gains: Gains, end: float) -> Input | None:
    """To the air, a kilowatt more is the same as an ambient R degrees higher."""
    gains.check_covers(end)
    if not np.ptp(gains(np.clip(gains.time_h, 0, end))):
        return weather
    times = np.union1d(gains.time_h, weather.times if weather else ())
    times = times[np.diff(times, append=math.inf) > _SAME_TIME * end]
    change = device.resistance_c_per_kw * (gains(times) - device.first_gains_kw)
    tau = device.resistance_c_per_kw * device.capacitance_kwh_per_c
    return Input(times, change + (weather(times) if weather else 0), 1 / tau)


def _inputs(signal: Signal, process: Process, moments: Floats) -> dict[str, Piecewise]:
    """Rows that miss one of the `moments` by rounding are put on it. The last ends the run."""
    check_covers("the signal", signal.time_h, signal.between, 0.0, moments[-1])
    times, inputs = _snapped(signal.time_h, moments), dict[str, Piecewise]()
    distinct = np.diff(times, append=math.inf) > 0
    for name, column in zip(("shift", "switch_on", "switch_off"), COLUMNS, strict=True):
        if (values := getattr(signal, column)) is not None:
            u = Piecewise.through(times[distinct], values[distinct], signal.between).until(
                moments[-1]
            )
            inputs |= {name: u} if u.values.any() else {}
    if "shift" in inputs and inputs["shift"].slopes.any():
        inputs["shift_rate"] = inputs["shift"].derivative()
        if not process.is_movable:
            raise InputError(
                "shift_c can be linear between rows only if all drifts are linear, with one time "
                'constant, and no wall stays behind; for this process, set between = "hold"'
            )
    for name, targets in zip(("switch_on", "switch_off"), broadcast_targets(process), strict=True):
        if name in inputs and (targets == np.arange(len(targets))).all():
            raise InputError(
                f"{name}_per_h acts inside the band, on a switch {name[7:]}, which this process "
                'lacks; give it two thresholds and a state named "on" or "off", or drop the column'
            )
    return inputs


def _cut(segments: tuple[Segment, ...], shift: Piecewise, adds: bool) -> tuple[Segment, ...]:
    """At each jump of a `shift` that is held. If it `adds`, the segments take it over."""
    starts = np.array([segment.start for segment in segments])
    cuts = np.union1d(starts, shift.times)
    owners = (segments[i] for i in np.searchsorted(starts, cuts, "right") - 1)
    ends, shifts = [*cuts[1:].tolist(), segments[-1].end], (adds * shift.after(cuts)).tolist()
    return tuple(
        replace(owner, start=start, end=end, shift=owner.shift + more)
        for owner, start, end, more in zip(owners, cuts.tolist(), ends, shifts, strict=True)
    )


def _segments(
    model: Model | Process,
    process: Process,
    times: Floats,
    events: tuple[Event, ...],
    spans: Floats,
) -> tuple[Segment, ...]:
    # Segments past the end are made too, so that a contradiction is refused wherever it lies.
    cuts = sorted({0.0, math.inf, *spans.ravel().tolist()})
    is_shift = np.array([isinstance(event, SetpointShift) for event in events], bool)
    shifts = np.array([getattr(event, "shift", 0.0) for event in events])
    under = cache(lambda rates: controlled(process, 0.0, rates))
    segments = []
    for start, end in pairwise(cuts):
        holds = (spans[:, 0] <= start) & (start < spans[:, 1])
        rates, forced = in_force([events[i] for i in (holds & ~is_shift).nonzero()[0]], process)
        shift = _total(shifts[holds & is_shift])
        outputs = slice(*times.searchsorted([start, end]).tolist())
        end = min(end, float(times[-1]))
        if shift and isinstance(model, Model) and not model.kappa:  # Its band must stay in reach.
            replace(model, x_down=model.x_down + shift, x_up=model.x_up + shift)
        segments.append(Segment(start, end, under(rates), shift, forced, outputs))
    return tuple(segment for segment in segments if segment.start <= times[-1])


def _total(shifts: Floats) -> float:
    """Without the round-off of many, so that a band which returns to a place reuses its system."""
    if len(shifts) < 2 or not (largest := np.abs(shifts).max()):
        return float(shifts.sum())
    return round(math.fsum(shifts.tolist()), 13 - math.ceil(math.log10(largest)))


def _snapped(moments: Floats, times: Floats) -> Floats:
    """`moments`, with those that miss an output time or each other by rounding made to agree."""
    if not moments.size:
        return moments
    for targets in np.unique(moments), times:
        first = np.searchsorted(targets, moments * (1 - _SAME_TIME))
        near = targets[np.minimum(first, len(targets) - 1)]
        moments = np.where(np.isclose(near, moments, rtol=_SAME_TIME, atol=0), near, moments)
    return moments
