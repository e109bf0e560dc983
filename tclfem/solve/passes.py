"""One pass through a run at one resolution: stretch by stretch, handing the state across."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from tclfem.errors import InputError
from tclfem.fem.density import Densities
from tclfem.fem.moments import moments
from tclfem.fem.runs import Systems
from tclfem.fem.space import Space
from tclfem.model import limits
from tclfem.model.arrays import Floats, Progress
from tclfem.model.initial import Distribution, Initial
from tclfem.model.timeline import Timeline
from tclfem.solve.banded import Factors, bands
from tclfem.solve.exchange import stationary
from tclfem.solve.grids import Grid, crossing_time
from tclfem.solve.krylov import projection
from tclfem.solve.march import Marcher
from tclfem.solve.observables import distance_from_band, least_density
from tclfem.solve.refinement import TooLargeError
from tclfem.solve.results import Transient
from tclfem.solve.schemes import Scheme

_FEW_STEPS = 20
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
        run, record = self.run, _Record(self.run, self.keep_densities)
        start = self._start(systems)
        for stretch, grid in zip(run.stretches, grids, strict=True):
            system = systems(stretch.model, stretch.forced)
            space, times = system.space, run.times[stretch.outputs]
            arriving = moments(stretch.model, start, space.nodes, space.degree, stretch.forced)
            record.open(space)
            if len(times) and times[0] == stretch.start:
                record.read_start(_switched(space, arriving))
                times = times[1:]
            if stretch.end == stretch.start:
                continue
            state = Factors(*bands(system.mass)).solve(space.load(arriving))
            # The stretch's end is visited too, though it is seldom an output of this stretch.
            visits, batch = np.union1d(times, stretch.end), _BATCH_VALUES // space.size + 1
            projected = None
            if krylov_tol and grid.steps > _FEW_STEPS:
                ages = visits - stretch.start
                shift = min(
                    ages[-1] / 130, 0.12 * crossing_time(stretch.model, np.zeros(1), True)[0]
                )
                projected = projection(system, record.integrands, state, ages, shift, krylov_tol)
            if projected:
                state = record.read(projected.at(ages, batch), len(times))
                record.steps += projected.solves
            elif record.steps + grid.steps > most_steps:
                raise TooLargeError("fronts this sharp, or a run this long, take too many steps")
            else:
                marcher = Marcher(
                    system, scheme, run.warming, record.integrands, state, stretch.start
                )
                state = record.read(
                    _batched(marcher.through(grid, visits, self._tick), batch), len(times)
                )
                record.steps += marcher.steps
            start = space.densities(state)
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


def _switched(space: Space, arriving: Floats) -> Floats:
    """Legendre coefficients just after the devices that must switch at once have done so.

    Taken cell by cell, they hold each state's mass exactly. The finite-element state does so only
    once its first instant has passed, since it must vanish on a hard threshold.
    """
    present = space.present[..., None]
    settled = arriving * present + (arriving * ~present)[::-1]
    return np.asarray(settled * (2 * np.arange(space.degree + 1) + 1) / space.widths[:, None])


class _Record:
    """The numbers kept from each output. Densities are dropped unless they were asked for."""

    def __init__(self, run: Timeline, keep_densities: bool) -> None:
        self.run, self.keep_densities = run, keep_densities
        self.rows: list[Floats] = []  # On-fraction, mass, time on, discomfort.
        self.kept: list[Densities] = []
        self.totals = np.zeros(2)
        self.least = self.least_at_starts = math.inf
        self.unknowns = self.steps = 0

    def open(self, space: Space) -> None:
        self.space, self.unknowns = space, max(self.unknowns, space.size)
        if (
            self.keep_densities
            and (values := len(self.run.times) * space.trial.size) > limits.KEPT_VALUES
        ):
            raise InputError(
                f"keep_densities would hold {values:,} numbers, and the limit is "
                f"{limits.KEPT_VALUES:,}; ask for fewer output times"
            )
        distance = distance_from_band(self.run.model, space.nodes)
        self.integrands = np.array([space.masses()[0], space.functional(distance)])

    def read_start(self, coefficients: Floats) -> None:
        self.least_at_starts = min(self.least_at_starts, least_density(coefficients))
        self._note(coefficients[None], self.totals[None])

    def read(self, batches: Iterable[tuple[Floats, Floats]], outputs: int) -> Floats:
        """Note the first `outputs` states of a stretch, and return its last."""
        for states, integrals in batches:
            if outputs > 0:
                coefficients = self.space.legendre(states[:outputs])
                self.least = min(self.least, least_density(coefficients))
                self._note(coefficients, self.totals + integrals[:outputs])
                outputs -= len(states)
        self.totals = self.totals + integrals[-1]
        return np.asarray(states[-1])

    def _note(self, coefficients: Floats, totals: Floats) -> None:
        masses = coefficients[..., 0] @ self.space.widths
        self.rows.append(np.column_stack([masses[:, 0], masses.sum(axis=1), totals]))
        self.final = self.space.pair(coefficients[-1].copy())
        if self.keep_densities:
            self.kept += map(self.space.pair, coefficients)

    def result(self) -> Transient:
        on_fraction, mass, time_on, discomfort = np.concatenate(self.rows).T.copy()
        return Transient(
            model=self.run.model,
            time=self.run.times,
            on_fraction=on_fraction,
            time_on=time_on,
            discomfort=discomfort,
            final=self.final,
            densities=tuple(self.kept),
            mass_error=float(np.abs(mass - 1).max()),
            min_density=self.least if self.least < math.inf else self.least_at_starts,
            unknowns=self.unknowns,
            steps=self.steps,
        )
