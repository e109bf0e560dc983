"""Simulated devices behind the interface of a plant."""

import copy
import math
from typing import Self

import numpy as np

from tclfem.api.simulation import ensembles, stand_in
from tclfem.control.plant import Held, Plant
from tclfem.model import checks, limits
from tclfem.model.device import Device
from tclfem.model.drive import Drive, Line
from tclfem.model.fleet import Fleet
from tclfem.model.initial import Initial, Resumable
from tclfem.model.timeline import timeline
from tclfem.results.density import Densities, Density

_HORIZON_H = 24.0  # Of the run that it borrows its rules from. A plant itself may go on for ever.


class SimulatedPlant(Plant):
    """`devices` of them, as `simulate` follows them, from `initial` or else the steady state.

    `error` is a standard error, and `densities` are histograms. A copy draws the same random
    numbers as the plant that it was made from.
    """

    def __init__(
        self,
        subject: Device | Fleet,
        *,
        ambient: float | None = None,
        initial: Initial | Resumable | None = None,
        devices: int = 10_000,
        seed: int = 0,
    ) -> None:
        super().__init__(subject, ambient)
        self.devices = checks.whole("devices", devices, 1, limits.SIMULATED_DEVICES)
        if self._gains and isinstance(subject, Device):
            subject = Fleet(subject)  # Whose devices read their gains themselves.
        run = timeline(stand_in(subject), [_HORIZON_H], ambient=ambient)
        self._ensemble = ensembles(subject, run, initial, self.devices, seed)[0](np.arange(devices))
        self._ensemble.enter(run.segments[0])
        self._ensemble.move_band(0.0)

    @property
    def on_fraction(self) -> float:
        return float(self._ensemble.on.mean())

    @property
    def power_kw(self) -> float:
        return self.subject.count * float(np.mean(self._ensemble.on * self._ensemble.power_kw))

    @property
    def locked_share(self) -> float:
        return float(np.mean(self._ensemble.further().get("locked_share", 0.0)))

    @property
    def densities(self) -> Densities:
        x, names = self._ensemble.temperatures, self._ensemble.run.process.names
        states, edges = self._ensemble.states(np.arange(len(x))), np.histogram_bin_edges(x, "rice")
        counts = (np.histogram(x[states == state], edges)[0] for state in range(len(names)))
        heights = (count / (len(x) * np.diff(edges)) for count in counts)
        return Densities(names, (Density(edges, height[:, None]) for height in heights))

    @property
    def error(self) -> float:
        on, power = self._ensemble.on, self._ensemble.power_kw
        locked = math.sqrt(self.locked_share * (1 - self.locked_share))
        spread = max(on.std(), (on * power).std() / np.mean(power), locked)
        return float(spread) / math.sqrt(self.devices)

    def copy(self) -> Self:
        shared = self.subject, self._ensemble.run, *self._gains
        return copy.deepcopy(self, {id(each): each for each in shared})

    def _advance(self, held: Held) -> None:
        if held.shift != self._ensemble.shift:
            self._ensemble.move_band(held.shift)
        self._ensemble.advance(self.time + held.dt, Drive(self.time, *map(Line, held[1:])))
