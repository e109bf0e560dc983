"""A block of simulated devices: their clocks and running totals, whatever moves them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from tclfem.errors import InputError
from tclfem.model import limits
from tclfem.model.arrays import Floats, Integers
from tclfem.model.drive import Drive
from tclfem.model.timeline import Segment, Timeline
from tclfem.particles.population import Column, pick


class Ensemble(ABC):
    """Devices at the temperatures `x`, whose unshifted bands are `centre` ± `half_band`. As seen
    from here a signal leaves the band in place: `x` is measured from its present `shift`.

    Discomfort is sampled at equal intervals, from a random first time for each device, which is
    unbiased however the outputs are spaced.
    """

    power_kw: Column = 0.0

    def __init__(
        self, run: Timeline, x: Floats, centre: Column, half_band: Column, rng: Generator
    ) -> None:
        self.run, self.x, self.time, self.shift = run, x, 0.0, 0.0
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
    def enter(self, segment: Segment) -> None:
        """Take up its switches."""

    @abstractmethod
    def _settle(self) -> None:
        """Make the changes that the switches demand at once."""

    @abstractmethod
    def _step(self, index: Integers, clock: Floats, stop: Floats, drive: Drive) -> Floats:
        """Move the devices `index` toward the times `stop`, and return their clocks."""

    @abstractmethod
    def _obey(self, index: Integers, time: Floats) -> None:
        """Switch those of the devices `index` that are inside the band, as a broadcast asks."""

    @property
    def time_on(self) -> Floats:
        return self._switching_times + self.time * self.on

    @property
    def temperatures(self) -> Floats:
        return self.x + self.shift if self.shift else self.x

    def further(self) -> dict[str, Floats]:
        """Any more figures of each device, by the names under which results give their means."""
        return {}

    def outputs(self) -> Iterator[int]:
        """Go to each output time in turn, and yield that time's index."""
        run = self.run
        for segment in run.segments:
            self.enter(segment)
            self.move_band(run.shift_after(segment.start))
            outputs = run.times[segment.outputs]
            stops = np.unique([segment.start, *outputs, *run.knots_in(segment), segment.end])
            output = segment.outputs.start
            for stop, wanted in zip(stops.tolist(), np.isin(stops, outputs), strict=True):
                if stop > self.time:
                    self.advance(stop, Drive.of(run, self.time, stop))
                if wanted:
                    yield output
                    output += 1

    def move_band(self, shift: float) -> None:
        """In a jump, after which those that it leaves beyond a threshold have switched."""
        self.x, self.shift = self.x - (shift - self.shift), shift
        self._settle()

    def advance(self, end: float, drive: Drive) -> None:
        """Each device keeps its own clock, and drops out of the loop when that shows `end`.

        A broadcast thins a Poisson clock that rings at the highest of its rates.
        """
        index, clock = np.arange(len(self.x)), np.full(len(self.x), self.time)
        rates, length = (drive.switch_on, drive.switch_off), end - self.time
        highest = max(rate.at(age) for rate in rates for age in (0.0, length))
        if highest * length > limits.TIME_STEPS:
            raise InputError(
                f"a broadcast rate of {highest:g} takes over {limits.TIME_STEPS:,} steps; lower it"
            )
        while index.size:
            sample = self._next_sample[index]
            stop = np.minimum(sample, end)
            if highest > 0:
                ring = clock + self._rng.standard_exponential(len(index)) / highest
                stop = np.minimum(stop, ring)
            clock = self._step(index, clock, stop, drive)
            if highest > 0 and (rang := np.flatnonzero(clock >= ring)).size:
                on, off = (rate.at(clock[rang] - drive.start) for rate in rates)
                rate = np.where(self._on_of(index[rang]), off, on)
                heard = rang[highest * self._rng.random(len(rang)) < rate]
                self._obey(index[heard], clock[heard])
            if (due := np.flatnonzero(clock >= sample)).size:
                self._sample_discomfort(index[due], drive.shift.at(clock[due] - drive.start))
            going = np.flatnonzero(clock < end)
            index, clock = index[going], clock[going]
        self.time, self.shift = end, drive.shift.at(length)

    def _on_of(self, index: Integers) -> Floats:
        return np.asarray(self.run.process.on[self.states(index)])

    def _record(self, index: Integers, change: Floats, time: Floats | float, counts: bool) -> None:
        """Note that `on` changes by `change` for the devices `index`."""
        self._switching_times[index] -= change * time
        if counts:
            self.cycle_counts[index] += change > 0

    def _sample_discomfort(self, index: Integers, shift: Column) -> None:
        off_centre = self.x[index] + shift - pick(self._centre, index)
        half_band = pick(self._half_band, index)
        self.too_warm[index] += self._sample_every * np.maximum(off_centre - half_band, 0)
        self.too_cold[index] += self._sample_every * np.maximum(-off_centre - half_band, 0)
        self._next_sample[index] += self._sample_every
