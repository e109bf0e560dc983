"""The devices in a lock: who entered when, and where they will be when it ends.

A locked device is a free Ornstein-Uhlenbeck process. Its drift is linear, so inputs only displace
it, by the same amount wherever it is. A cohort is therefore taken through the whole lock at once,
without inputs, and is displaced when it is released.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import expm

from tclfem.fem.hermite import Basis, realizable
from tclfem.fem.house_system import Block, Inputs
from tclfem.model.arrays import Floats
from tclfem.model.house import House
from tclfem.results.moments import gauss
from tclfem.solve.houses.radau import combined, tableau
from tclfem.solve.houses.resolution import Discretization


class Displacement(NamedTuple):
    """How far the inputs have moved air and mass: the solution of d' = A d + inputs.

    In the eigenvectors of A it is level + slope · age + rest · exp(rates · age), at t - `start`.
    """

    rates: Floats
    vectors: Floats
    start: float
    level: Floats
    slope: Floats
    rest: Floats

    @classmethod
    def of(cls, house: House) -> "Displacement":
        generator = house.generator if house.has_mass else house.generator[0, 0] * np.eye(2)
        rates, vectors = np.linalg.eig(generator)
        return cls(rates.real, vectors.real, 0.0, *np.zeros((3, 2)))

    def at(self, times: Floats, later: float = 0.0) -> Floats:
        """[time, 2]: what is left of it so much `later`."""
        ages = times[:, None] - self.start
        line = (self.level + self.slope * ages) * np.exp(self.rates * later)
        return np.asarray((line + self.rest * np.exp(self.rates * (ages + later))) @ self.vectors.T)

    def driven(self, time: float, jump: float, value: Floats, slope: Floats) -> "Displacement":
        """From `time` on, after a `jump` of both, under inputs with that `value` and `slope`."""
        now = self.at(np.array([time]))[0] + jump
        now, value, slope = np.linalg.solve(self.vectors, np.transpose([now, value, slope])).T
        level = -(value + slope / self.rates) / self.rates
        return self._replace(start=time, level=level, slope=-slope / self.rates, rest=now - level)


class Cohort(NamedTuple):
    """Those who entered from `start` to `end`, as they will leave: a `series` of their rate at each
    stage of that step, or of them all if it has no length. They are in that `column`."""

    start: float
    end: float
    series: Floats
    basis: Basis
    displacement: Displacement
    column: int
    lead: Floats | float = 0.0


class Lock:
    """`held` is the series [k, column, 1, cell, degree] of those who are in the lock.

    It is only looked at. Releases are subtracted from it, which leaves the error of the mesh,
    and that would grow as it drifts off. So two columns take turns, and each is cleared once empty.
    """

    def __init__(self, on: Discretization, place: int) -> None:
        self._on, self.place, self.length = on, place, on.locks[place]
        self.state = on.at_rest.locked[place]
        self._relaxation = expm(on.house.generator * self.length) - np.eye(2)
        self.clear()

    def __copy__(self) -> Self:
        twin, own = object.__new__(type(self)), ("held", "cohorts", "sudden")
        vars(twin).update(vars(self), **{name: getattr(self, name).copy() for name in own})
        return twin

    def clear(self) -> None:
        self.held = np.zeros((self._on.size, 2, 1, *self._on.at_rest.norms.shape))
        self.cohorts, self.sudden, self.column = deque[Cohort](), deque[Cohort](), 0

    def enter(
        self,
        span: tuple[float, float],
        block: Block,
        loads: Floats,
        basis: Basis,
        now: Displacement,
    ) -> None:
        """In a lock the mass can move by many times its spread, which no fixed basis follows. So
        the drifts at the middle of the cohort are cancelled, and that `lead` is added later."""
        on, mesher, lead, inputs = self._on, self._on.mesher, np.zeros(2), Inputs()
        if on.size > 1:
            grain = mesher.band.width / 2  # So that factors can be used again.
            air = round((block.mean(loads[..., 0].sum(axis=1)) - mesher.middle) / grain) * grain
            point = air * np.array([1, basis.slope]) + mesher.middle - on.house.poles[self.state]
            inputs = Inputs(*(-on.house.generator @ point).tolist())
            lead = self._relaxation @ np.add(point, [0, basis.centre])
        series = realizable(on.unlocked(block, basis._replace(centre=0.0), loads, inputs))
        cohort = Cohort(*span, series, basis, now, self.column, lead)
        (self.cohorts if cohort.end > cohort.start else self.sudden).append(cohort)

    def due(self, time: float, basis: Basis, now: Displacement) -> Iterator[Floats]:
        """Release those who entered all at once, if their time has come."""
        while self.sudden and self.sudden[0].start + self.length <= time * (1 + 1e-12):
            cohort = self.sudden.popleft()
            series = self._displaced(cohort, cohort.series, np.array([time]), basis, now)[:, 0]
            self.held[:, cohort.column] -= series
            yield series

    def released(self, start: float, h: float, basis: Basis, now: Displacement) -> Floats:
        """The rate [k, stage, column, 1, cell, degree] during a step. It is projected on the step's
        polynomials, so that exactly those leave who entered."""
        rule, first = tableau(self._on.level.stages), start - self.length
        while self.cohorts and self.cohorts[0].end <= first + 1e-13 * start:
            self.cohorts.popleft()
        if all(
            not queue or queue[0].column == self.column for queue in (self.cohorts, self.sudden)
        ):
            self.column = 1 - self.column
            self.held[:, self.column] = 0
        (xi, weights), times = gauss(len(rule.nodes)), start + h * rule.nodes
        total = np.zeros((len(self.held), len(times), *self.held.shape[1:]))
        for cohort in self.cohorts:
            low, high = max(cohort.start, first), min(cohort.end, first + h)
            if high <= low:
                break
            born = low + (high - low) * (1 + xi) / 2
            then = rule.lagrange((born - cohort.start) / (cohort.end - cohort.start))
            shares = rule.lagrange((born - first) / h).T * weights * (high - low) / (2 * h)
            projection = shares @ then / rule.quadrature[:, None]
            series = combined(projection, cohort.series)
            total[:, :, cohort.column] += self._displaced(cohort, series, times, basis, now)
        return total

    def doubt(self, time: float) -> float:
        """About the error of the share that has left by `time`. Within a step the rate of entry is
        only a polynomial, and this is the most that its last term can have brought."""
        for start, end, series, *_ in self.cohorts:
            if 0 < (share := (time - self.length - start) / (end - start)) < 1:
                rates = series[0, :, 0, :, 0] @ self._on.at_rest.space.widths
                last = abs(float(tableau(len(rates)).to_series[-1] @ rates))
                return last * (end - start) * math.sqrt(share * (1 - share)) / len(rates)
        return 0.0

    def _displaced(
        self, cohort: Cohort, series: Floats, times: Floats, basis: Basis, now: Displacement
    ) -> Floats:
        earlier = cohort.displacement.at(times - self.length, self.length)
        moves = now.at(times) - earlier + cohort.lead
        if np.abs(moves - moves[0]).max() < 1e-13:
            return self._on.moved(series, cohort.basis, tuple(moves[0].tolist()), basis)
        parts = zip(series.swapaxes(0, 1), moves.tolist(), strict=True)
        return np.stack([self._on.moved(p, cohort.basis, by, basis) for p, by in parts], axis=1)
