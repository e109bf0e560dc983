"""Where a process is not smooth: the kinks of its coefficients, and the layers that they cause."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from tclfem.fem.grading import Layer, Span, Tabled
from tclfem.fem.scales import Scales
from tclfem.model.arrays import Floats
from tclfem.model.coefficients import degree_of
from tclfem.model.panels import bisected

_FRACTIONS = np.array([0.1459, 0.38197, 0.65451, 0.88729])  # On which no kink will happen to lie.
_SEEN, _RESOLVED = 1e-10, 1e-5  # The last terms of a series of degree 12: on a panel; on a cell.


def roughness(scales: Scales, span: Span) -> tuple[list[float], list[Tabled]]:
    """The kinks that nobody has named, and the cells that hold the coefficients between them.

    Bisection closes in on a kink, so that is where the panels end up tiny.
    """
    process, width, kinks, sizes = scales.process, scales.band.width, [], []
    if not (functions := list(_nonlinear(scales))):
        return [], []
    named = np.unique(np.clip([*span, *scales.band, *process.breaks], *span))
    edges = named[:-1, None] + np.diff(named)[:, None] * _FRACTIONS
    even = [np.linspace(*ends, 25)[1:-1] + 0.0123 * ends.width for ends in (span, scales.band)]
    edges = np.union1d(named, np.concatenate([edges, *even], axis=None).clip(*span))
    nudge = 1e-14 * (width + max(map(abs, span)))

    for name, function, usual in functions:

        def inside(x: Floats, function: Callable[[Floats], Floats] = function) -> Floats:
            return function(np.clip(x, x[:, :1] + nudge, x[:, -1:] - nudge))

        def tail(series: Floats, usual: float = usual) -> Floats:
            return np.asarray(
                np.abs(series[:, -2:]).sum(1) / (np.abs(series[:, :2]).sum(1) + usual)
            )

        complaint = name + " is not smooth {}; give it as a table, or compute it to more digits"
        panels, series = bisected(
            inside, edges, lambda h, series: (tail(series) > _SEEN) & (h > 8 * nudge), complaint
        )
        widths, tails = np.diff(panels), tail(series)
        tiny = np.flatnonzero(widths < 1e-6 * width)
        for run in np.split(tiny, np.flatnonzero(np.diff(tiny) > 1) + 1) if tiny.size else ():
            kinks.append(float(panels[run[widths[run].argmin()]]) + widths[run].min() / 2)
        scaled = widths * (_RESOLVED / np.maximum(tails, 1e-30)) ** (1 / 12)
        sizes.append(
            Tabled(panels, np.where((tails > 1e-13) & (widths > 1e-6 * width), scaled, np.inf))
        )
    found: list[float] = []
    for kink in kinks:
        if np.abs(np.append(named, found) - kink).min() > 1e-7 * width:
            found.append(float(kink))
    return found, sizes


def _nonlinear(scales: Scales) -> Iterator[tuple[str, Callable[[Floats], Floats], float]]:
    """Each coefficient that may need cells of its own, with its name and a usual size."""
    process, names = scales.process, scales.process.names
    for index, (name, state) in enumerate(process.states.items()):
        if degree_of(state.drift) > 1:
            yield (
                f"the drift of state {name!r}",
                partial(process.drift, index),
                scales.band.width / scales.tau,
            )
    for switch in process.switches:
        if degree_of(switch.rate) > 1:
            pair = names.index(switch.source), names.index(switch.target)
            rate = partial(lambda pair, x: process.rates(x)[pair], pair)
            yield f"the rate of {switch}", rate, 1 / scales.tau


def layers_at(scales: Scales, x: float) -> tuple[list[Layer], list[Layer]]:
    """The solutions exp(μx) of kappa P'' - a P' = rate P that a break excites, below and above.

    A state that ends at an instant switch piles up against it, and the one that it feeds diffuses
    upstream. Where a rate or a drift jumps, the adjoint has the same layers on the opposite sides.
    """
    process, (low, high), nudge = scales.process, scales.walls, 1e-8 * scales.band.width
    sides = np.array([max(x - nudge, low), min(x + nudge, high)])
    drifts, leaving = process.drifts(sides).tolist(), process.leaving(sides).tolist()
    jumps = [0.0] * len(drifts)
    for pair, rate in process.rates(sides).items():
        for state in pair:
            jumps[state] += float(abs(rate[1] - rate[0]))
    exits = enumerate(process.exits[0].tolist())
    ending = [[state, side] for state, ends in exits for side in (0, 1) if ends[side] == x]
    fed = [(process.landing(np.array([x]))[state, 0], side) for state, side in ending]
    layers: tuple[list[Layer], list[Layer]] = [], []
    for state, kappa in enumerate(process.diffusions.tolist()):
        for side, (drift, rate) in enumerate(zip(drifts[state], leaving[state], strict=True)):
            away, change = (2 * side - 1) * drift, abs(drifts[state][1] - drifts[state][0])
            speed = max(abs(drift + offset) for offset in scales.offsets)
            strong = [state, 1 - side] in ending or (state, side) in fed
            strong = strong or ((state, 1 - side) in fed and away < 0)
            jump = jumps[state] * (jumps[state] > 1e-5 * min(leaving[state]))
            if math.isinf(rate):
                continue
            if kappa and speed:
                strength = jump * kappa / speed**2 + change / speed * (change > 1e-4 * speed)
                layers[side].append(Layer(kappa / speed, 1.0 if strong else min(1.0, strength)))
            if rate and (jump or strong or (state, 1 - side) in fed) and (kappa or speed):
                root = speed + math.sqrt(speed**2 + 4 * kappa * rate)
                layers[side].append(Layer(root / (2 * rate) if away > 0 else 2 * kappa / root))
    return layers[0], layers[1]
