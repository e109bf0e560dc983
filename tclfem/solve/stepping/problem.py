"""One pass through a run at one resolution: segment by segment, handing the state across."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from tclfem.fem.runs import RunMesher, Systems
from tclfem.fem.system import System
from tclfem.fem.transfer import Transfer
from tclfem.model.arrays import Floats, Progress
from tclfem.model.initial import Distribution
from tclfem.model.timeline import Segment, Timeline
from tclfem.results.moments import moments
from tclfem.solve.banded import Combinations
from tclfem.solve.schemes import Integrator
from tclfem.solve.stationary import relaxed, stationary
from tclfem.solve.stepping.comfort import Following, integrands_at
from tclfem.solve.stepping.grids import Adaptive, Grid
from tclfem.solve.stepping.krylov import at_rest, projection
from tclfem.solve.stepping.march import Marcher
from tclfem.solve.stepping.record import Frame, Record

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
        mesher = self.mesher
        return replace(self, run=probed(self.run, lambda s: mesher.scales_of(s).crossing_time()))

    def solve(
        self,
        systems: Systems,
        grids: Sequence[Grid | Adaptive],
        scheme: Integrator,
        krylov_tol: float | None = None,
        most_steps: float = math.inf,
        progress: Progress | None = None,
    ) -> Record:
        """Step by `scheme` on `grids`; with `krylov_tol`, only where projection will not do."""
        run, mesher = self.run, self.mesher
        record, last = Record(run, mesher.run.times, self.keep_densities), start_of(mesher, systems)
        prepared = lru_cache(64)(lambda system: _Prepared(system, scheme, run))
        transfer, record.systems = lru_cache(256)(Transfer), systems

        def tick(time: float) -> None:
            if progress:
                progress(time / run.times[-1])

        for segment, grid in zip(run.segments, grids, strict=True):
            system, times = systems.during(segment), run.times[segment.outputs]
            space, own = system.space, prepared(system)
            arriving = arrival(last, run, segment, system, transfer)
            record.open(system, arriving)
            if len(times) and times[0] == segment.start:
                record.read_start(segment, last, arriving)
                times = times[1:]
            record.grids.append(
                grid if isinstance(grid, Grid) else Grid(grid.stops[:1], np.empty(0))
            )
            if segment.end == segment.start:
                continue
            state = own.solve_mass(space.load(arriving))
            # The segment's end is visited too, though it is seldom an output of this segment.
            visits = times if segment.end in times[-1:] else np.append(times, segment.end)
            ages, batch, projected = visits - segment.start, _BATCH_VALUES // state.size + 1, None

            if krylov_tol and system.is_autonomous and mesher.is_at_rest(segment):
                projected = at_rest(own.integrands, state, ages)
            elif (
                krylov_tol and system.is_autonomous and grid.steps > _FEW_STEPS and system.is_closed
            ):
                scales = mesher.scales_of(segment)
                projected = projection(system, scales, own.integrands, state, ages, krylov_tol)
            if projected:
                states = projected.states(batch)
            else:
                allowed = most_steps - record.steps
                states = _batched(own.marcher.through(state, grid, visits, tick, allowed), batch)
            last = record.read(states, len(times), segment.end)
            record.steps += projected.solves if projected else own.marcher.steps
            if isinstance(grid, Adaptive):
                record.grids[-1] = Grid(np.array(own.marcher.times), np.ones(own.marcher.steps))
            tick(segment.end)
        return record


def probed(run: Timeline, crossing_time: Callable[[Segment], Floats | float]) -> Timeline:
    """With outputs added just before the run's own, so that two levels cannot agree by luck.

    An error that oscillates in time passes through zero. With one or two outputs, about one run in
    thirty would stop on such a zero; among sixteen, some output shows its true size. After a rough
    start or an event, though, the first output can hold nearly all the error.
    """
    probes = [run.times]
    if each := -(-_ENOUGH_OUTPUTS // len(run.times)) - 1:
        chosen, shares = slice(None), np.arange(1, each + 1) / each
    else:
        chosen, shares = slice(1), np.array([0.1])
    for segment in run.segments[: _ENOUGH_OUTPUTS if each == 0 else None]:
        own = run.times[segment.outputs]
        own = own[own > segment.start][chosen, None]
        spans = np.minimum((own - segment.start) / 2, crossing_time(segment))
        probes.append((own - spans * shares).ravel())
    return run.at(np.unique(np.concatenate(probes)))


def start_of(mesher: RunMesher, systems: Systems) -> Frame | Sequence[Distribution]:
    """What was given, or else the steady state."""
    if mesher.start is not None:
        return mesher.start
    system, scales = systems.at_rest(), mesher.scales(mesher.run.process)
    system = replace(system, options=replace(system.options, sources=()))
    return Frame.of(system, relaxed(system) if system.family else stationary(system, scales)[0])


def arrival(
    last: Frame | Sequence[Distribution],
    run: Timeline,
    segment: Segment,
    system: System,
    transfer: Callable[..., Transfer] = Transfer,
) -> Floats:
    """The moments of `last` on the mesh with which `segment` starts."""
    space, origin = system.space, system.origin + run.shift_after(segment.start)
    if isinstance(last, Frame):
        return transfer(last.space, space, round(origin - last.origin, 14))(last.coefficients)
    return moments(run.opening(segment), last, space.nodes + origin, space.degree)


class _Prepared:
    """What all the segments on one system share."""

    def __init__(self, system: System, scheme: Integrator, run: Timeline) -> None:
        self.integrands = integrands_at(system, run)
        scheme = Following(scheme, run) if "shift" in run.signal else scheme
        self.solve_mass, self._system, self._scheme = Combinations(system.mass)(1), system, scheme

    @cached_property
    def marcher(self) -> Marcher:
        return Marcher(self._system, self._scheme, self.integrands)


def _batched(visits: Iterator[tuple[Floats, Floats]], size: int) -> Iterator[tuple[Floats, Floats]]:
    while batch := list(islice(visits, size)):
        states, integrals = map(np.array, zip(*batch, strict=True))
        yield states, integrals
