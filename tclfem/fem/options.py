"""What a system depends on besides its process, mesh and degree."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tclfem.fem.family import Members
from tclfem.fem.hermite import HouseScales
from tclfem.model.arrays import Floats
from tclfem.model.piecewise import Piecewise


class OwnForm(NamedTuple):
    """A caller's form, with the states of its test function and of its trial function."""

    form: Any
    test: int
    trial: int | None = None
    coefficient: Callable[[Any], Floats] | None = None


@dataclass(frozen=True)
class Options:
    """See `build_space` and `Assembler`.

    An input adds `gain` times a value within `input_range` to every drift.
    `shifts` is the range over which `System.shifted` is to move the band. `signal` is a
    timeline's. A family's `members` get the fluxes that suit its `extremes`."""

    upwind: bool = True
    walled: bool = False
    moment_cells: Collection[tuple[int, float]] = ()
    input: Callable[[Any], Floats] | None = None
    input_range: tuple[float, float] = (0.0, 0.0)
    gain: float = 0.0
    shifts: tuple[float, float] = (0.0, 0.0)
    signal: Mapping[str, Piecewise] = field(default_factory=dict)
    members: Members | None = None
    extremes: Members | None = None
    house: HouseScales | None = None
    forms: tuple[OwnForm, ...] = ()
    sources: tuple[OwnForm, ...] = ()

    @property
    def inputs(self) -> dict[str, Callable[[Any], Floats]]:
        """The coefficients of a system's first terms, by their names in `INPUTS`."""
        return {**({"ambient": self.input} if self.input else {}), **self.signal}

    def span(self, name: str) -> Floats:
        """The least and the most of the whole shift, or of another part of the signal."""
        own = self.signal[name].span if name in self.signal else (0.0, 0.0)
        return np.add(own, self.shifts if name == "shift" else 0.0)
