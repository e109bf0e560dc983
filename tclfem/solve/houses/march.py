"""One pass through the run of a house, on one discretisation."""

import copy
import heapq
import math
from collections.abc import Iterator
from typing import Self

import numpy as np

from tclfem.errors import TooLargeError
from tclfem.fem.house_system import HouseSystem
from tclfem.model.arrays import Progress
from tclfem.model.drive import Drive
from tclfem.model.timeline import Timeline
from tclfem.solve.houses.state import HouseState

_RATIO = 3.0  # By which steps grow after a jump.
_ASTRAY = 2.0  # Widths between the mass and the centre of its basis, at the end of a step.
_SAME_TIME = 1e-12  # Relative.


class March:
    """Chooses the steps that take `state` on, and refuses to take more than `most_steps`.

    A step is no longer than a lock, so that whoever is released in it entered in an earlier one.
    After a jump, steps start short. A jump in the flow into a lock comes back when that ends, so
    steps land on those times too.
    """

    def __init__(self, state: HouseState, is_rough: bool, most_steps: float = math.inf) -> None:
        self.state, self.most_steps, self.steps = state, most_steps, 0
        self._level, self._mesher = state.on.level, state.on.mesher
        self._echoes: list[float] = []
        self._jumped_at, self._opening, self._first = 0.0, 0, math.inf
        self._rates, self._speed = (0.0, 0.0), 0.0  # The broadcast; and that of the mass's centre.
        self._is_at_rest, self._rejected_at = not is_rough, -math.inf
        self._jumped(1.0 * is_rough)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), state=copy.copy(self.state), _echoes=self._echoes[:])
        return twin

    def outputs(self, run: Timeline, progress: Progress | None) -> Iterator[None]:
        """Go to each of the output times of `run` in turn."""
        state = self.state
        for segment in run.segments:
            system, shift = (
                state.on.system(segment.unshifted, segment.forced),
                run.shift_after(segment.start),
            )
            self.jump(system, shift)
            outputs = run.times[segment.outputs]
            stops = np.unique([segment.start, *outputs, *run.knots_in(segment), segment.end])
            for stop, is_output in zip(stops.tolist(), np.isin(stops, outputs), strict=True):
                if stop > state.time * (1 + _SAME_TIME):
                    self.advance(stop, Drive.of(run, state.time, stop))
                if is_output:
                    yield
                if progress and stop:
                    progress(stop / run.times[-1])

    def jump(self, system: HouseSystem, shift: float) -> None:
        """To other switches, or to another place of the band."""
        state = self.state
        change = abs(shift - state.shift) / self._mesher.band.width + (system is not state.system)
        state.take_up(system, shift)
        self._is_at_rest &= not change
        self._jumped(change + state.settle())

    def advance(self, end: float, drive: Drive) -> None:
        state, level, length = self.state, self._level, end - self.state.time
        self._is_at_rest &= not any(map(any, drive[1:]))
        if self._is_at_rest:
            state.wait(end)
            return
        broadcast = drive.switch_on, drive.switch_off
        change = max(abs(u.value - last) for u, last in zip(broadcast, self._rates, strict=True))
        self._jumped(min(change * self._mesher.crossing_time, 1) / _RATIO**2)
        self._rates = broadcast[0].at(length), broadcast[1].at(length)
        longest = length / (
            math.ceil(length / self._longest(drive, length) * (1 - 1e-9)) + level.extra_steps
        )
        while state.time < end:
            while self._echoes and self._echoes[0] < state.time + longest / 8:
                heapq.heappop(self._echoes)
            stop = min(
                end, state.next_release, *(t for t in self._echoes[:1] if t < end - longest / 8)
            )
            left = (end if stop > end * (1 - _SAME_TIME) else stop) - state.time
            h = min(longest, self._following(longest))
            h = left / math.ceil(left / h * (1 - 1e-9))
            if self._opening:
                self._first, self._opening = h / _RATIO**self._opening, 0
            h = min(h, max(self._first, (_RATIO - 1) * (state.time - self._jumped_at)))
            self._step(end if state.time + h > end * (1 - _SAME_TIME) else state.time + h, drive)
            self._jumped(state.settle())

    def _step(self, end: float, drive: Drive) -> None:
        state, h = self.state, end - self.state.time
        self.steps += 1
        if self.steps > self.most_steps:
            raise TooLargeError("a run this long, or a lock-out this short, takes too many steps")
        if state.on.size == 1:
            state.step(end, drive)
            return
        basis = state.basis.fitted(state.moments(), self._mesher.narrowest, self._speed * h / 2)
        if basis != state.basis:
            state.rebase(basis)
        earlier, before = copy.copy(state), state.moments()[1, 0]
        state.step(end, drive)
        after, memory = state.moments()[1, 0], 1e-3 * self._mesher.crossing_time
        self._speed = ((after - before) * basis.width + memory * self._speed) / (h + memory)
        if not abs(after) < 1e3:
            raise TooLargeError("the Hermite functions cannot follow the mass")
        if abs(after) > _ASTRAY and self._rejected_at < earlier.time:
            self._rejected_at = earlier.time  # It is taken again, now that the speed is known.
            vars(state).update(vars(earlier))

    def _longest(self, drive: Drive, length: float) -> float:
        mesher = self._mesher
        highest = max(u.at(age) for u in (drive.switch_on, drive.switch_off) for age in (0, length))
        bend = abs(drive.ambient.slope - drive.shift.slope) / mesher.tau
        # The last keeps the change of the drifts within a step small against the noise.
        rate = (
            1 / mesher.crossing_time
            + highest / 4
            + (bend**2 / mesher.house.diffusions.min()) ** (1 / 3)
        )
        pace = self._level.pace
        return min([1 / (pace * float(rate)), *(k / max(pace / 2, 1) for k in self.state.on.locks)])

    def _following(self, longest: float) -> float:
        """A half, a quarter or so of `longest`, in which the mass moves by less than its spread."""
        widths = abs(self._speed) * longest * self._level.pace / (2 * self.state.basis.width)
        return longest / 2.0 ** min(math.ceil(math.log2(max(widths, 1))), 8)

    def _jumped(self, strength: float) -> None:
        """Note a jump now, which concerns about that share of the devices."""
        if strength <= self._level.negligible:
            return
        opening = round(self._level.opening + math.log(min(strength, 1), _RATIO) / 1.5)
        if opening > 0:
            self._jumped_at, self._opening = self.state.time, max(opening, self._opening)
        locks = self.state.on.locks
        for delay in (*locks, *[sum(locks)] * (len(locks) > 1)):
            heapq.heappush(self._echoes, self.state.time + delay)
