"""What is known of a curve between its samples: its peak, and when it last leaves a corridor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import BSpline, PPoly, make_interp_spline
from scipy.optimize import brentq

from tclfem.model.arrays import Floats

_DEGREE = 5
_SUBDIVISIONS = 16
_CROWDING = 2.0 ** -np.arange(4, 24)
_LEBESGUE = 4.0  # How much a spline may magnify the errors of its samples.


class Figure(NamedTuple):
    value: float
    error: float


def doubts(times: Floats, values: Floats) -> Floats:
    """For each interval, a bound on the error of the spline through the samples.

    It is the most by which a spline through every other sample misses those left out nearby. Where
    the curve is resolved that is 64 times too much.
    """
    kept = np.union1d(np.arange(0, len(times), 2), [len(times) - 1])
    misses = np.abs(make_interp_spline(times[kept], values[kept], _DEGREE)(times) - values)
    return nearby_max(misses, 2, 3)[:-1]


def nearby_max(sizes: Floats, before: int, after: int) -> Floats:
    """The greatest among each of the `sizes` and so many of its neighbours."""
    windows = sliding_window_view(np.pad(sizes, (before, after)), before + 1 + after)
    return np.asarray(windows.max(axis=1))


def stays(time: Floats, entries: Sequence[int]) -> bool:
    """A curve that entered a corridor at these samples may only be passing through. It stays if it
    has done so for as long as its last excursion took, or for half as long as all before."""
    last, before = time[entries[-1]], time[entries[max(len(entries) - 2, 0)]]
    return bool(time[-1] - last >= min(last - before, (last - time[0]) / 2))


def _last_crossing(spline: BSpline, close: Floats, corridor: float) -> list[float]:
    def beyond(time: Floats) -> Floats:
        return np.asarray(np.abs(spline(time)) - corridor)

    crossings = np.flatnonzero(np.diff(beyond(close) > 0))
    return [brentq(beyond, close[index], close[index + 1]) for index in crossings[-1:]]


@dataclass(frozen=True, eq=False)
class Curve:
    """Close samples of a curve, each within `margin` of the truth. A jump takes two samples."""

    time: Floats
    value: Floats
    margin: Floats

    @classmethod
    def through(
        cls, pieces: Sequence[tuple[Floats, Floats]], error: float, corridor: float = np.inf
    ) -> Self:
        """From smooth pieces, given as times and values that are each within `error`.

        Samples crowd toward each piece's highest turn and its last crossing of ±`corridor`.
        """
        parts = []
        for times, values in pieces:
            spline = make_interp_spline(times, values, _DEGREE)
            turns = PPoly.from_spline(spline.derivative()).roots(extrapolate=False)
            steps = np.arange((len(times) - 1) * _SUBDIVISIONS + 1) / _SUBDIVISIONS
            close = np.interp(steps, np.arange(len(times)), times)
            close = np.union1d(close, turns[np.isfinite(turns)])
            moments = [close[spline(close).argmax()], *_last_crossing(spline, close, corridor)]
            offsets = np.diff(times).max() * np.concatenate([-_CROWDING, _CROWDING])
            close = np.union1d(close, np.add.outer(moments, offsets).clip(times[0], times[-1]))
            interval = np.searchsorted(times[1:-1], close)
            parts.append(
                (close, spline(close), doubts(times, values)[interval] + _LEBESGUE * error)
            )
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def peak(self) -> tuple[Figure, Figure]:
        """The greatest value, and its time. A flat peak's time has a large error."""
        top = int(self.value.argmax())
        low, high = (self.value - self.margin).max(), self.value + self.margin
        height = Figure(self.value[top], max(high.max() - self.value[top], self.value[top] - low))
        return height, self._among(top, *np.flatnonzero(high >= low)[[0, -1]])

    def last_entry(self, corridor: float) -> Figure | None:
        """The time from which the curve stays within ±`corridor`; None if that cannot be told."""
        size = np.abs(self.value)
        outside = size > corridor
        if (size + self.margin)[-1] > corridor:
            return None
        entries = [0, *(np.flatnonzero(outside[:-1] & ~outside[1:]) + 1)]
        if not stays(self.time, entries):
            return None
        surely, maybe = (np.flatnonzero(size + side * self.margin > corridor) for side in (-1, 1))
        return self._among(entries[-1], surely.max(initial=0), maybe.max(initial=0))

    def _among(self, best: int, first: int, last: int) -> Figure:
        """The time of sample `best`, for a moment that lies within a sample of those given."""
        ends = self.time[[max(first - 1, 0), min(last + 1, len(self.time) - 1)]]
        return Figure(self.time[best], np.abs(ends - self.time[best]).max())
