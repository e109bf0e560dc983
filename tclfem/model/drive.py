"""The inputs of a run, between two of their kinks."""

from typing import Any, NamedTuple, Self, TypeAlias

from tclfem.model.arrays import Floats
from tclfem.model.timeline import Timeline

Column: TypeAlias = Any
"""An array with one value for each device, or a single number that all of them share."""


class Line(NamedTuple):
    value: float = 0.0
    slope: float = 0.0

    def at(self, age: Column) -> Column:
        return self.value + self.slope * age if self.slope else self.value


class Drive(NamedTuple):
    """Each input as a line from the time `start`. `ambient` is the change since time 0."""

    start: float
    ambient: Line = Line()
    shift: Line = Line()
    switch_on: Line = Line()
    switch_off: Line = Line()

    @classmethod
    def of(cls, run: Timeline, start: float, end: float) -> Self:
        lines = {
            name: Line(*u.line(start)) for name, u in run.signal.items() if name in cls._fields
        }
        if run.input:
            first, last = run.input([start, end]).tolist()
            lines["ambient"] = Line(first, (last - first) / (end - start))
        return cls(start, **lines)

    @property
    def moves_poles(self) -> bool:
        return any(self.ambient) or any(self.shift)

    def poles(self, clock: Floats, tau: Column, exposure: Column = 1.0) -> tuple[Column, Column]:
        """How far the poles have moved as seen from the band, and how fast they move. To a device,
        a shift u is a change of the ambient by -(u + tau du/dt)."""
        ambient, shift = self.ambient, self.shift
        age = clock - self.start if ambient.slope or shift.slope else 0.0
        moved = exposure * ambient.at(age) - shift.at(age)
        if not (ambient.slope or shift.slope):
            return moved, None
        return moved - tau * shift.slope, exposure * ambient.slope - shift.slope
