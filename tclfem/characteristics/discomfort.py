"""The mean distance E beyond one edge of the band of comfort, for soft switching without noise.

Drift makes dE/dt = pull - E, where the pull only counts the devices of each state that are beyond
that edge. Units are those of `excursions`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tclfem.characteristics.cells import ROUND_OFF
from tclfem.characteristics.excursions import delayed
from tclfem.characteristics.tally import Fitter, Tally
from tclfem.characteristics.whereabouts import Visitors, earlier
from tclfem.model.arrays import Floats
from tclfem.model.parameters import Model


def distance_beyond(
    direction: int, sides: Sequence[Visitors], comfort: Model, end: float, fit: Fitter
) -> Tally:
    """∫ E dt until `end`, above the band for the `direction` +1 and below it for -1. The `sides`
    must be known for a crossing of the band longer."""
    state = [half.direction for half in comfort.half_cycles].index(direction)
    toward, away = sides[state], sides[1 - state]
    gap, hints = comfort.x_plus - comfort.x_minus, []
    near = comfort.half_cycles[state].overshoot / gap  # The edge, from the pole of `toward`.
    far = (comfort.half_cycles[1 - state].overshoot + comfort.band_width) / gap  # And of `away`.
    inner = toward.start.cells.between(-math.inf, near)
    outer = away.start.cells.between(far, math.inf)
    at_first = near * inner.mass - inner.first_moment + outer.first_moment - far * outer.mass
    for side in sides:
        u = np.append(side.start.whole.breaks, 1 - side.start.waiting.breaks)
        hints += [np.log(u[u > 0] / level) for level in (near, far)]
        hints.append(2.0 ** np.arange(6) / side.threshold.rate)

    # Devices are farthest out as they switch, so these cells cannot miss a brief visit.
    edges = [traffic.switched.breaks for side in sides for traffic in (side.stream, side.bursts)]
    pull = replace(fit, in_the_mean=True)(
        lambda time: (
            near * _nearer(toward, away, time, near) - far * _farther(away, toward, time, far)
        ),
        np.minimum(np.concatenate(edges), end),
        np.concatenate(hints),
    )
    pulled, fit = delayed(pull.integral(), rate=1.0), replace(fit, size=fit.size + end)
    total = fit(lambda time: pulled(time) - at_first * np.expm1(-time), pull.breaks)
    return replace(total, error=total.error + pull.error)


def _nearer(own: Visitors, other: Visitors, time: Floats, u: float) -> Floats:
    """How many of a state are no farther than u from its pole."""
    if u <= (depth := own.threshold.depth):
        return _within(own, time, u)
    between = _beyond(own, other, time, depth) - _beyond(own, other, time, u)
    return _within(own, time, depth) + between


def _farther(own: Visitors, other: Visitors, time: Floats, u: float) -> Floats:
    """How many of a state are farther than u from its pole."""
    if u >= (depth := own.threshold.depth):
        return _beyond(own, other, time, u)
    between = _within(own, time, depth) - _within(own, time, u)
    return _beyond(own, other, time, depth) + between


def _within(own: Visitors, time: Floats, u: float) -> Floats:
    """How many of a state are no farther than u from its pole, for u beyond its threshold."""
    waiting = np.exp(-own.threshold.rate * time) * own.start.waiting(earlier(u, time))
    return waiting + own.unswitched(own.stream, u, time) + own.unswitched(own.bursts, u, time)


def _beyond(own: Visitors, other: Visitors, time: Floats, u: float) -> Floats:
    """How many of a state are farther than u from its pole, for u short of its threshold."""
    start = own.start
    if u > other.threshold.rest * (1 + ROUND_OFF):
        return start.whole.total - start.whole(earlier(u, time)) + other.returning(u, time)
    # Within the band, the same without quadrature: all that have passed u are bound to arrive.
    due = time + math.log(u / own.threshold.depth)
    arrived = start.waiting.total + own.stream.arrived(due) + own.bursts.arrived(due)
    return start.whole.total + other.switched(time) - arrived
