"""One pass through a run at one resolution: stretch by stretch, handing the state across."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np

from tclfem.fem.density import Densities
from tclfem.fem.moments import moments
from tclfem.fem.space import Space
from tclfem.fem.system import System
from tclfem.model.arrays import Floats, Progress
from tclfem.model.initial import Distribution
from tclfem.model.timeline import Stretch, Timeline
from tclfem.solve.banded import Factors, bands
from tclfem.solve.grids import Grid
from tclfem.solve.march import Marcher
from tclfem.solve.observables import distance_from_band, least_density
from tclfem.solve.results import Transient
from tclfem.solve.schemes import Scheme

_BATCH_VALUES = 50_000  # States are read in batches: fast for small systems, lean for large ones.


def one_pass(
    run: Timeline,
    start: tuple[Distribution, Distribution],
    system_for: Callable[[Stretch], System],
    grids: Sequence[Grid],
    scheme: Scheme,
    keep_densities: bool,
    progress: Progress | None,
) -> Transient:
    record = _Record(run, keep_densities)

    def tick(time: float) -> None:
        if progress:
            progress(time / run.times[-1])

    for stretch, grid in zip(run.stretches, grids, strict=True):
        system = system_for(stretch)
        space, times = system.space, run.times[stretch.outputs]
        arriving = moments(stretch.model, start, space.nodes, space.degree)
        record.open(space)
        if len(times) and times[0] == stretch.start:
            record.read_start(_switched(space, arriving))
            times = times[1:]
        if stretch.end > stretch.start:
            state = Factors(*bands(system.mass)).solve(space.load(arriving))
            marcher = Marcher(system, scheme, run.warming, state, stretch.start)
            record.read(marcher.through(grid, times, tick))
            record.close(marcher)
            start = space.densities(marcher.state)
    return record.result()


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
        distance = distance_from_band(self.run.model, space.nodes)
        self.integrands = np.array([space.masses()[0], space.functional(distance)])

    def read_start(self, coefficients: Floats) -> None:
        self.least_at_starts = min(self.least_at_starts, least_density(coefficients))
        self._note(coefficients[None], self.totals[None])

    def read(self, outputs: Iterable[tuple[Floats, Floats]]) -> None:
        while batch := list(islice(outputs, _BATCH_VALUES // self.space.size + 1)):
            states, integrals = np.array(batch).transpose(1, 0, 2)
            coefficients = self.space.legendre(states)
            self.least = min(self.least, least_density(coefficients))
            self._note(coefficients, self.totals + integrals @ self.integrands.T)

    def close(self, marcher: Marcher) -> None:
        self.totals = self.totals + self.integrands @ marcher.integral
        self.steps += marcher.steps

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
