"""The mean distance E from the band of comfort, for soft switching without noise.

Drift makes dE/dt = pull - E, where the pull only counts the devices of each state that are outside
that band. Units are those of `excursions`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tclfem.characteristics.cells import ROUND_OFF
from tclfem.characteristics.excursions import delayed
from tclfem.characteristics.tally import Fitter, Tally
from tclfem.characteristics.whereabouts import Visitors, earlier
from tclfem.model.arrays import Floats
from tclfem.model.parameters import Model


def distance_from_band(sides: Sequence[Visitors], comfort: Model, end: float, fit: Fitter) -> Tally:
    """∫ E dt until `end`. The `sides` must be known for a crossing of the band longer."""
    gap, at_first, hints = comfort.x_plus - comfort.x_minus, 0.0, []
    nears = [half.overshoot / gap for half in comfort.half_cycles]
    bands = [(near, near + comfort.band_width / gap) for near in nears]
    for side, (near, far) in zip(sides, bands, strict=True):
        start = side.start
        inner, outer = start.cells.between(-math.inf, near), start.cells.between(far, math.inf)
        at_first += near * inner.mass - inner.first_moment + outer.first_moment - far * outer.mass
        u = np.append(start.whole.breaks, 1 - start.waiting.breaks)
        hints += [np.log(u[u > 0] / level) for level in np.ravel(bands)]
        hints.append(2.0 ** np.arange(6) / side.threshold.rate)

    # Devices are farthest out as they switch, so these cells cannot miss a brief visit.
    edges = [traffic.switched.breaks for side in sides for traffic in (side.stream, side.bursts)]
    pull = replace(fit, in_the_mean=True)(
        partial(_pull, sides, bands), np.minimum(np.concatenate(edges), end), np.concatenate(hints)
    )
    pulled, fit = delayed(pull.integral(), rate=1.0), replace(fit, size=fit.size + end)
    total = fit(lambda time: pulled(time) - at_first * np.expm1(-time), pull.breaks)
    return replace(total, error=total.error + pull.error)


def _pull(sides: Sequence[Visitors], bands: list[tuple[float, float]], time: Floats) -> Floats:
    pull = np.zeros(len(time))
    for own, other, (near, far) in zip(sides, sides[::-1], bands, strict=True):
        depth = own.threshold.depth
        within, beyond = partial(_within, own, time), partial(_beyond, own, other, time)
        inner = within(near) if near <= depth else within(depth) + beyond(depth) - beyond(near)
        outer = beyond(far) if far >= depth else beyond(depth) + within(depth) - within(far)
        pull += near * inner - far * outer
    return pull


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
