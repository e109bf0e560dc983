"""One pass through a run at one resolution: segment by segment, handing the state across."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from tclfem.fem.runs import RunMesher, Systems
from tclfem.fem.system import System
from tclfem.fem.transfer import Transfer
from tclfem.model.arrays import Floats, Progress
from tclfem.model.initial import Distribution
from tclfem.model.timeline import Segment, Timeline
from tclfem.solve.banded import Combinations, Solve
from tclfem.solve.schemes import Integrator, State
from tclfem.solve.stationary import relaxed, stationary
from tclfem.solve.stepping.comfort import Following, integrands_at
from tclfem.solve.stepping.grids import Adaptive, Grid, Grids
from tclfem.solve.stepping.krylov import at_rest, projection
from tclfem.solve.stepping.levels import Refinement, levels
from tclfem.solve.stepping.march import Marcher
from tclfem.solve.stepping.passes import WORK
from tclfem.solve.stepping.record import Frame, Record

_FEW_STEPS = 20  # So few that they cost less than a projection.
_ENOUGH_OUTPUTS = 16


class Arrival(NamedTuple):
    """How a `segment` starts: from the `last` densities, with those `moments` on its own mesh.
    `as_state` takes their unknowns to what a step takes."""

    segment: Segment
    last: Frame | Sequence[Distribution]
    moments: Floats
    as_state: Callable[[Floats], State] = np.asarray


@dataclass(frozen=True)
class Problem:
    """What all passes through a run share. `run` is the mesher's, with any further outputs, and
    `work` is what one pass may cost.

    `_vectors` has the size of each segment's last projection, by the time at which it starts."""

    mesher: RunMesher
    run: Timeline
    keep_densities: bool = False
    progress: Progress | None = None
    work: float = WORK
    _vectors: dict[float, int] = field(default_factory=dict, init=False)

    def probed(self) -> Self:
        run = _probed(self.run, lambda segment: self.mesher.scales_of(segment).usual_crossing_time)
        return replace(self, run=run)

    @property
    def returns_finer(self) -> bool:
        """Of two levels that agree. Densities are looked at, and so come from that one."""
        return self.keep_densities

    def levels(self, tol: float) -> Iterator[Refinement]:
        return levels(self.mesher, tol)

    def solve(
        self,
        systems: Systems,
        grids: Grids,
        scheme: Integrator,
        krylov_tol: float | None = None,
        most_steps: float = math.inf,
        progress: Progress | None = None,
    ) -> Record:
        """Step by `scheme` on `grids`; with `krylov_tol`, only where projection will not do."""
        run, mesher, (record, arrivals) = self.run, self.mesher, self._begun(systems)
        prepared = lru_cache(64)(lambda system: _Prepared(system, scheme, run))

        def tick(time: float) -> None:
            if progress:
                progress(time / run.times[-1])

        for segment, last, arriving, as_state in arrivals:
            system, times = systems.during(segment), run.times[segment.outputs]
            record.open(system, arriving)
            if len(times) and times[0] == segment.start:
                record.read_start(segment, last, arriving)
                times = times[1:]
            if segment.end == segment.start:
                continue
            own, grid, load = prepared(system), grids(segment), system.space.load(arriving)
            # The segment's end is visited too, though it is seldom an output of this segment.
            visits = times if segment.end in times[-1:] else np.append(times, segment.end)
            ages, projected = visits - segment.start, None
            if krylov_tol and system.is_autonomous and mesher.is_at_rest(segment):
                projected = at_rest(own.integrands, own.solve_mass(load), ages)
            elif (
                krylov_tol and system.is_autonomous and grid.steps > _FEW_STEPS and system.is_closed
            ):
                scales, before = mesher.scales_of(segment), self._vectors.get(segment.start, 0)
                projected = projection(
                    system, scales, own.integrands, load, ages, krylov_tol, before
                )
                self._vectors[segment.start] = projected.solves if projected else 0
            if projected:
                states = projected.states(record.batch)
                record.read(states, len(times), segment.end, projected.basis)
                record.steps += projected.solves
            else:
                state, allowed = as_state(own.solve_mass(load)), most_steps - record.steps
                marched = own.marcher.through(state, grid, visits, tick, allowed)
                record.follow(marched, len(times), segment.end)
                record.steps += own.marcher.steps
            if isinstance(grid, Adaptive):
                grid = Grid(np.array(own.marcher.times), np.ones(own.marcher.steps))
            record.grids[segment.start] = grid
            tick(segment.end)
        return record

    def _begun(self, systems: Systems) -> tuple[Record, Iterator[Arrival]]:
        """An empty record, and what arrives at each segment once that has noted the one before."""
        run, transfer = self.run, lru_cache(256)(Transfer)
        record = Record(run, systems, self.mesher.run.times, self.keep_densities)

        def arrivals() -> Iterator[Arrival]:
            yield Arrival(run.segments[0], *start_of(self.mesher, systems))
            for segment in run.segments[1:]:
                assert record.last
                arriving = _arrival(record.last, run, segment, systems.during(segment), transfer)
                yield Arrival(segment, record.last, arriving)

        return record, arrivals()


def _probed(run: Timeline, crossing_time: Callable[[Segment], Floats | float]) -> Timeline:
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


def start_of(mesher: RunMesher, systems: Systems) -> tuple[Frame | Sequence[Distribution], Floats]:
    """What was given, or else the steady state; and its moments on the first mesh."""
    if mesher.start is not None:
        return mesher.start, systems.start()
    run, system = mesher.run, systems.at_rest()
    system = replace(system, options=replace(system.options, sources=()))
    state = relaxed(system) if system.family else stationary(system, mesher.scales(run.process))[0]
    frame = Frame.of(system, state)
    return frame, _arrival(frame, run, run.segments[0], systems.during(run.segments[0]))


def _arrival(
    last: Frame,
    run: Timeline,
    segment: Segment,
    system: System,
    transfer: Callable[..., Transfer] = Transfer,
) -> Floats:
    """The moments of `last` on the mesh with which `segment` starts."""
    shift = system.origin + run.shift_after(segment.start) - last.origin
    return transfer(last.space, system.space, round(shift, 14))(last.coefficients)


class _Prepared:
    """What all the segments on one system share."""

    def __init__(self, system: System, scheme: Integrator, run: Timeline) -> None:
        self.integrands = integrands_at(system, run)
        scheme = Following(scheme, run) if "shift" in run.signal else scheme
        self._system, self._scheme = system, scheme

    @cached_property
    def solve_mass(self) -> Solve:
        return Combinations(self._system.mass)(1)

    @cached_property
    def marcher(self) -> Marcher:
        return Marcher(self._system, self._scheme, self.integrands)
