"""What a pass through a run must do besides, if its devices are houses."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from tclfem.fem.hermite import Basis
from tclfem.fem.house_mesh import HouseMesher
from tclfem.fem.runs import Systems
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
        for level in house_levels(1 if has_mass else tol, has_mass):
            yield level if has_mass and tol > 3e-3 else level.for_a_run()

    def _begun(self, systems: Systems) -> tuple[Record, Iterator[Arrival]]:
        """Segments are cut where locks end that many devices entered at once."""
        run, delayed = self.run, lru_cache(8)(Delayed)
        record = HouseRecord(run, systems, self.mesher.run.times, self.keep_densities)
        marks = np.unique([*run.times, *run.knots, *(each.end for each in run.segments), np.inf])

        def arrivals() -> Iterator[Arrival]:
            shift, start = 0.0, 0.0
            if self.mesher.start:
                first = delayed(systems.during(run.segments[0]))
                record.history, shift = History.started(first, systems.start()), run.shift_after(0)
            else:
                record.history = at_rest(delayed(systems.at_rest()), *self._bases[-1:]).history
                self._bases.append(record.history.basis)
            for segment in run.segments:
                equations, start = delayed(systems.during(segment)), segment.start
                while start <= segment.end:
                    before = record.history.released(start)
                    last = Frame(before.equations.space, shift, before.series[0])
                    jump, shift = run.shift_after(start) - shift, run.shift_after(start)
                    record.history = history = before.arrived(equations, jump)
                    release = history.next_release
                    near = float(marks[marks.searchsorted(release * (1 - SAME_TIME))])
                    release = near if near <= release * (1 + SAME_TIME) else release
                    low, high = run.times.searchsorted([start, release]).tolist()
                    own = slice(low, min(high, segment.outputs.stop))
                    end, kind = min(release, segment.end), (segment.unshifted, 0.0, segment.forced)
                    yield Arrival(
                        Piece(start, end, *kind, own, history.jumped),
                        self.mesher.start if self.mesher.start and not start else last,
                        history.series[0] * equations.norms,
                        history.holding,
                    )
                    shift, start = record.shift(end) if end > start else shift, release

        return record, arrivals()
