"""How far from the band devices get, which is where the line can be cut.

`depth` sets the cut: the density there is about exp(-depth) of its size at the band.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from tclfem.model.parameters import STATES, Leg, Model, State
from tclfem.model.switching import Confined


class Span(NamedTuple):
    low: float
    high: float


class Regime(NamedTuple):
    """A rule that holds for `duration`; it matters only while devices are `forced`. Otherwise a
    line that ended where a short run's devices stop would switch those that its mesh blurs."""

    model: Model
    forced: State | None = None
    duration: float = math.inf


def reach(
    regimes: Iterable[Regime],
    depth: float,
    start: Span | None = None,
    swing: tuple[float, float] = (0.0, 0.0),
    decay: float = 0.0,
) -> Span:
    """The span visited under `regimes` in turn, from `start`, with poles that move by `swing`.

    A mode that decays at the rate `decay` reaches further than a steady state does.
    """
    regimes = list(regimes)
    low, high = (
        side
        * _farthest(regimes, side, depth, side * start[i] if start else -math.inf, swing[i], decay)
        for i, side in enumerate((-1, 1))
    )
    return Span(low, high)


def _farthest(
    regimes: list[Regime], side: int, depth: float, core: float, warming: float, decay: float
) -> float:
    """The reach on one side, in the coordinate `side * x`. `core` bounds the bulk of devices."""
    farthest, linger = -math.inf, 0.0
    for model, forced, duration in regimes:
        outgoing, returning = sorted(model.legs, key=lambda leg: -side * leg.direction)
        core = max(core, side * outgoing.threshold)
        if isinstance(model.switching, Confined):
            farthest = max(farthest, side * outgoing.threshold)
            continue
        far_pole, near_pole = (side * (leg.pole + warming) for leg in (outgoing, returning))
        if forced is None:
            linger = _linger(model, outgoing, returning, depth, decay)
        elif model.legs[STATES.index(forced)] == outgoing:
            # On a cool night, devices set out from around the other pole and not from the band.
            resting = _drifted(model, core, near_pole, math.inf, depth)
            core = _drifted(model, resting, far_pole, duration, depth)
        wide = depth + 2 * decay * model.tau
        farthest = max(
            farthest,
            _drifted(model, core, far_pole, linger, wide),
            _drifted(model, core, near_pole, math.inf, wide),
        )
    return farthest


def _linger(model: Model, outgoing: Leg, returning: Leg, depth: float, decay: float) -> float:
    """How long beyond a threshold still matters. A mode weighs a device by exp(decay · time),
    which counts its way back too: in proportion at first, and never more than from the pole."""
    if outgoing.rate <= decay:
        return math.inf
    gap = model.x_plus - model.x_minus
    back = max(returning.direction * (returning.pole - outgoing.threshold), model.thermal_width)
    longest_way_back = model.tau * math.log(max(gap / back, 1))
    linger = (depth + decay * longest_way_back) / (outgoing.rate - decay)
    net_rate = outgoing.rate - decay * (1 + abs(outgoing.overshoot) / back)
    return min(linger, depth / net_rate) if net_rate > 0 else linger


def _drifted(model: Model, x: float, pole: float, time: float, depth: float) -> float:
    """How high a device gets within `time`, from `x` or below, relaxing to `pole`."""
    spread = 2 * depth * model.kappa * model.tau
    ever = pole + math.sqrt(max(x - pole, 0) ** 2 + spread)
    # Measured from the pole: a line that ended one rounding short of it would leak those it holds.
    mean = max(x, pole - (pole - x) * math.exp(-time / model.tau))
    return min(ever, mean + math.sqrt(spread * -math.expm1(-2 * time / model.tau)))
