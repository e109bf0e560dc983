"""Step through one segment of a run, and hand over the state at each output time."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import TypeVar

import numpy as np

from tclfem.fem.system import System
from tclfem.model.arrays import Floats
from tclfem.solve.schemes import Integrator

Prepared = TypeVar("Prepared")

_DAMPED_STEPS = 2  # Four half steps: enough to keep order 2 from a point mass.


class Marcher:
    """Holds the state, ∫ integrands · P dt since the start, and the count of steps."""

    def __init__(
        self,
        system: System,
        scheme: Integrator,
        integrands: Floats,
        state: Floats,
        time: float,
    ) -> None:
        self.state, self.time, self.steps = state, time, 0
        self.integral = np.zeros(len(integrands))
        self._step = reusing(scheme.prepare(system, integrands))
        self._damp = scheme.damper and reusing(scheme.damper.prepare(system, integrands))

    def through(
        self, grid: Iterable[float], outputs: Floats, tick: Callable[[float], None]
    ) -> Iterator[tuple[Floats, Floats]]:
        """Step to each time of `grid`, yielding the state and the integrals at each output.

        An output between two grid times gets a side step of its own, which the march does not
        follow: asking for more outputs changes no answer.
        """
        waiting = iter(outputs.tolist())
        output = next(waiting, math.inf)
        for time in grid:
            slack = 1e-13 * time
            while output < time - slack:
                yield self._advanced(output)
                output = next(waiting, math.inf)
            self.state, self.integral = self._advanced(time)
            self.time, self.steps = time, self.steps + 1
            while output <= time + slack:
                yield self.state, self.integral
                output = next(waiting, math.inf)
            if not self.steps % 64:
                tick(time)

    def _advanced(self, time: float) -> tuple[Floats, Floats]:
        length = time - self.time
        if self._damp and self.steps < _DAMPED_STEPS:
            half = self._damp(length / 2, time)
            state, first = half(self.state, self.time)
            state, second = half(state, self.time + length / 2)
            return state, self.integral + first + second
        state, part = self._step(length, time)(self.state, self.time)
        return state, self.integral + part


def reusing(of_length: Callable[[float], Prepared]) -> Callable[[float, float], Prepared]:
    """Keep what the last few steps prepared, for lengths that differ only by rounding."""
    cached = lru_cache(maxsize=3)(of_length)
    recent: list[float] = []

    def step(length: float, time: float) -> Prepared:
        for known in recent:
            if abs(known - length) <= 1e-15 * time:
                return cached(known)
        recent[:] = [length, *recent[:2]]
        return cached(length)

    return step
