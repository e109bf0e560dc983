"""One pass through a run at one resolution: stretch by stretch, handing the state across."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from tclfem.errors import TooLargeError
from tclfem.fem.moments import moments
from tclfem.fem.runs import Systems
from tclfem.model.arrays import Floats, Progress
from tclfem.model.initial import Distribution, Initial
from tclfem.model.timeline import Timeline
from tclfem.solve.banded import Factors, bands
from tclfem.solve.exchange import stationary
from tclfem.solve.results import Transient
from tclfem.solve.stepping.grids import Grid, crossing_time
from tclfem.solve.stepping.krylov import at_rest, projection
from tclfem.solve.stepping.march import Marcher
from tclfem.solve.stepping.record import Record
from tclfem.solve.stepping.schemes import Scheme

_FEW_STEPS = 20  # So few that they cost less than a projection.
_BATCH_VALUES = 50_000  # States are read in batches: fast for small systems, lean for large ones.


@dataclass(frozen=True)
class Job:
    """What all passes through a run share. Without `initial`, it starts from the steady state."""

    run: Timeline
    initial: Initial | None
    keep_densities: bool
    progress: Progress | None

    def solve(
        self,
        systems: Systems,
        grids: Sequence[Grid],
        scheme: Scheme,
        krylov_tol: float | None = None,
        most_steps: float = math.inf,
    ) -> Transient:
        """Step by `scheme` on `grids`; with `krylov_tol`, only where projection will not do."""
        run, record = self.run, Record(self.run, self.keep_densities)
        start = self._start(systems)
        for stretch, grid in zip(run.stretches, grids, strict=True):
            system = systems(stretch.model, stretch.forced)
            space, times = system.space, run.times[stretch.outputs]
            arriving = moments(stretch.model, start, space.nodes, space.degree, stretch.forced)
            record.open(space)
            if len(times) and times[0] == stretch.start:
                record.read_start(arriving)
                times = times[1:]
            if stretch.end == stretch.start:
                continue
            state = Factors(*bands(system.mass)).solve(space.load(arriving))
            # The stretch's end is visited too, though it is seldom an output of this stretch.
            visits, batch = np.union1d(times, stretch.end), _BATCH_VALUES // space.size + 1
            ages, projected = visits - stretch.start, None

            if krylov_tol and self.initial is None and run.is_undisturbed(stretch):
                projected = at_rest(record.integrands, state)
            elif krylov_tol and grid.steps > _FEW_STEPS:
                shift = min(ages[-1] / 130, 0.12 * float(crossing_time(stretch.model)))
                projected = projection(system, record.integrands, state, ages, shift, krylov_tol)
            if projected:
                states = projected.at(ages, batch)
            elif record.steps + grid.steps <= most_steps:
                marcher = Marcher(
                    system, scheme, run.warming, record.integrands, state, stretch.start
                )
                states = _batched(marcher.through(grid, visits, self._tick), batch)
            else:
                raise TooLargeError("fronts this sharp, or a run this long, take too many steps")

            start = space.densities(record.read(states, len(times)))
            record.steps += projected.solves if projected else int(grid.steps)
            self._tick(stretch.end)
        return record.result()

    def _start(self, systems: Systems) -> tuple[Distribution, Distribution]:
        if self.initial is not None:
            return self.initial.on, self.initial.off
        system = systems.resting
        return system.space.densities(stationary(system)[0])

    def _tick(self, time: float) -> None:
        if self.progress:
            self.progress(time / self.run.times[-1])


def _batched(visits: Iterator[tuple[Floats, Floats]], size: int) -> Iterator[tuple[Floats, Floats]]:
    while batch := list(islice(visits, size)):
        states, integrals = map(np.array, zip(*batch, strict=True))
        yield states, integrals
