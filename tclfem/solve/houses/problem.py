"""What a pass through a run must do besides, if its devices are houses."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from tclfem.fem.hermite import Basis
from tclfem.fem.house_mesh import HouseMesher
from tclfem.fem.runs import Systems
from tclfem.model.arrays import Floats
from tclfem.solve.houses.history import SAME_TIME, Delayed, History
from tclfem.solve.houses.levels import Piece, house_levels
from tclfem.solve.houses.record import HouseRecord
from tclfem.solve.houses.steady import at_rest
from tclfem.solve.stepping.levels import Refinement
from tclfem.solve.stepping.problem import Arrival, Problem
from tclfem.solve.stepping.record import Frame, Record


@dataclass(frozen=True)
class HouseProblem(Problem):
    """`_bases` are those of the steady states so far, from the last of which the next is fitted."""

    mesher: HouseMesher
    _bases: list[Basis] = field(default_factory=list, init=False)

    @property
    def returns_finer(self) -> bool:
        return True

    def levels(self, tol: float) -> Iterator[Refinement]:
        """With a mass the first cost little beside the later ones, and show what those gain."""
        has_mass = self.mesher.house.has_mass
        return (each.for_a_run() for each in house_levels(1 if has_mass else tol, has_mass))

    def _begun(self, systems: Systems) -> tuple[Record, Iterator[Arrival]]:
        """Segments are cut where locks end that many devices entered at once."""
        run, delayed = self.run, lru_cache(8)(Delayed)
        record = HouseRecord(run, systems, self.mesher.run.times, self.keep_densities)
        marks = np.unique([*run.times, *run.knots, *(each.end for each in run.segments), np.inf])

        def arrivals() -> Iterator[Arrival]:
            given, shift = self.mesher.start, 0.0
            if given:
                first = delayed(systems.during(run.segments[0]))
                record.history, shift = History.started(first, systems.start()), run.shift_after(0)
            else:
                record.history = at_rest(delayed(systems.at_rest()), *self._bases[-1:]).history
                self._bases.append(record.history.basis)
            for segment in run.segments:
                equations, start = delayed(systems.during(segment)), segment.start
                while start <= segment.end:
                    before = record.history.released(start)
                    last = given or Frame(before.equations.space, shift, before.series[0])
                    record.history = now = before.arrived(equations, run.shift_after(start) - shift)
                    release = _snapped(now.next_release, marks)
                    piece = Piece.of(run, segment, start, release, now.jumped)
                    yield Arrival(piece, last, now.series[0] * equations.norms, now.holding)
                    shift = record.shift(piece.end) if piece.end > start else run.shift_after(start)
                    given, start = None, release

        return record, arrivals()


def _snapped(time: float, marks: Floats) -> float:
    """Put on one of the `marks`, if it misses that by rounding."""
    near = float(marks[marks.searchsorted(time * (1 - SAME_TIME))])
    return near if near <= time * (1 + SAME_TIME) else time
