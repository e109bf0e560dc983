"""A run cut at its events, and the times at which each part is sampled."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from tclfem.model.arrays import Floats
from tclfem.model.events import Event, RateChange, span
from tclfem.model.signals import Signal

_SAMPLES = 128  # The fewest for a span, unless there are so many spans that they must share.
_SHARED_SAMPLES = 16_384
_LEAST_SAMPLES = 16
_MOST_SAMPLES = 50_000
_MOST_ROWS = 500  # Of held shifts, if each is to start a span. More make a curve rough throughout.
_INSTANT = 1e-6  # Relative to the time: a shorter span comes of rounding.
_APART = 1e-8  # Likewise: a closer output is no sample of its own.
_JUST_BEFORE = 1 - 1e-11


@dataclass(frozen=True)
class Span:
    """From `start` to `end` no event begins or ends, so every curve is smooth."""

    start: float
    end: float
    held: bool

    def samples(self, outputs: Floats, among: int, quickest: float) -> Floats:
        """The `outputs` that fall here, filled in where they are few, up to just before any jump.

        Gaps are halved, since equal steps share their matrix factors. Near the start none is
        longer than the `quickest` change, so that a long span cannot hide the whole recovery.
        """
        count = np.clip(_SHARED_SAMPLES / among, _LEAST_SAMPLES, _SAMPLES)
        inner = outputs[slice(*np.searchsorted(outputs, [self.start, self.end]))]
        inner = inner[:: 1 + len(inner) // _MOST_SAMPLES]
        gaps = np.minimum(np.diff(inner, prepend=self.start), self.end - inner)
        times = np.concatenate([[self.start], inner[gaps > _APART * self.end], [self.end]])
        while True:
            opening = np.maximum(4 * (times[:-1] - self.start) / count, quickest)
            longest = np.minimum(opening, (self.end - self.start) / count) + _APART * self.end
            if not (wide := np.diff(times) > longest).any():
                return np.append(times[:-1], self.end * _JUST_BEFORE)
            times = subdivided(times, 1.0 + wide)


Samples: TypeAlias = dict[Span, Floats]


def holds(events: Sequence[Event], signal: Signal | None = None) -> Floats:
    """When each event that holds the fleet begins and ends, of shape (events, 2).

    Beside other events, a broadcast rate or a signal only shapes the recovery, and so is no hold.
    """
    if signal and not events:
        return np.array([signal.active])
    holding = [event for event in events if not isinstance(event, RateChange)] or events
    return np.array([span(event) for event in holding]).reshape(-1, 2)


def spans_of(events: Sequence[Event], signal: Signal | None, end: float) -> list[Span]:
    """The spans from the first hold to `end`."""
    at, until = holds(events, signal).T
    edges = [edge for event in events for edge in span(event)]
    if signal:
        first, last = signal.active
        rows = signal.time_h[(first < signal.time_h) & (signal.time_h < min(last, end))]
        jumps = signal.between == "hold" and signal.shift_c is not None
        edges += [first, last, *(rows if events and jumps and len(rows) <= _MOST_ROWS else ())]
    cuts = np.unique(np.clip([*edges, end], min(at.min(), end), end))
    return [
        Span(start, stop, bool(np.any((at <= start) & (start < until))))
        for start, stop in pairwise(cuts.tolist())
        if stop - start > _INSTANT * stop
    ]


def last_change_of(events: Sequence[Event], signal: Signal | None, end: float) -> float:
    """When the last of the holds that start before `end` starts or ends; `end` if none does."""
    edges = holds(events, signal)
    begun = edges[edges[:, 0] < end]
    return float(begun[begun < np.inf].max()) if len(begun) else end


def edges_of(spans: list[Span]) -> Floats:
    """Their ends, each with the moment before it, so that both sides of every jump are known."""
    edges = np.array([edge for span in spans for edge in (span.start, span.end)], float)
    return np.append(edges, edges * _JUST_BEFORE)


def samples_of(spans: list[Span], last_change: float, outputs: Floats, quickest: float) -> Samples:
    """For the spans in which a rebound or the settling is looked for."""
    watched = [span for span in spans if not span.held or span.start >= last_change]
    return {span: span.samples(outputs, len(watched), quickest) for span in watched}


def integrating(spans: list[Span], time: Floats, held: bool) -> Floats:
    """The row that takes a running total at `time` to its rise over the held or the free spans."""
    signs = np.zeros(len(time))
    for each in spans:
        if each.held == held:
            signs[np.searchsorted(time, [each.start, each.end])] += -1, 1
    return signs


def subdivided(times: Floats, parts: Floats) -> Floats:
    """`times`, with each interval cut into at least so many equal `parts`."""
    counts = np.ceil(parts).astype(int)
    places = np.concatenate([[0], np.cumsum(counts)])
    return np.asarray(np.interp(np.arange(places[-1] + 1), places, times))
