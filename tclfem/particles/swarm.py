"""A block of simulated devices, and how they move and switch."""

import numpy as np
from numpy.random import Generator

from tclfem.model.arrays import Floats, Integers
from tclfem.particles.motion import Drift, Step
from tclfem.particles.population import Population, pick
from tclfem.particles.rule import TOUCH, Rule


class Swarm:
    """Temperatures `x` and directions, with each device's running totals.

    Discomfort is sampled at times `visit_every` apart, from a random first one for each device,
    which is unbiased however the outputs are spaced.
    """

    def __init__(
        self, devices: Population, x: Floats, direction: Floats, visit_every: float, rng: Generator
    ) -> None:
        self.devices, self.x, self.direction = devices, x, direction
        self.time = 0.0
        self.cycle_counts = np.zeros(len(x), np.intp)
        self.discomfort = np.zeros(len(x))
        self._ledger = np.zeros(len(x))  # The times of switching off, less those of switching on.
        self._visit_every, self._visit = visit_every, visit_every * (1 - rng.random(len(x)))
        self._rng = rng

    @property
    def on(self) -> Floats:
        return np.asarray(self.direction == self.devices.on_direction, float)

    @property
    def time_on(self) -> Floats:
        return self._ledger + self.time * self.on

    def obey(self, rule: Rule) -> None:
        """Make the changes that a new rule demands at once."""
        devices = rule.devices
        within = np.clip(self.x, *(devices.centre + side * devices.half_band for side in (-1, 1)))
        self.x = np.where(devices.confined, within, self.x)
        if rule.forced:
            self._switch(np.flatnonzero(self.on != (rule.forced == "on")), self.time, counts=False)
        else:
            beyond = devices.gap(self.x, self.direction) <= TOUCH * devices.half_band
            self._switch(np.flatnonzero(beyond & np.isinf(devices.rate(self.direction))), self.time)

    def advance(self, rule: Rule, end: float, warming: float, slope: float) -> None:
        """Go on to the time `end`, with the poles moved by `warming` + `slope` · (time from now).

        Each device keeps its own clock, and drops out of the loop when that shows `end`.
        """
        index, clock = np.arange(len(self.x)), np.full(len(self.x), self.time)
        while index.size:
            weather = warming + slope * (clock - self.time) if slope else warming
            visit = self._visit[index]
            clock = self._step(rule, index, clock, np.minimum(visit, end), weather, slope)
            self._note_discomfort(index[np.flatnonzero(clock >= visit)])
            going = np.flatnonzero(clock < end)
            index, clock = index[going], clock[going]
        self.time = end

    def _step(
        self,
        rule: Rule,
        index: Integers,
        clock: Floats,
        stop: Floats,
        warming: Floats | float,
        slope: float,
    ) -> Floats:
        """Move the devices `index` toward the times `stop`, and return their clocks."""
        devices, direction, rng = rule.devices[index], self.direction[index], self._rng
        gap = devices.gap(self.x[index], direction)
        left = stop - clock
        duration = np.minimum(left, pick(rule.longest_step, index))
        watched = gap > pick(rule.alert, index)
        may_switch = np.True_
        if rule.any_soft and not rule.forced:
            # Poisson thinning: the clock rings anywhere, and counts if the device is then beyond.
            wait = rng.standard_exponential(len(index)) / devices.rate(direction)
            rings = ~watched & (wait < duration) & (wait > 0)
            duration, may_switch = np.where(rings, wait, duration), rings | (wait == 0)

        creep = direction * slope if slope else None
        drift = Drift(devices.overshoot(direction, warming), creep, devices.tau)
        step = Step(gap, duration, drift, devices.thermal_width, rng)
        if rule.any_confined:
            step.reflect(2 * devices.half_band, -1, devices.confined)
            if rule.forced:
                step.reflect(0.0, +1, devices.confined)
        gap = step.gap
        if not rule.forced:
            met, duration[met], gap[met] = step.arrivals(watched)
        self.x[index] = devices.temperature(gap, direction)
        clock = np.where(duration < left, clock + duration, stop)

        if not rule.forced:
            due = np.flatnonzero(may_switch & (gap <= TOUCH * devices.half_band))
            self._switch(index[due], clock[due])
        return clock

    def _switch(self, index: Integers, time: Floats | float, *, counts: bool = True) -> None:
        was_on = self.direction[index] * pick(self.devices.on_direction, index)
        self.direction[index] *= -1
        self._ledger[index] += was_on * time
        if counts:
            self.cycle_counts[index] += was_on < 0

    def _note_discomfort(self, index: Integers) -> None:
        off_centre = np.abs(self.x[index] - pick(self.devices.centre, index))
        outside = np.maximum(off_centre - pick(self.devices.half_band, index), 0)
        self.discomfort[index] += self._visit_every * outside
        self._visit[index] += self._visit_every
