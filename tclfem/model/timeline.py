"""A run, cut at its events into stretches over which the thermostat's rule is constant."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.arrays import Floats
from tclfem.model.device import Device, as_model
from tclfem.model.events import Event, ForceOff, ForceOn, RateChange, SetpointShift, as_events
from tclfem.model.parameters import Model, State
from tclfem.model.switching import Confined
from tclfem.model.weather import Weather

_SAME_TIME = 1e-12  # Relative: 0.1 * 3 is the time 0.3.


@dataclass(frozen=True)
class Stretch:
    """From `start` to `end`, devices follow `model`, or are all held in the state `forced`.

    `outputs` picks the output times that belong here. One that falls on an event belongs to the
    stretch that starts there, so the last stretch may have no length.
    """

    start: float
    end: float
    model: Model
    forced: State | None
    outputs: slice


@dataclass(frozen=True, eq=False)
class Timeline:
    """All that a solver or a simulation needs to know about a run, checked once.

    `model` is the ensemble left alone at time 0. `warming` is how far the weather has moved both
    poles since then, or None where the ambient is constant.
    """

    model: Model
    times: Floats
    stretches: tuple[Stretch, ...]
    warming: Weather | None
    start: datetime | None

    def is_undisturbed(self, stretch: Stretch) -> bool:
        """Whether no event has happened by then."""
        return stretch.start == 0 and stretch.model == self.model and not stretch.forced


def timeline(
    subject: Model | Device,
    times: ArrayLike,
    events: Iterable[Event] = (),
    ambient: float | Weather | None = None,
) -> Timeline:
    times = checks.output_times(times)
    warming = start = None
    if isinstance(ambient, Weather) and isinstance(subject, Device):
        if times[-1] > ambient.time_h[-1] * (1 + _SAME_TIME):
            raise InputError(
                f"the run ends at {times[-1]:g} h, but the weather ends at "
                f"{ambient.time_h[-1]:g} h; lower end, or choose an earlier start"
            )
        weather, start, ambient = ambient, ambient.start, float(ambient(0.0))
        if np.ptp(weather(np.clip(weather.time_h, 0, times[-1]))) > 0:
            warming = Weather(weather.time_h, weather.temperature_c - ambient)
    model = as_model(subject, ambient)
    return Timeline(model, times, _stretches(model, times, as_events(events)), warming, start)


def _stretches(model: Model, times: Floats, events: tuple[Event, ...]) -> tuple[Stretch, ...]:
    spans = np.array([(e.at, e.until or math.inf) for e in events], float).reshape(-1, 2)
    spans = _snapped(spans, times)
    # Stretches past the end are made too, so that a contradiction is refused wherever it lies.
    cuts = np.union1d([0.0, math.inf], spans)
    stretches = []
    for start, end in pairwise(cuts.tolist()):
        holding = np.flatnonzero((spans[:, 0] <= start) & (start < spans[:, 1]))
        active = [events[index] for index in holding]
        outputs = slice(*np.searchsorted(times, [start, end]).tolist())
        rule = _controlled(model, active), _forced(active)
        stretches.append(Stretch(start, min(end, float(times[-1])), *rule, outputs))
    return tuple(stretch for stretch in stretches if stretch.start <= times[-1])


def _snapped(moments: Floats, times: Floats) -> Floats:
    """`moments`, with those that miss an output time or each other by rounding made to agree."""
    for targets in (np.unique(moments), times):
        if targets.size:
            first = np.searchsorted(targets, moments * (1 - _SAME_TIME))
            near = targets[np.minimum(first, len(targets) - 1)]
            moments = np.where(np.isclose(near, moments, rtol=_SAME_TIME, atol=0), near, moments)
    return moments


def _forced(active: list[Event]) -> State | None:
    on = [event for event in active if isinstance(event, ForceOn)]
    off = [event for event in active if isinstance(event, ForceOff)]
    if on and off:
        raise _contradiction(on[0], off[0])
    return "on" if on else "off" if off else None


def _controlled(model: Model, active: list[Event]) -> Model:
    shift = math.fsum(event.shift for event in active if isinstance(event, SetpointShift))
    model = replace(model, x_down=model.x_down + shift, x_up=model.x_up + shift)
    broadcasts = sorted((e for e in active if isinstance(e, RateChange)), key=lambda e: e.at)
    if not broadcasts:
        return model
    latest = broadcasts[-1]
    if isinstance(model.switching, Confined):
        raise InputError(f"{latest} cannot act on confined switching; use hard or soft switching")
    for earlier in broadcasts[:-1]:
        superseded = earlier.until is None and earlier.at < latest.at
        if not superseded and earlier.switching != latest.switching:
            raise _contradiction(earlier, latest)
    return replace(model, switching=latest.switching)


def _contradiction(first: Event, second: Event) -> InputError:
    return InputError(
        f"{first} and {second} overlap and contradict each other; change at or until so that one "
        "ends before the other starts"
    )
