"""A collocation step for a house: the locks are its source, and the Hermite basis moves with it."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from itertools import count
from typing import Any

import numpy as np

from tclfem.errors import TooLargeError
from tclfem.fem.hermite import realizable, rebased
from tclfem.fem.system import System
from tclfem.model.arrays import Floats
from tclfem.solve.houses.history import Delayed, History
from tclfem.solve.houses.kronecker import Occupied
from tclfem.solve.houses.stages import Stages, combined
from tclfem.solve.tableaux import Tableau

_MANY_STEPS = 150  # After which the compiler costs less than the factors that it saves.


def stepper(system: System, rule: Tableau) -> Callable[..., tuple[History, Floats]]:
    """It takes h, a history and u [j, stage], and returns the next history and the mean unknowns of
    the air's density. No step may be longer than a lock: whoever leaves in it entered earlier."""
    counter = count()

    @lru_cache(4 if system.couplings else 24)
    def iterated(equations: Delayed, h: float) -> Stages:
        every = equations.on(*range(len(equations.house.names)))
        return Stages(every, rule, h, equations.scales.negligible)

    @cache
    def compiled() -> Callable[..., Floats]:
        from tclfem.solve.collocation import collocation  # A few held inputs need no compiler.

        order = system.space.elimination_order()
        return collocation(system.matrices, order, rule, returns_stages=True)

    def taken(h: float, before: History, u: Floats) -> tuple[History, Floats]:
        equations, start, basis = before.equations, before.time, before.basis
        ages, locks, series = h * rule.nodes, equations.locks, realizable(before.series)
        weights, now = equations.weights(basis, u, ages), before.displacement
        # The loads of the free states and of the locked ones, in which W1/h ⊗ M P₀ is a source too.
        length = float(f"{h:.11e}")  # Steps that differ by rounding share their factors.
        source = series[:, None] * (rule.inverse.sum(axis=1) / length)[:, None, None, None]
        if locks:
            (first, last), span = (equations.drifts @ u).T[[0, -1]], ages[-1] - ages[0]
            slope = (last - first) / (span or 1)
            now = now.driven(start, 0.0, first - slope * ages[0], slope)
        cohorts = []
        for lock, own in zip(locks, before.cohorts, strict=True):
            old = bisect_left(own, start + h * (1 - 1e-9) - lock.length, key=lambda c: c.start)
            due = [c for c in own[:old] if not c.is_sudden]
            leaving = lock.released(due, start, h, rule, basis, now)
            source[:, :, lock.free] += leaving
            source[:, :, lock.state] -= leaving
            gone = start + h * (1 + 1e-9) - lock.length
            kept = (c for c in own[:old] if c.end > gone or c.is_sudden)
            cohorts.append((*kept, *own[old:]))
        known = equations.load(source)
        if system.couplings or (next(counter) < _MANY_STEPS and not np.ptp(u, axis=1).any()):
            stages = iterated(equations, length)(weights, known, before.occupied)
        else:
            stages = compiled()(length, np.zeros(len(known)), u, known[..., 0]).T[..., None]
        if locks:  # What the free states pass on is what their balance lacks.
            source[:, :, 2:], free = 0, equations.on(0, 1)
            entering = equations.load(source) - free.times(weights, stages)
            entering -= combined(rule.inverse / length, free.stored(stages))
        for place, lock in enumerate(locks):
            if entering[lock.matrix.own].any():
                cohorts[place] += (lock.cohort(start, start + h, rule, entering, basis, now),)
        ends = rule.quadrature @ rule.inverse
        last, rest = np.tensordot(stages, ends, (1, 0)), round(1 - ends.sum(), 10)
        after = replace(
            before,
            time=start + h,
            series=equations.series(last) + rest * series,
            unknowns=last[:, 0] + (rest and rest * np.asarray(before)),
            basis=basis._replace(centre=basis.centre + h * basis.speed, speed=0.0),
            cohorts=tuple(cohorts),
            displacement=now,
            jumped=0.0,
            is_steady=False,
        )
        return after, stages[..., 0] @ rule.quadrature

    def step(h: float, before: History, inputs: Any, sources: Any = 0) -> tuple[History, Floats]:
        equations, u = before.equations, np.zeros((len(system.terms), len(rule.nodes))) + inputs
        if before.is_steady and not u.any():
            return _waited(before, h), np.asarray(before)
        return taken(
            h, before if equations.size == 1 else _fitted(before, h, u @ rule.quadrature), u
        )

    return step


def _waited(steady: History, h: float) -> History:
    time, pairs = steady.time + h, zip(steady.equations.locks, steady.cohorts, strict=True)
    cohorts = tuple((own[0]._replace(start=time - k.length, end=time),) for k, own in pairs)
    return replace(steady, time=time, cohorts=cohorts)


def _fitted(history: History, h: float, inputs: Floats) -> History:
    """In a basis that will fit for the time `h`, if those `inputs` and the shares were to hold."""
    equations, old, house = history.equations, history.basis, history.equations.house
    scales, moments = equations.scales, equations.moments(history.series)
    if not abs(moments[1, 0]) < 1e3:
        raise TooLargeError("the Hermite functions cannot follow the mass")
    pole = house.poles @ history.series[0, :, :, 0] @ equations.space.widths
    drifts = house.generator @ np.subtract(history.means(), pole) + equations.drifts @ inputs
    ((air, mass),) = equations.still.driven(0.0, 0.0, drifts, np.zeros(2)).at(np.array([h]))
    basis = old.fitted(moments, scales.narrowest, (air, mass), h)
    series = rebased(history.series, old, basis, equations.space.nodes - scales.middle)
    return replace(history, series=series, basis=basis, occupied=_occupied(history, h))


def _occupied(history: History, h: float) -> Occupied:
    """During a step. It changes no more often than it must, since that costs new factors."""
    equations, nodes = history.equations, history.equations.space.nodes
    shares = np.abs(history.series[0, :, :, 0].sum(axis=0)) * equations.space.widths
    cells = np.flatnonzero(~(shares < 3e-4 / 1.7 ** (equations.size - 5)))
    reach = equations.scales.speed * h + 2 * math.sqrt(equations.house.diffusions.max() * h)
    low, high = equations.occupied(nodes[cells[0]] - reach, nodes[cells[-1] + 1] + reach)
    first, last = history.occupied
    return (first, last) if 0 <= low - first < 3 and 0 <= last - high < 3 else (low - 1, high + 1)
