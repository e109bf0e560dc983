"""What is kept of a pass through a run."""

import math
from collections.abc import Iterable

import numpy as np

from tclfem.errors import InputError
from tclfem.fem.density import Densities
from tclfem.fem.space import Space
from tclfem.model import limits
from tclfem.model.arrays import Floats
from tclfem.model.timeline import Timeline
from tclfem.solve.observables import distance_from_band, least_density
from tclfem.solve.results import Transient


class Record:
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

    def read_start(self, arriving: Floats) -> None:
        """Note an output at the very start of a stretch, from the moments that arrive."""
        coefficients = _switched(self.space, arriving)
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


def _switched(space: Space, arriving: Floats) -> Floats:
    """Legendre coefficients just after the devices that must switch at once have done so.

    Taken cell by cell, they hold each state's mass exactly. The finite-element state does so only
    once its first instant has passed, since it must vanish on a hard threshold.
    """
    present = space.present[..., None]
    settled = arriving * present + (arriving * ~present)[::-1]
    return np.asarray(settled * (2 * np.arange(space.degree + 1) + 1) / space.widths[:, None])
