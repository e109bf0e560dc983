"""The densities of a house at one time, and the two things that change them: a jump, and a step."""

import copy
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Self

import numpy as np

from tclfem.fem.hermite import Basis, realizable
from tclfem.fem.house_system import HouseSystem, Inputs
from tclfem.model.arrays import Floats
from tclfem.model.drive import Drive
from tclfem.model.initial import Distribution, Initial
from tclfem.results.moments import moments
from tclfem.solve.houses.locks import Cohort, Displacement, Lock
from tclfem.solve.houses.resolution import Discretization
from tclfem.solve.houses.steady import Rest


class HouseState:
    """`free` is the series of the devices that are in no lock, and `totals` are the time on and the
    integrals of being too warm and too cold. Temperatures are measured from the band's `shift`."""

    def __init__(self, on: Discretization, start: Rest | Sequence[Distribution]) -> None:
        self.on, self.system, self.time, self.shift = on, on.at_rest, 0.0, 0.0
        self.locks = [Lock(on, place) for place in range(len(on.locks))]
        self.totals, self._moved = np.zeros(3), Displacement.of(on.house)
        self._occupied: tuple[int, int] | None = None
        self._integrands = lru_cache(16)(self._integrands_at)
        if isinstance(start, Rest):
            self.basis, self.free = start.basis, start.free
            for lock, held, rate in zip(self.locks, start.locked, start.released, strict=True):
                series, lock.held[:, 0] = np.stack([rate] * on.level.stages, axis=1), held
                lock.cohorts.append(Cohort(-lock.length, 0.0, series, self.basis, self._moved, 0))
            return
        process = self.system.process
        parts = Initial.of_any_mass(dict(zip(on.house.names, start, strict=True))).in_order(
            process.names
        )
        line = moments(process, parts, on.nodes, self.system.space.degree) / self.system.norms
        # Every mass starts at the mean temperature of the air, which is put at η = 0.
        self.basis = Basis(
            float(np.sum(line * self.system.powers[..., 1])), 0.0, on.mesher.narrowest
        )
        at_zero = np.polynomial.hermite_e.hermevander(0.0, on.size - 1)[0]
        series = np.multiply.outer(
            at_zero / np.sqrt([float(math.factorial(k)) for k in range(on.size)]), line
        )
        self.free = series[:, :2]
        for lock in self.locks:
            self._lock(lock, series[:, 2 + lock.place, None])

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(
            vars(self), totals=self.totals.copy(), locks=list(map(copy.copy, self.locks))
        )
        return twin

    def series(self) -> Floats:
        """Of every state, the locked ones too, once instant switches have been made."""
        total = np.concatenate(
            [0 * self.free, *(lock.held.sum(axis=1) for lock in self.locks)], axis=1
        )
        for state, landing in enumerate(self.system.space.landing[:2, 1:-1]):
            total[:, landing, np.arange(len(landing))] += self.free[:, state]
        return total

    def take_up(self, system: HouseSystem, shift: float) -> None:
        """Other switches, and a jump of the band. A force ends the locks of the other state."""
        self.system, jump, self.shift, basis = system, self.shift - shift, shift, self.basis
        if abs(jump) > 1e-13:
            self.basis = basis.moved(jump, jump)
            self._transform(basis, jump)
            self._moved = self._moved.driven(self.time, jump, np.zeros(2), np.zeros(2))
        for lock in self.locks:
            if not system.space.present[2 + lock.place].any():
                self.free = self.free.copy()
                self.free[:, lock.state] += lock.held.sum(axis=1)[:, 0]
                lock.clear()

    def settle(self) -> float:
        """Release and switch those whose time it is. Returns the share that this concerns."""
        space, share, self.free = self.system.space, 0.0, self.free.copy()
        for lock in self.locks:
            for series in lock.due(self.time, self.basis, self._moved):
                self.free[:, lock.state] += series[:, 0]
                share += self._size(series)
        for lock in self.locks:
            leaving = (space.landing[:2, 1:-1] == 2 + lock.place)[..., None]
            series = (self.free * leaving).sum(axis=1, keepdims=True)
            # Fewer than that are left to the next step, which spreads their entry over its length.
            if (size := self._size(series)) > self.on.level.negligible:
                self.free, share = self.free * ~leaving, share + size
                self._lock(lock, series)
        return share

    @property
    def next_release(self) -> float:
        return min((k.sudden[0].start + k.length for k in self.locks if k.sudden), default=math.inf)

    def moments(self) -> Floats:
        """∫ ξ^j P_k dξ [k, j], over all states."""
        total = self.free[:3].sum(axis=1) + sum(k.held[:3].sum(axis=(1, 2)) for k in self.locks)
        return np.tensordot(total, self.system.powers)

    def rebase(self, basis: Basis) -> None:
        old, self.basis = self.basis, basis
        self._transform(old, 0.0)

    def wait(self, end: float) -> None:
        """For a steady state that is left alone."""
        shares = np.tensordot(
            self.series()[0], self.system.norms * self._distances(), ((1, 2), (1, 2))
        )
        self.totals += (end - self.time) * np.append(
            shares[self.system.kinds == 0, 0].sum(), shares[:, 1:].sum(axis=0)
        )
        self.time = end
        for lock in self.locks:
            lock.cohorts[0] = lock.cohorts[0]._replace(start=end - lock.length, end=end)

    def step(self, end: float, drive: Drive) -> None:
        """To `end`, which is no further than the shortest lock."""
        on, system, basis, start = self.on, self.system, self.basis, self.time
        stepper, free, tau = on.stepper(system.free), system.free, on.mesher.tau
        h, rule = float(f"{end - start:.11e}"), stepper.tableau
        ages = (start - drive.start + h * rule.nodes).tolist()
        inputs = [_inputs(drive, age, tau) for age in ages]
        if on.size > 1:
            self._occupied = self._reached(h)
        source, released = np.zeros((on.size, len(ages), 1, *self.free.shape[1:])), []
        if self.locks:
            slope = np.array([(drive.ambient.slope - drive.shift.slope) / tau, 0])
            first = np.array(_inputs(drive, start - drive.start, tau)[:2])
            self._moved = self._moved.driven(start, 0.0, first, slope)
        for lock in self.locks:
            released.append(lock.released(start, end - start, basis, self._moved))
            source[:, :, 0, lock.state] = released[-1].sum(axis=(2, 3))
        before, source = free.load(self.free[:, None]), free.load(source)
        stages = stepper.stages(
            h, basis, inputs, before[free.own], source[free.own], self._occupied
        )
        self.free, course = (
            realizable(free.series(stages[:, -1])[:, 0]),
            np.zeros((system.space.size, len(ages))),
        )
        course[free.own] = stages[:, :, 0, 0]
        if self.locks:
            entering = source + stepper.passed_on(h, basis, inputs, before, stages)
        for lock, block, leaving in zip(self.locks, system.locks, released, strict=True):
            if len(block.own):
                source = -block.load(leaving)[block.own]
                source[:, :, lock.column] += entering[block.own, :, 0]
                stages = on.stepper(block).stages(
                    h,
                    basis,
                    [i._replace(switch_on=0.0, switch_off=0.0) for i in inputs],
                    block.load(lock.held)[block.own],
                    source,
                    self._occupied,
                )
                lock.held, course[block.own] = (
                    realizable(block.series(stages[:, -1])),
                    stages[..., 0].sum(axis=2),
                )
                lock.enter((start, end), block, entering[block.own, :, 0], basis, self._moved)
        for weight, age, unknowns in zip(h * rule.quadrature, ages, course.T, strict=True):
            self.totals += weight * self._integrands(system, drive.shift.at(age)) @ unknowns
        self.time, self.shift = end, drive.shift.at(end - drive.start)

    def _reached(self, h: float) -> tuple[int, int]:
        """The first and the last cell that more than a few devices may be in during a step. They
        change no more often than they must, since that costs new factors."""
        on, mesher = self.on, self.on.mesher
        shares = np.abs(self.series()[0, :, :, 0].sum(axis=0)) * self.system.space.widths
        cells = np.flatnonzero(~(shares < on.level.few))
        reach = mesher.speed * h + 2 * math.sqrt(mesher.kappa * h)
        ends = on.nodes[cells[0]] - reach, on.nodes[cells[-1] + 1] + reach
        low, high = (int(on.nodes.searchsorted(x)) - 1 for x in ends)
        first, last = self._occupied or (-9, -9)
        return (
            (first, last) if 0 <= low - first < 3 and 0 <= last - high < 3 else (low - 1, high + 1)
        )

    def _integrands_at(self, system: HouseSystem, shift: float) -> Floats:
        on = (system.kinds == 0) @ system.space.masses
        return np.vstack([on, system.space.beyond(np.subtract(self.on.mesher.band, shift))])

    def _distances(self) -> Floats:
        """The series [3, cell, degree] of 1, and of the distances above the band and below it."""
        nodes, (low, high) = self.on.nodes, self.on.mesher.band
        middles, half = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes) / 2
        rows = np.zeros((3, *self.system.norms.shape))
        rows[:, :, 0] = half**0, np.maximum(middles - high, 0), np.maximum(low - middles, 0)
        rows[1:, :, 1] = half * (middles > high), -half * (middles < low)
        return rows

    def _lock(self, lock: Lock, series: Floats) -> None:
        if series.any():
            block = self.system.locks[lock.place]
            lock.held[:, lock.column] += series
            loads = block.load(series[:, None])[block.own]
            lock.enter((self.time, self.time), block, loads, self.basis, self._moved)

    def _size(self, series: Floats) -> float:
        return float(np.abs(series[0, 0, :, 0]) @ self.system.space.widths)

    def _transform(self, old: Basis, jump: float) -> None:
        self.free = self.on.moved(self.free, old, (jump, jump), self.basis)
        for lock in self.locks:
            lock.held = self.on.moved(lock.held, old, (jump, jump), self.basis)


def _inputs(drive: Drive, age: float, tau: float) -> Inputs:
    ramp = -drive.shift.slope
    offset = (drive.ambient.at(age) - drive.shift.at(age)) / tau + ramp
    return Inputs(offset, ramp, drive.switch_on.at(age), drive.switch_off.at(age))
