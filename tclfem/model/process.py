"""Named states on one line, each with a drift a and a diffusion kappa, joined by switches:

    dP_i/dt = (kappa_i P_i' - a_i P_i)' - Σ_j r_ij(x) P_i + Σ_j r_ji(x) P_j

This is all that the finite elements and the simulated devices see of what they are given.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tclfem.errors import InputError
from tclfem.model import checks, coefficients, limits
from tclfem.model.arrays import Floats, Integers
from tclfem.model.coefficients import Coefficient, evaluated

_RESERVED = ("temperature", "total", "result")  # They stand beside the states in files.


@dataclass(frozen=True)
class State:
    """dx = drift(x) dt + sqrt(2 diffusion) dW. `drift` is a number, or a function of an array."""

    drift: Coefficient
    diffusion: float


@dataclass(frozen=True)
class Switch:
    """From the state `source` to `target`, wherever `above` < x < `below`.

    `rate` is per unit time: a number, or a function of an array of x. Without one the switch is
    instant, so `source` lives on one side of the threshold only.
    """

    source: str
    target: str
    _: KW_ONLY
    above: float | None = None
    below: float | None = None
    rate: Coefficient | None = None

    def __post_init__(self) -> None:
        with checks.within(str(self)):
            if self.above != -math.inf:  # Which holds every device in `target`.
                checks.keep(self, above=checks.finite_or_none)
            checks.keep(self, below=checks.finite_or_none)
            if not (self.rate is None or callable(self.rate)):
                checks.keep(self, rate=checks.non_negative)
            if self.source == self.target:
                raise InputError("source and target are the same; give two states")
            if self.rate is None and (self.above is None) == (self.below is None):
                raise InputError(
                    "there is no rate, so the switch is instant and needs one threshold; give "
                    "either above or below, or a rate"
                )
            if not self.interval[0] < self.interval[1]:
                raise InputError(
                    f"no temperature is both above = {self.above} and below = {self.below}; "
                    "exchange them, or give two switches"
                )

    @property
    def interval(self) -> tuple[float, float]:
        """Where it acts."""
        low, high = self.above, self.below
        return -math.inf if low is None else low, math.inf if high is None else high

    def __str__(self) -> str:
        return f"the switch from {self.source!r} to {self.target!r}"


@dataclass(frozen=True)
class Process:
    """`states` by name, and the `switches` between them.

    The line is endless, unless `extent` = (low, high) puts reflecting walls on it. `kinks` are
    temperatures at which a drift or a rate is not smooth. They are searched for, but naming them is
    exact and quicker. Arrays over states are in the order of `states`.
    """

    states: Mapping[str, State]
    switches: Sequence[Switch] = ()
    _: KW_ONLY
    extent: tuple[float, float] | None = None
    kinks: Sequence[float] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.states, Mapping):
            raise InputError(f"states = {self.states!r} has no names; give {{name: State(...)}}")
        checks.whole("the number of states", len(self.states), 1, limits.STATES)
        states = {name: _checked_state(name, state) for name, state in self.states.items()}
        switches = tuple(self.switches) if isinstance(self.switches, Iterable) else (self.switches,)
        for switch in switches:
            if not isinstance(switch, Switch):
                raise InputError(f"{switch!r} is not a switch; give Switch(source, target, ...)")
            with checks.within(str(switch)):
                checks.one_of("source", switch.source, states)
                checks.one_of("target", switch.target, states)
        kinks = checks.finite_array("kinks", self.kinks).tolist() if np.size(self.kinks) else []
        extent = None if self.extent is None else checks.interval("extent", self.extent)
        vars(self).update(states=states, switches=switches, kinks=tuple(kinks), extent=extent)
        self.landing(self.landmarks())

    def __hash__(self) -> int:
        return hash((self.names, self.thresholds))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.states)

    @cached_property
    def diffusions(self) -> Floats:
        return np.array([state.diffusion for state in self.states.values()])

    @cached_property
    def on(self) -> NDArray[np.bool_]:
        """The states that the on-fraction counts: "on", or if there is none, all but "off"."""
        names = np.array(self.names)
        return np.asarray(names == "on" if "on" in names else (names != "off") & ("off" in names))

    @property
    def walls(self) -> tuple[float, float]:
        return self.extent or (-math.inf, math.inf)

    @cached_property
    def thresholds(self) -> tuple[float, ...]:
        ends, (low, high) = {x for s in self.switches for x in s.interval}, self.walls
        return tuple(sorted(x for x in ends if math.isfinite(x) and low <= x <= high))

    @property
    def band(self) -> tuple[float, float] | None:
        """From the lowest threshold to the highest, if there are two."""
        return (self.thresholds[0], self.thresholds[-1]) if len(self.thresholds) > 1 else None

    @cached_property
    def tau(self) -> float | None:
        """The time constant, if every drift is (pole - x)/tau with the same one."""
        drifts = (state.drift for state in self.states.values())
        taus = {d.tau if isinstance(d, coefficients.Relaxation) else None for d in drifts}
        return taus.pop() if len(taus) == 1 else None

    @property
    def is_movable(self) -> bool:
        """Whether moving its switches is the same as adding one number to every drift."""
        return self.tau is not None and self.extent in (None, self.band)

    @cached_property
    def degree(self) -> float:
        """The highest of the drifts and of x times the rates; infinite if one is no polynomial."""
        drifts = (coefficients.degree_of(state.drift) for state in self.states.values())
        return max(1, *drifts, *(coefficients.degree_of(s.rate) + 1 for s in self.switches))

    @cached_property
    def breaks(self) -> tuple[float, ...]:
        """The thresholds, the kinks and the rows of tables: where a mesh needs vertices."""
        every = [s.drift for s in self.states.values()] + [s.rate for s in self.switches]
        rows = (float(x) for each in every for x in getattr(each, "breaks", ()))
        low, high = self.walls
        return tuple(
            sorted({*self.thresholds, *(x for x in (*self.kinks, *rows) if low < x < high)})
        )

    def landmarks(self) -> Floats:
        """The thresholds, and a point in each of the intervals into which they cut the line."""
        x = np.array(self.thresholds or [0.0])
        outer = [x[0] - 1 - abs(x[0]), x[-1] + 1 + abs(x[-1])]
        return np.unique(np.concatenate([x, (x[1:] + x[:-1]) / 2, outer]).clip(*self.walls))

    @cached_property
    def exits(self) -> tuple[Floats, Integers]:
        """[state, side]: the lower and upper ends of the open interval in which each state lives,
        and the states into which it switches at once there."""
        ends = np.tile([-math.inf, math.inf], (len(self.names), 1))
        targets = np.repeat(np.arange(len(self.names))[:, None], 2, axis=1)
        for switch in self.switches:
            if switch.rate is None:
                place = self.names.index(switch.source), int(switch.below is None)
                if targets[place] != place[0]:
                    raise InputError(
                        f"{switch} is the second instant switch {('below', 'above')[place[1]]} a "
                        f"threshold of {switch.source!r}, and no device can pass the first; give "
                        "one a rate, or start it from the other's target"
                    )
                ends[place] = switch.interval[1 - place[1]]
                targets[place] = self.names.index(switch.target)
        return ends, targets

    def lives(self, x: Floats) -> NDArray[np.bool_]:
        """[state, ...]: whether a device at `x` can stay in that state."""
        low, high = self.exits[0].T.reshape(2, -1, *[1] * x.ndim)
        return np.asarray((low < x) & (x < high))

    def landing(self, x: Floats) -> Integers:
        """[state, point]: the state in which instant switches leave a device that is at `x`."""
        (ends, targets), count = self.exits, len(self.names)
        states = np.repeat(np.arange(count)[:, None], len(x), axis=1)
        for _ in range(count):
            below, above = x <= ends[states, 0], x >= ends[states, 1]
            if not (moving := below | above).any():
                return states
            states = np.where(moving, targets[states, above.astype(int)], states)
        start, point = np.argwhere(moving)[0]
        state = states[start, point]
        target = targets[state, int(x[point] >= ends[state, 1])]
        raise InputError(
            f"instant switches would bounce for ever at x = {x[point]:g}, through the switch from "
            f"{self.names[state]!r} to {self.names[target]!r} and back; leave a gap between the "
            "thresholds, with above higher than below, or give one switch a rate"
        )

    def drift(self, state: int, x: Floats, strict: bool = True) -> Floats:
        """Outside the interval in which the state lives it means nothing, but is finite. Unless
        `strict`, values that are not finite are returned as they are."""
        name = self.names[state]
        drift = self.states[name].drift
        if isinstance(drift, coefficients.Relaxation):
            return drift(x)
        label, (low, high) = f"the drift of state {name!r}", self.exits[0][state]
        if not low < high:
            return np.zeros(x.shape)
        x = x.clip(low, high)
        values = evaluated(label, drift, x)
        if strict:
            _require(np.isfinite(values), label, x, values, "a finite number")
        return values

    def drifts(self, x: Floats, strict: bool = True) -> Floats:
        return np.array([self.drift(state, x, strict) for state in range(len(self.names))])

    def rates(self, x: Floats, strict: bool = True) -> dict[tuple[int, int], Floats]:
        """By (source, target), for the switches that have one. Zero where they do not act."""
        rates: dict[tuple[int, int], Floats] = {}
        for switch in self.switches:
            if switch.rate is not None:
                pair = self.names.index(switch.source), self.names.index(switch.target)
                (low, high), (first, last) = switch.interval, self.exits[0][pair[0]].tolist()
                acts = (max(low, first) < x) & (x < min(high, last))
                if not callable(switch.rate):
                    values = acts * switch.rate
                else:
                    values, label = np.zeros(x.shape), f"the rate of {switch}"
                    if acts.any():
                        values[acts] = evaluated(label, switch.rate, x[acts])
                    if strict:
                        sound = np.isfinite(values) & (values >= 0)
                        _require(sound, label, x, values, "a finite number, 0 or more,")
                rates[pair] = np.asarray(rates.get(pair, 0.0) + values)
        return rates

    def leaving(self, x: Floats, strict: bool = True) -> Floats:
        """[state, ...]: the rate of leaving each state at `x`; infinite where it does not live."""
        total = np.where(self.lives(x), 0.0, math.inf)
        for (source, _), rate in self.rates(x, strict).items():
            total[source] += rate
        return total


def _checked_state(name: object, state: object) -> State:
    if not (isinstance(name, str) and re.fullmatch(r"\w([\w -]*\w)?", name)) or name in _RESERVED:
        raise InputError(
            f"{name!r} cannot name a state; use letters, digits, spaces, - and _, and none of "
            f"{', '.join(_RESERVED)}"
        )
    if not isinstance(state, State):
        raise InputError(
            f"state {name!r} is a {type(state).__name__}; give State(drift, diffusion)"
        )
    with checks.within(f"state {name!r}"):
        drift = state.drift if callable(state.drift) else checks.finite("drift", state.drift)
        return State(drift, checks.non_negative("diffusion", state.diffusion))


def _require(sound: NDArray[np.bool_], label: str, x: Floats, values: Floats, wanted: str) -> None:
    if not sound.all():
        first = np.argmin(sound)
        raise InputError(
            f"{label} is {values.flat[first]:g} at x = {x.flat[first]:.6g}; return {wanted} "
            "wherever devices can get, or keep them away with extent=(low, high)"
        )
