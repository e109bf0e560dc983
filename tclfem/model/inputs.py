"""The functions of time that drive a run."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tclfem.model.arrays import Floats, Integers

_ROUNDING = 1e-14  # Relative: a step that ends on one of the times may pass it by so much.


@dataclass(frozen=True, eq=False)
class Input:
    """A function u(t) that goes on from each of its `times` with a value and a slope.

    Where it jumps, a call gives the value before, as the step that ends there needs it.
    """

    times: Floats
    values: Floats
    slopes: Floats

    @classmethod
    def through(cls, times: Floats, values: Floats, between: str = "linear") -> Self:
        slopes = np.append(np.diff(values) / np.diff(times), 0)
        return cls(times, values, slopes * (between == "linear"))

    @classmethod
    def constant(cls, value: float) -> Self:
        return cls(np.zeros(1), np.array([value]), np.zeros(1))

    def __call__(self, time: ArrayLike) -> Floats:
        return self._on(self._piece(time, -_ROUNDING), time)

    def after(self, time: ArrayLike) -> Floats:
        return self._on(self._piece(time, _ROUNDING), time)

    def slope(self, time: ArrayLike) -> Floats:
        """Just after `time`."""
        return np.asarray(self.slopes[self._piece(time, _ROUNDING)])

    def range(self, end: float) -> tuple[float, float]:
        """The least and the most that it is from time 0 to `end`."""
        stops = np.clip(np.append(self.times, [0, end]), 0, end)
        values = np.append(self.after(stops), self(stops[stops > 0]))
        return float(values.min()), float(values.max())

    def _piece(self, time: ArrayLike, nudge: float) -> Integers:
        side = "right" if nudge > 0 else "left"
        return np.asarray(self.times[1:].searchsorted(np.multiply(time, 1 + nudge), side))  # type: ignore[call-overload]

    def _on(self, piece: Integers, time: ArrayLike) -> Floats:
        return np.asarray(self.values[piece] + self.slopes[piece] * (time - self.times[piece]))
