"""The motion of an ensemble with soft switching and no noise, between two events.

Between the thresholds devices only drift, so all follows from when they arrive at each. One
generation of arrivals gives the next, at the other threshold, by a mean over the wait: this sums
the renewal equation. Point masses and jumps move exactly, and no step smears them. Each mean is a
contraction, so the errors of the fits only add up. Units are those of `excursions`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple, Self

import numpy as np

from tclfem.model.arrays import Floats
from tclfem.model.parameters import Model
from tclfem.model.timeline import Timeline
from tclfem.solve.noiseless.cells import Cells
from tclfem.solve.noiseless.cumulative import graded
from tclfem.solve.noiseless.excursions import Threshold, delayed
from tclfem.solve.noiseless.flow import Ensemble, Readings
from tclfem.solve.noiseless.orbit import durations
from tclfem.solve.noiseless.tally import JITTER, Fitter, Tally, summed
from tclfem.solve.noiseless.whereabouts import (
    AT_POLE,
    Traffic,
    Visitors,
    distances,
    streamed,
    temperatures,
)


def half_cycles(run: Timeline) -> float:
    """About how many generations the run's soft stretches take; none if it has no such stretch."""

    def cycle(model: Model) -> float:
        return float(durations(model).sum()) + sum(1 / leg.rate for leg in model.legs)

    soft = (s for s in run.stretches if not (s.forced or s.model.never_mixes))
    return sum(4 + 2 * (stretch.end - stretch.start) / cycle(stretch.model) for stretch in soft)


class _Start(NamedTuple):
    """One state's devices over u: all of them, those beyond the threshold, and the others."""

    cells: Cells
    whole: Tally
    waiting: Tally
    coming: Tally
    bursts: Tally  # The point masses that are coming, over their time of arrival.

    @classmethod
    def of(cls, cells: Cells, depth: float) -> Self:
        coming = cells.between(depth, math.inf)
        at, masses = coming.atoms
        times = np.log(at / depth)
        return cls(
            cells,
            Tally.of(cells),
            Tally.of(cells.between(-math.inf, depth), 1 - graded(1, 1 - cells.low.min(initial=0))),
            Tally.of(coming[coming.low < coming.high]),
            Tally.of(Cells(times, times, masses[:, None])),
        )


class Renewing:
    """Thermostats in charge for `duration`. Each fit is made to `accuracy`, and `error` is their
    sum. `slack` bounds how far rounding has moved a device in time, this stretch included."""

    def __init__(
        self,
        model: Model,
        comfort: Model,
        state: Ensemble,
        slack: float,
        duration: float,
        accuracy: float,
    ) -> None:
        self._model, self._comfort, self._accuracy = model, comfort, accuracy
        self._thresholds = thresholds = Threshold.both(model)
        self._starts = [
            _Start.of(distances(cells, model, leg), threshold.depth)
            for cells, leg, threshold in zip(state, model.legs, thresholds, strict=True)
        ]
        self._last = duration / model.tau
        self._end = max(self._last, AT_POLE)
        offset = max(1 / threshold.rest for threshold in thresholds)
        self._fit = Fitter(accuracy, lambda time: JITTER * (offset + time))
        generations = list(self._generations())
        self._fit = replace(self._fit, size=len(generations))
        self._sides = [self._visitors(state, generations[state::2]) for state in range(2)]
        self._outside = self._distance_from_band()
        self._final, fits = self._fitted(self._last)

        fits += [tally for side in self._sides for tally in (*side.stream, *side.bursts)]
        self.error = accuracy + sum(fit.error for fit in (*generations, *fits, self._outside))
        self.generations = len(generations)
        moved = (len(generations) + 4) * JITTER * (offset + self._end)
        self.slack = slack + model.tau * (moved + AT_POLE)

    def readings(self, times: Floats) -> Readings:
        model, times = self._model, times / self._model.tau
        on, in_doubt = np.full(len(times), self._starts[0].cells.mass), np.zeros(len(times))
        time_on = on * times
        for side, sign in zip(self._sides, (-1, 1), strict=True):
            rate, waiting = side.threshold.rate, side.waiting.total
            gone = -np.expm1(-rate * times)
            on += sign * waiting * gone
            time_on += sign * waiting * (times - gone / rate)
            for _, switched in side.stream, side.bursts:
                on += sign * switched(times)
                time_on += sign * switched.integral()(times)
                earlier, later = (switched(times + s * self.slack / model.tau) for s in (-1, 1))
                in_doubt += np.abs(later - earlier) * (times > 0)
        discomfort = model.tau * (model.x_plus - model.x_minus) * self._outside(times)
        return Readings(on, model.tau * time_on, discomfort, in_doubt)

    def state(self, time: float) -> Ensemble:
        time /= self._model.tau
        return self._final if time == self._last else self._fitted(time)[0]

    def _fitted(self, time: float) -> tuple[Ensemble, list[Tally]]:
        piles, fits = [], []
        for state, leg in enumerate(self._model.legs):
            parts = streamed(self._sides[state], self._sides[1 - state], time, self._accuracy)
            cells = Cells.pile([*self._unmoved(state, time), *(part.cells() for part in parts)])
            piles.append(temperatures(cells, self._model, leg))
            fits += parts
        return (piles[0], piles[1]), fits

    def _generations(self) -> Iterator[Tally]:
        """Smooth arrivals at the two thresholds in turn, until next to none are in time."""
        parent = Tally.of(Cells.none())
        for number in count():
            state, before = number % 2, (number + 1) % 2
            own, other = self._thresholds[state], self._thresholds[before]
            crossing = math.log(other.rest / own.depth)
            hints, first = [parent.breaks + crossing], parent.breaks[0] + crossing
            if number < 3:
                start, visitors = self._starts[state], self._starts[before]
                entering = np.append(start.coming.breaks, 1 - visitors.waiting.breaks)
                hints += [
                    np.log(np.maximum(entering / own.depth, 1)),
                    visitors.bursts.breaks + crossing,
                ]
                first = 0.0
            elif first >= self._end or parent.total < self._accuracy:
                return
            arrivals = self._fit(
                partial(self._arrived, number, parent), [first, self._end], np.concatenate(hints)
            )
            yield (parent := arrivals.trimmed(self._accuracy / 100))

    def _arrived(self, number: int, parent: Tally, time: Floats) -> Floats:
        """The devices that start in each state join the generations as early as they can."""
        state, before = number % 2, (number + 1) % 2
        other, start = self._thresholds[before], self._starts[before]
        label = time + math.log(self._thresholds[state].depth)
        arrived = other.arrivals_below(parent, label)
        if number in (0, 1):
            arrived += self._starts[state].coming(_grown(1.0, label))
        if number in (1, 2):
            arrived += other.arrivals_below(start.bursts, label)
            arrived += start.waiting.total - other.waiting_above(start.waiting, label)
        return arrived

    def _visitors(self, state: int, generations: list[Tally]) -> Visitors:
        threshold, start, span = self._thresholds[state], self._starts[state], [0, self._end]
        hints = np.concatenate([generation.breaks for generation in generations])
        stream, bursts = (
            Traffic(
                arrived, self._fit(partial(delayed, arrived, threshold.rate), span, arrived.breaks)
            )
            for arrived in (self._fit(partial(summed, generations), span, hints), start.bursts)
        )
        return Visitors(threshold, start.waiting, stream, bursts)

    def _unmoved(self, state: int, time: float) -> list[Cells]:
        """What is left of the start's cells, except the densities that have joined the stream."""
        threshold, cells = self._thresholds[state], self._starts[state].cells
        depth, reached = threshold.depth, float(_grown(threshold.depth, time))
        at, masses = cells.between(depth, reached).atoms
        passed = Cells(at, at, masses[:, None]).weighted(
            np.exp(-threshold.rate * np.log(reached / at))
        )
        waiting = cells.between(-math.inf, depth).weighted(math.exp(-threshold.rate * time))
        parts = waiting, passed, cells.between(reached, math.inf)
        return [part.mapped(math.exp(-time)) for part in parts]

    def _distance_from_band(self) -> Tally:
        """∫ E dt, for the mean distance E from the band of comfort.

        Drift makes dE/dt = pull - E, where `_pull` only counts the devices outside that band.
        """
        gap, mean, hints = self._model.x_plus - self._model.x_minus, 0.0, []
        nears = [leg.overshoot / gap for leg in self._comfort.legs]
        levels = [(near, near + self._comfort.band_width / gap) for near in nears]
        for start, side, (near, far) in zip(self._starts, self._sides, levels, strict=True):
            inner, outer = start.cells.between(-math.inf, near), start.cells.between(far, math.inf)
            mean += near * inner.mass - inner.first_moment + outer.first_moment - far * outer.mass
            u = np.append(start.whole.breaks, 1 - start.waiting.breaks)
            hints += [np.log(u[u > 0] / level) for level in np.ravel(levels)]
            hints.append(2.0 ** np.arange(6) / side.threshold.rate)
        edges = np.concatenate(
            [t.switched.breaks for s in self._sides for t in (s.stream, s.bursts)]
        )
        pull = replace(self._fit, across_jumps=True)(
            partial(self._pull, levels), edges, np.concatenate(hints)
        )
        pulled = pull.integral()
        fit = replace(self._fit, size=self._fit.size + self._end)
        outside = fit(lambda t: delayed(pulled, 1.0, t) - mean * np.expm1(-t), pull.breaks)
        return replace(outside, error=outside.error + pull.error)

    def _pull(self, levels: list[tuple[float, float]], time: Floats) -> Floats:
        pull = np.zeros(len(time))
        for state, (near, far) in enumerate(levels):
            depth = self._thresholds[state].depth
            inner, outer = (
                self._within(state, min(near, depth), time),
                self._beyond(state, max(far, depth), time),
            )
            if near > depth:
                inner += self._beyond(state, depth, time) - self._beyond(state, near, time)
            if far < depth:
                outer += self._within(state, depth, time) - self._within(state, far, time)
            pull += near * inner - far * outer
        return pull

    def _within(self, state: int, u: float, time: Floats) -> Floats:
        """How many in `state` are no farther than u from its pole, for u beyond the threshold."""
        own = self._sides[state]
        waiting = np.exp(-own.threshold.rate * time) * own.waiting(_grown(u, time))
        return waiting + own.unswitched(own.stream, u, time) + own.unswitched(own.bursts, u, time)

    def _beyond(self, state: int, u: float, time: Floats) -> Floats:
        """How many in `state` are farther than u from its pole, for u short of the threshold."""
        whole = self._starts[state].whole
        return whole.total - whole(_grown(u, time)) + self._sides[1 - state].returning(u, time)


def _grown(u: float, time: Floats | float) -> Floats:
    """Where a device was that has drifted to u in `time`, or somewhere beyond every device."""
    return np.asarray(u * np.exp(np.minimum(time, 600)))
