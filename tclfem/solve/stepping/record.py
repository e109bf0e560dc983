"""What is kept of a pass through a run."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from tclfem.errors import InputError
from tclfem.fem.space import Space
from tclfem.model import limits
from tclfem.model.arrays import Floats
from tclfem.model.initial import Distribution
from tclfem.model.process import Process
from tclfem.model.timeline import Timeline
from tclfem.results.density import Densities, minimum
from tclfem.results.moments import settled
from tclfem.results.records import Transient


class Record:
    """The shares and the integrals at each of the run's times. Of its densities, only those at
    the `asked` times are looked at, and only the last is kept, unless `keep_densities`."""

    def __init__(self, run: Timeline, asked: Floats, keep_densities: bool) -> None:
        self.run, self.keep_densities, self.is_asked = (
            run,
            keep_densities,
            np.isin(run.times, asked),
        )
        self.rows = np.empty((len(run.times), len(run.process.names) + 3))
        self.kept: list[Densities] = []
        self.totals, self.least = np.zeros(3), math.inf  # Time on, too warm and too cold.
        self.done = self.unknowns = self.steps = 0

    def open(self, space: Space) -> None:
        self.space, self.unknowns, process = space, max(self.unknowns, space.size), self.run.process
        values = int(self.is_asked.sum()) * space.trial.size
        if self.keep_densities and values > limits.KEPT_VALUES:
            raise InputError(
                f"keep_densities would hold {values:,} numbers, and the limit is "
                f"{limits.KEPT_VALUES:,}; ask for fewer output times"
            )
        low, high = process.band or (-math.inf, math.inf)
        beyond = space.distance((-math.inf, high)), space.distance((low, math.inf))
        self.integrands = np.array([process.on @ space.masses(), *map(space.functional, beyond)])

    def read_start(self, process: Process, parts: Sequence[Distribution], moments: Floats) -> None:
        """Note an output at the very start of a segment. The `parts` that arrive are shown as they
        are, since a mesh holds them only once their first instant has passed."""
        self.rows[self.done], self.done = (*moments[..., 0].sum(1), *self.totals), self.done + 1
        if self.keep_densities or self.done == len(self.rows):
            self.kept.append(settled(process, parts))
            self.least = min(self.least, minimum(self.kept[-1].coefficients))

    def read(self, batches: Iterable[tuple[Floats, Floats]], outputs: int) -> Floats:
        """Note the first `outputs` states of a segment, and return its last."""
        end, masses = self.done + outputs, self.space.masses().T
        for states, integrals in batches:
            count = min(len(states), end - self.done)
            own, self.done = slice(self.done, self.done + count), self.done + count
            self.rows[own] = np.hstack([states @ masses, self.totals + integrals])[:count]
            if (asked := self.is_asked[own]).any():
                frames = self.space.legendre(states[:count][asked])
                self.least = minimum(frames, self.least)
                if self.keep_densities or self.done == len(self.rows):
                    self.kept += map(
                        self.space.functions, frames[0 if self.keep_densities else -1 :]
                    )
        self.totals = self.totals + integrals[-1]
        return np.asarray(states[-1])

    def result(self, mass: float) -> Transient:
        """`mass` is what the shares should add up to."""
        process, (*shares, time_on, warm, cold) = self.run.process, self.rows.T.copy()
        undefined = np.full(len(self.rows), np.nan)
        return Transient(
            model=self.run.model,
            time=self.run.times,
            shares=dict(zip(process.names, shares, strict=True)),
            on_fraction=process.on @ shares if process.on.any() else undefined,
            time_on=time_on if process.on.any() else undefined,
            discomfort=warm + cold if process.band else undefined,
            too_warm=warm if process.band else undefined,
            too_cold=cold if process.band else undefined,
            final=self.kept[-1],
            densities=tuple(self.kept) if self.keep_densities else (),
            mass_error=float(np.abs(sum(shares) - mass).max()),
            min_density=self.least,
            unknowns=self.unknowns,
            steps=self.steps,
        )
