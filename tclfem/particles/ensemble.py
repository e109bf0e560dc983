"""A block of simulated devices: their clocks and running totals, whatever moves them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from tclfem.model.arrays import Floats, Integers
from tclfem.model.timeline import Segment, Timeline
from tclfem.particles.population import Column, pick


class Ensemble(ABC):
    """Devices at the temperatures `x`, whose unshifted bands are `centre` ± `half_band`.

    Discomfort is sampled at equal intervals, from a random first time for each device, which is
    unbiased however the outputs are spaced.
    """

    power_kw: Column = 0.0

    def __init__(
        self, run: Timeline, x: Floats, centre: Column, half_band: Column, rng: Generator
    ) -> None:
        self.run, self.x, self.time = run, x, 0.0
        self.cycle_counts = np.zeros(len(x), np.intp)
        self.too_warm, self.too_cold = np.zeros((2, len(x)))
        self._centre, self._half_band, self._rng = centre, half_band, rng
        self._switching_times = np.zeros(len(x))  # Those of switching off, less those of on.
        # Each sample costs a step, so there is one to every eight outputs.
        self._sample_every = float(run.times[-1]) / max(len(run.times) / 8, 8)
        self._next_sample = self._sample_every * (1 - rng.random(len(x)))

    @property
    @abstractmethod
    def on(self) -> Floats:
        """1 for each device that is on, and else 0."""

    @abstractmethod
    def states(self, index: Integers) -> Integers:
        """Those of the devices `index`, as places in the process's names."""

    @abstractmethod
    def counts(self) -> Integers:
        """How many devices are in each state."""

    @abstractmethod
    def _enter(self, segment: Segment) -> None:
        """Take up its switches, and make the changes that they demand at once."""

    @abstractmethod
    def _step(
        self, index: Integers, clock: Floats, stop: Floats, u: Floats | float, slope: float
    ) -> Floats:
        """Move the devices `index` toward the times `stop`, and return their clocks. The input
        starts the step at `u`, and has that `slope`."""

    @property
    def time_on(self) -> Floats:
        return self._switching_times + self.time * self.on

    def outputs(self) -> Iterator[int]:
        """Go to each output time in turn, and yield that time's index."""
        run = self.run
        knots: Floats = np.empty(0) if run.input is None else run.input.times
        for segment in run.segments:
            self._enter(segment)
            outputs = run.times[segment.outputs]
            inner = knots[(segment.start < knots) & (knots < segment.end)]
            stops = np.unique(np.concatenate([[segment.start], outputs, inner, [segment.end]]))
            u = np.zeros(len(stops)) if run.input is None else run.input(stops)
            slopes = np.diff(u) / np.diff(stops)
            output = segment.outputs.start
            for index, wanted in enumerate(np.isin(stops, outputs)):
                if index:
                    self._advance(stops[index], u[index - 1], slopes[index - 1])
                if wanted:
                    yield output
                    output += 1

    def _advance(self, end: float, u: float, slope: float) -> None:
        """Each device keeps its own clock, and drops out of the loop when that shows `end`."""
        index, clock = np.arange(len(self.x)), np.full(len(self.x), self.time)
        while index.size:
            now = u + slope * (clock - self.time) if slope else u
            sample = self._next_sample[index]
            clock = self._step(index, clock, np.minimum(sample, end), now, slope)
            self._sample_discomfort(index[np.flatnonzero(clock >= sample)])
            going = np.flatnonzero(clock < end)
            index, clock = index[going], clock[going]
        self.time = end

    def _record(self, index: Integers, change: Floats, time: Floats | float, counts: bool) -> None:
        """Note that `on` changes by `change` for the devices `index`."""
        self._switching_times[index] -= change * time
        if counts:
            self.cycle_counts[index] += change > 0

    def _sample_discomfort(self, index: Integers) -> None:
        off_centre = self.x[index] - pick(self._centre, index)
        half_band = pick(self._half_band, index)
        self.too_warm[index] += self._sample_every * np.maximum(off_centre - half_band, 0)
        self.too_cold[index] += self._sample_every * np.maximum(-off_centre - half_band, 0)
        self._next_sample[index] += self._sample_every
