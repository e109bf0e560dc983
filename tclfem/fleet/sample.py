"""Weighted sets of devices that stand for a fleet, and the coordinates in which devices differ."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from tclfem.model.arrays import Floats, Integers
from tclfem.model.device import (
    LOCKS,
    MASS,
    OPTIONAL,
    PARAMETERS,
    ROOM,
    STATE_NOISES,
    Device,
    varied,
)
from tclfem.model.fleet import Fleet, Members
from tclfem.model.switching import Confined, Hard, Soft
from tclfem.model.weather import Weather, constant

_SHORT_LOCK_S = 600.0  # Next to a half cycle: a shorter one changes little.

BY_COUNT, BY_POWER = 0, 1
"""The two rows of weights, and of every average that is taken with them."""


@dataclass(frozen=True, eq=False)
class Sample:
    """`members` of `fleet`, with `weights` of shape (2, members): by count and by power."""

    fleet: Fleet
    members: Members
    weights: Floats

    @classmethod
    def weighted(cls, fleet: Fleet, members: Members, shares: Floats) -> Self:
        weights = np.array([shares, shares * members["electric_power_kw"]])
        return cls(fleet, members, weights / weights.sum(axis=1, keepdims=True))

    def __len__(self) -> int:
        return int(self.weights.shape[1])

    def __getitem__(self, rows: Integers | slice) -> "Sample":
        members = {name: column[rows] for name, column in self.members.items()}
        return Sample(self.fleet, members, self.weights[:, rows])

    def device(self, row: int) -> Device:
        kind = self.fleet.types[self.members["type"][row]]
        rates = ("rate_on_per_h", "rate_off_per_h") if isinstance(kind.switching, Soft) else ()
        names = *PARAMETERS, *OPTIONAL, ROOM, *rates
        return varied(kind, {name: self.members[name][row] for name in names})


class Chart:
    """Coordinates on which a device's behaviour depends, and in which it is nearly a ridge.

    Resistance, capacitance, power and COP act only through tau and the two poles. A half cycle
    lasts about tau · band / (distance to its pole), so in the logarithms of these the two durations
    that matter most are linear, and a linear change of coordinates can single them out. Where a
    pole comes near the band, or the weather moves it, asinh stands in for the logarithm.
    """

    def __init__(self, fleet: Fleet, ambient: float | Weather | None, end: float = 0.0) -> None:
        if isinstance(ambient, Weather):
            weather = ambient(np.linspace(0, end, 1001))
        else:
            weather = np.array([constant(ambient) if fleet.is_exposed else np.nan])
        self._ambient, self._scatter = np.mean(weather), np.std(weather)
        self._cooling = np.array([device.mode == "cooling" for device in fleet.types])
        self._rules = np.array(
            [[isinstance(d.switching, rule) for d in fleet.types] for rule in (Hard, Confined)]
        )

    def __call__(self, sample: Sample) -> Floats:
        """Shape (members, coordinates). Members with the same coordinates behave the same."""
        m = sample.members
        cooling, band, noise = self._cooling[m["type"]], m["band_width_c"], m["noise_c_per_sqrt_h"]
        exposed = np.isnan(m[ROOM])
        ambient = np.where(exposed, self._ambient, m[ROOM])
        ambient = ambient + m["resistance_c_per_kw"] * m["gains_kw"]
        scatter = np.where(exposed, self._scatter, 0)
        to_off_pole = np.where(cooling, 1, -1) * (ambient - m["setpoint_c"])
        to_on_pole = m["resistance_c_per_kw"] * (m["cop"] * m["electric_power_kw"]) - to_off_pole
        rates = m["rate_on_per_h"], m["rate_off_per_h"]
        return np.column_stack(
            [
                np.log(m["resistance_c_per_kw"] * m["capacitance_kwh_per_c"]),
                np.arcsinh(to_off_pole / (band + scatter)),
                np.arcsinh(to_on_pole / (band + scatter)),
                np.log(band),
                np.log(np.where(noise > 0, noise, 1)),
                *(np.log(np.where(np.isfinite(rate), rate, 1)) for rate in rates),
                noise > 0,
                cooling,
                scatter > 0,
                *self._rules[:, m["type"]],
                *(() if sample.fleet.is_plain else _beyond_the_paper(sample)),
            ]
        )


def _beyond_the_paper(sample: Sample) -> Iterator[Floats]:
    """The coordinates of two noises, a lock-out, a thermal mass and a series of gains."""
    m, (series, places) = sample.members, sample.fleet.series
    mass, link = (m[name] for name in MASS)
    for size in *(m[name] for name in STATE_NOISES), link * mass, link * m["capacitance_kwh_per_c"]:
        yield np.nan_to_num(np.log(size))
        yield 1.0 * np.isnan(size)
    yield from (np.log1p(m[name] / _SHORT_LOCK_S) for name in LOCKS)
    for place in range(len(series)):
        yield (places[m["type"]] == place) * np.log1p(m["resistance_c_per_kw"])


def distinct_types(fleet: Fleet, chart: Chart) -> Sample:
    """The fleet's table, with rows that behave alike made one."""
    members = fleet.members_of(np.arange(len(fleet.types)), {})
    table = Sample.weighted(fleet, members, fleet.shares)
    _, first, group = np.unique(chart(table), axis=0, return_index=True, return_inverse=True)
    weights = np.array([np.bincount(group.ravel(), row) for row in table.weights], float)
    return Sample(fleet, table[first].members, weights)
