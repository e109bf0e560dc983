"""One pass through a run at one resolution: segment by segment, handing the state across."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from tclfem.errors import TooLargeError
from tclfem.fem.runs import RunMesher, Systems
from tclfem.model.arrays import Floats, Progress
from tclfem.model.initial import Distribution
from tclfem.model.timeline import Timeline
from tclfem.results.moments import moments
from tclfem.results.records import Transient
from tclfem.solve.banded import Factors, bands
from tclfem.solve.schemes import Integrator
from tclfem.solve.stationary import stationary
from tclfem.solve.stepping.grids import Grid
from tclfem.solve.stepping.krylov import at_rest, projection
from tclfem.solve.stepping.march import Marcher
from tclfem.solve.stepping.record import Record

_FEW_STEPS = 20  # So few that they cost less than a projection.
_BATCH_VALUES = 50_000  # States are read in batches: fast for small systems, lean for large ones.
_ENOUGH_OUTPUTS = 16


@dataclass(frozen=True)
class Problem:
    """What all passes through a run share. `run` is the mesher's, with any further outputs."""

    mesher: RunMesher
    run: Timeline
    keep_densities: bool = False
    progress: Progress | None = None

    def probed(self) -> "Problem":
        """With outputs added just before the run's own, so that two levels cannot agree by luck.

        An error that oscillates in time passes through zero. With one or two outputs, about one
        run in thirty would stop on such a zero; among sixteen, some output shows its true size.
        After a rough start or an event, though, the first output can hold nearly all the error.
        """
        run, probes = self.run, [self.run.times]
        if each := -(-_ENOUGH_OUTPUTS // len(run.times)) - 1:
            probed, shares = slice(None), np.arange(1, each + 1) / each
        else:
            probed, shares = slice(1), np.array([0.1])
        for segment in run.segments:
            own, scales = run.times[segment.outputs], self.mesher.scales(segment.process)
            own = own[own > segment.start][probed, None]
            spans = np.minimum((own - segment.start) / 2, scales.crossing_time())
            probes.append((own - spans * shares).ravel())
        return replace(self, run=run.at(np.unique(np.concatenate(probes))))

    def solve(
        self,
        systems: Systems,
        grids: Sequence[Grid],
        scheme: Integrator,
        krylov_tol: float | None = None,
        most_steps: float = math.inf,
    ) -> Transient:
        """Step by `scheme` on `grids`; with `krylov_tol`, only where projection will not do."""
        run, record = self.run, Record(self.run, self.mesher.run.times, self.keep_densities)
        start = self._start(systems)
        mass = sum(part.mass for part in start)
        for segment, grid in zip(run.segments, grids, strict=True):
            system, times = systems.during(segment), run.times[segment.outputs]
            space, is_closed = system.space, system.conserves_mass and not system.options.sources
            arriving = moments(segment.in_effect, start, space.nodes, space.degree)
            record.open(space)
            if len(times) and times[0] == segment.start:
                record.read_start(segment.in_effect, start, arriving)
                times = times[1:]
            if segment.end == segment.start:
                continue
            state = Factors(*bands(system.mass)).solve(space.load(arriving))
            # The segment's end is visited too, though it is seldom an output of this segment.
            visits, batch = np.union1d(times, segment.end), _BATCH_VALUES // space.size + 1
            ages, projected, integrands = visits - segment.start, None, record.integrands

            if krylov_tol and self.mesher.is_at_rest(segment) and system.is_autonomous:
                projected = at_rest(integrands, state)
            elif krylov_tol and grid.steps > _FEW_STEPS and system.is_autonomous and is_closed:
                scales = self.mesher.scales(segment.process)
                projected = projection(system, scales, integrands, state, ages, krylov_tol)
            if projected:
                states = projected.at(ages, batch)
            elif record.steps + grid.steps <= most_steps:
                marcher = Marcher(system, scheme, integrands, state, segment.start)
                states = _batched(marcher.through(grid, visits, self._tick), batch)
            else:
                raise TooLargeError("fronts this sharp, or a run this long, take too many steps")

            start = space.densities(record.read(states, len(times)))
            record.steps += projected.solves if projected else int(grid.steps)
            self._tick(segment.end)
        return record.result(mass if is_closed else math.nan)

    def _start(self, systems: Systems) -> Sequence[Distribution]:
        if self.mesher.start is not None:
            return self.mesher.start
        system = systems.at_rest()
        system = replace(system, options=replace(system.options, sources=()))
        return system.space.densities(stationary(system, self.mesher.scales(self.run.process))[0])

    def _tick(self, time: float) -> None:
        if self.progress:
            self.progress(time / self.run.times[-1])


def _batched(visits: Iterator[tuple[Floats, Floats]], size: int) -> Iterator[tuple[Floats, Floats]]:
    while batch := list(islice(visits, size)):
        states, integrals = map(np.array, zip(*batch, strict=True))
        yield states, integrals
