"""What a process's switches decide, tabulated over the intervals on which the same ones act."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tclfem.errors import InputError
from tclfem.model.arrays import Floats, Integers

if TYPE_CHECKING:
    from tclfem.model.process import Switch


class SwitchTable:
    """The last axis of `lives`, `landing` and `leaving` runs over the thresholds and the open
    intervals between them. See the methods of `Process` by those names.

    `rated` has each switch with a rate, its two states, and the table of that rate. Where the rate
    is a function, the table holds 1, and `leaving` leaves it out. A switch does not act where
    instant ones would undo it.
    """

    def __init__(
        self, names: Sequence[str], switches: Sequence["Switch"], walls: tuple[float, float]
    ) -> None:
        x = points_around(x for switch in switches for x in switch.interval)
        cuts = x[1::2].tolist()
        self._starts = np.array([at for cut in cuts for at in (cut, math.nextafter(cut, math.inf))])
        self.exits = ends, _ = _exits(names, switches)
        self.lives = (ends[:, :1] < x) & (x < ends[:, 1:])
        self.landing = _landing(names, *self.exits, x.clip(*walls))
        self.leaving, self.rated = np.where(self.lives, 0.0, math.inf), []
        for switch in switches:
            if (rate := switch.rate) is not None:
                (low, high), source = switch.interval, names.index(switch.source)
                target = names.index(switch.target)
                acts = (
                    (low < x) & (x < high) & self.lives[source] & (self.landing[target] != source)
                )
                table = acts * (1.0 if callable(rate) else rate)
                self.rated.append((switch, (source, target), table))
                self.leaving[source] += 0 if callable(rate) else table

    def at(self, table: NDArray[Any], x: Floats) -> NDArray[Any]:
        return table.take(self._starts.searchsorted(x, "right"), -1)


def points_around(cuts: Iterable[float]) -> Floats:
    """The finite `cuts`, or else 0, and a point in each of the intervals that they leave."""
    x = sorted({cut for cut in cuts if math.isfinite(cut)}) or [0.0]
    inner = (point for low, high in pairwise(x) for point in (low, (low + high) / 2))
    return np.array([x[0] - 1 - abs(x[0]), *inner, x[-1], x[-1] + 1 + abs(x[-1])])


def _exits(names: Sequence[str], switches: Sequence["Switch"]) -> tuple[Floats, Integers]:
    ends = np.array([[-math.inf, math.inf]] * len(names))
    targets = np.array([[state, state] for state in range(len(names))])
    for switch in switches:
        if switch.rate is None:
            place = names.index(switch.source), int(switch.below is None)
            if targets[place] != place[0]:
                raise InputError(
                    f"{switch} is the second instant switch {('below', 'above')[place[1]]} a "
                    f"threshold of {switch.source!r}, and no device can pass the first; give "
                    "one a rate, or start it from the other's target"
                )
            ends[place] = switch.interval[1 - place[1]]
            targets[place] = names.index(switch.target)
    return ends, targets


def _landing(names: Sequence[str], ends: Floats, targets: Integers, x: Floats) -> Integers:
    states = np.arange(len(names))[:, None].repeat(len(x), axis=1)
    for _ in names:
        below, above = x <= ends[states, 0], x >= ends[states, 1]
        if not (moving := below | above).any():
            return states
        states = np.where(moving, targets[states, above.astype(int)], states)
    start, point = np.argwhere(moving)[0]
    state = states[start, point]
    target = targets[state, int(x[point] >= ends[state, 1])]
    raise InputError(
        f"instant switches would bounce for ever at x = {x[point]:g}, through the switch from "
        f"{names[state]!r} to {names[target]!r} and back; leave a gap between the "
        "thresholds, with above higher than below, or give one switch a rate"
    )
