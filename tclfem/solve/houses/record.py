"""What is kept of a pass through the run of a house."""

from dataclasses import replace
from typing import Self

import numpy as np

from tclfem.model.arrays import Floats
from tclfem.model.timeline import Timeline
from tclfem.results.density import minimum
from tclfem.results.records import Transient
from tclfem.solve.houses.state import HouseState
from tclfem.solve.houses.view import View
from tclfem.solve.stepping.record import Record


class HouseRecord(Record):
    """`own[time]` has the locked share, and the mean temperatures of air and mass."""

    def __init__(self, run: Timeline, asked: Floats, keep_densities: bool, state: HouseState):
        super().__init__(run, asked, keep_densities)
        self.rows, self.own = np.empty((len(run.times), 5, 1)), np.empty((len(run.times), 3))
        self.unknowns, self._mass, self._doubt = state.on.unknowns, 1.0, 0.0
        self._require_room(state.free[0].size)

    def note(self, state: HouseState) -> None:
        """The next output."""
        view = View(state)
        self.rows[self.done, :, 0], self.own[self.done] = np.split(view.row(), [5])
        if self.is_asked[self.done]:
            self._doubt = max(self._doubt, sum(lock.doubt(state.time) for lock in state.locks))
            self.kept[len(self.kept) * self.keep_densities :] = [view.densities()]
            self.least = minimum(self.kept[-1].coefficients, self.least)
        self.done += 1
        if self.done == len(self.rows):
            self._joint = view.joint()

    def gaps(self, other: Self, probes: bool = True) -> Floats:
        """And that in a temperature. Two levels with like steps can release devices alike, and
        wrongly, so the locks' own doubt counts too."""
        shares, *totals = super().gaps(other, probes)
        own = np.abs(self.own - other.own)[self.is_asked | probes].max(axis=0)
        return np.array([np.max([shares, own[0], self._doubt]), *totals, own[1:].max()])

    def result(self) -> Transient:
        locked, air, mass = self.own[self.is_asked].T.copy()
        return replace(
            super().result(),
            locked_share=locked,
            air_temperature_c=air,
            mass_temperature_c=mass if self._joint else None,
            joint=self._joint,
        )
