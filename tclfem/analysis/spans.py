"""A run cut at its events, and the times at which each part is sampled."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tclfem.model.arrays import Floats
from tclfem.model.events import Event, RateChange

_SAMPLES = 192  # For a span, unless there are so many spans that they must share
_SHARED_SAMPLES = 16_384
_LEAST_SAMPLES = 16
_INSTANT = 1e-7  # Relative to the time: a shorter span comes of rounding.
_JUST_BEFORE = 1 - 1e-11


@dataclass(frozen=True)
class Span:
    """From `start` to `end` no event begins or ends, so every curve is smooth."""

    start: float
    end: float
    held: bool

    def samples(self, among: int) -> Floats:
        """Times that crowd toward the start, where curves are steep, and stop short of any jump."""
        count = np.clip(_SHARED_SAMPLES // among // 2 * 2, _LEAST_SAMPLES, _SAMPLES)
        length = self.end * _JUST_BEFORE - self.start
        return self.start + length * np.linspace(0, 1, count + 1) ** 2


def holds(events: Sequence[Event]) -> Floats:
    """When each event that holds the fleet begins and ends, of shape (events, 2).

    Beside other events, a broadcast rate only shapes the recovery, and so is no hold.
    """
    holding = [event for event in events if not isinstance(event, RateChange)] or events
    return np.array([(event.at, event.until or np.inf) for event in holding], float)


def spans_of(events: Sequence[Event], end: float) -> list[Span]:
    """The spans from the first hold to `end`."""
    at, until = holds(events).T
    edges = [edge for event in events for edge in (event.at, event.until or end)]
    cuts = np.unique(np.clip([*edges, end], min(at.min(), end), end))
    return [
        Span(start, stop, bool(np.any((at <= start) & (start < until))))
        for start, stop in pairwise(cuts.tolist())
        if stop - start > _INSTANT * stop
    ]


def subdivided(times: Floats, parts: Floats) -> Floats:
    """`times`, with each interval cut into at least so many equal `parts`."""
    counts = np.ceil(parts).astype(int)
    places = np.concatenate([[0], np.cumsum(counts)])
    return np.asarray(np.interp(np.arange(places[-1] + 1), places, times))
