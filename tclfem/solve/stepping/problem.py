"""One pass through a run at one resolution: segment by segment, handing the state across."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from tclfem.fem.runs import RunMesher, Systems
from tclfem.fem.system import System
from tclfem.fem.transfer import Transfer
from tclfem.model.arrays import Floats, Progress
from tclfem.model.initial import Distribution
from tclfem.model.timeline import Segment, Timeline
from tclfem.solve.banded import Combinations, Solve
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
    """What all passes through a run share. `run` is the mesher's, with any further outputs.
    `_vectors` has the size of each segment's last projection, by the time at which it starts."""

    mesher: RunMesher
    run: Timeline
    keep_densities: bool = False
    progress: Progress | None = None
    _vectors: dict[float, int] = field(default_factory=dict, init=False)

    def probed(self) -> "Problem":
        run = probed(self.run, lambda segment: self.mesher.scales_of(segment).usual_crossing_time)
        return replace(self, run=run)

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
        record = Record(run, mesher.run.times, self.keep_densities)
        last, arriving = start_of(mesher, systems)
        prepared = lru_cache(64)(lambda system: _Prepared(system, scheme, run))
        transfer, record.systems = lru_cache(256)(Transfer), systems

        def tick(time: float) -> None:
            if progress:
                progress(time / run.times[-1])

        for segment, grid in zip(run.segments, grids, strict=True):
            system, times = systems.during(segment), run.times[segment.outputs]
            space, own = system.space, prepared(system)
            if record.last:
                last = record.last
                arriving = _arrival(last, run, segment, system, transfer)
            record.open(system, arriving)
            if len(times) and times[0] == segment.start:
                record.read_start(segment, last, arriving)
                times = times[1:]
            record.grids.append(
                grid if isinstance(grid, Grid) else Grid(grid.stops[:1], np.empty(0))
            )
            if segment.end == segment.start:
                continue
            load = space.load(arriving)
            # The segment's end is visited too, though it is seldom an output of this segment.
            visits = times if segment.end in times[-1:] else np.append(times, segment.end)
            ages, batch, projected = visits - segment.start, _BATCH_VALUES // load.size + 1, None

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
                record.read(projected.states(batch), len(times), segment.end, projected.basis)
                record.steps += projected.solves
            else:
                state, allowed = own.solve_mass(load), most_steps - record.steps
                states = _batched(own.marcher.through(state, grid, visits, tick, allowed), batch)
                record.read(states, len(times), segment.end, None)
                record.steps += own.marcher.steps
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


def _batched(visits: Iterator[tuple[Floats, Floats]], size: int) -> Iterator[tuple[Floats, Floats]]:
    while batch := list(islice(visits, size)):
        states, integrals = map(np.array, zip(*batch, strict=True))
        yield states, integrals
