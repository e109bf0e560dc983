"""What the meshes of a `DensityPlant` are made for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tclfem.control.plant import Held
from tclfem.fleet.sample import Sample
from tclfem.model.device import Device
from tclfem.model.gains import Gains
from tclfem.model.initial import Distribution, Initial
from tclfem.model.signals import Signal
from tclfem.model.timeline import Timeline, timeline
from tclfem.model.weather import Weather

_SOONEST_H = 1 / 60  # The age of the youngest layers that a mesh holds.


class Ranges(NamedTuple):
    """Of the change of the ambient and of the shift, either way."""

    ambient: float
    shift: float

    def widened(self, held: Held) -> "Ranges | None":
        """If the inputs pass them."""
        if abs(held.ambient) <= self.ambient and abs(held.shift) <= self.shift:
            return None
        shift = max(self.shift, 2 * abs(held.shift), 0.25 * bool(held.shift))
        return Ranges(max(self.ambient, 2 * abs(held.ambient)), shift)


FIRST_RANGES = Ranges(1.0, 0.0)


@dataclass(frozen=True, eq=False)
class Design:
    members: Sample
    ambient: float
    initial: Initial | None
    degree: int

    @cached_property
    def devices(self) -> list[Device]:
        return [self.members.device(row) for row in range(len(self.members))]

    def runs(self, ranges: Ranges) -> Iterator[tuple[Timeline, list[Distribution] | None]]:
        """For each member, one that has every input over its `ranges`; and its start. A series of
        gains is taken over all its range too."""
        times, both_ways = _SOONEST_H * np.arange(3), np.array([0, -1, 1])
        weather = Weather(times, self.ambient + ranges.ambient * both_ways)
        signal = Signal(
            times, shift_c=ranges.shift * both_ways, switch_on_per_h=1, switch_off_per_h=1
        )
        for device in self.devices:
            if isinstance(gains := device.gains_kw, Gains):
                extremes = device.first_gains_kw, gains.gains_kw.min(), gains.gains_kw.max()
                device = replace(device, gains_kw=Gains(times, extremes))
            run = timeline(device, times, (), weather, signal)
            yield run, self.initial.in_order(run.process.names) if self.initial else None
