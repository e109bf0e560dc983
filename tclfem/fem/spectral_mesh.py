"""The mesh for a spectrum, which depends on where in the complex plane the wanted rates lie."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from tclfem.fem.grading import Size, least, outside, within
from tclfem.fem.meshes import Resolution, around_pole, layered
from tclfem.fem.reach import Regime, Span, reach
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.parameters import Leg, Model
from tclfem.model.switching import Confined


@dataclass(frozen=True)
class Region:
    """The rates with |λ| ≤ `frequency` and Re λ ≤ `decay`. For a `first_look`, when these are a
    guess, cells widen away from the band whatever the frequency."""

    frequency: float
    decay: float
    first_look: bool = False

    @classmethod
    def around(cls, rates: Complexes, least: float) -> Self:
        return cls(max(float(np.abs(rates).max()), least), max(float(rates.real.max()), 0.0))

    def covers(self, other: "Region", tau: float) -> bool:
        wide = other.frequency < 1.3 * self.frequency
        return wide and other.decay < 1.05 * self.decay + 0.5 / tau and not self.first_look


def spectral_mesh(
    model: Model, resolution: Resolution, region: Region, allow_sinks: bool = True
) -> tuple[Floats, list[float]]:
    """Vertices that hold the adjoint modes of `region`, and the poles that are to be sinks."""
    span = reach([Regime(model)], resolution.depth, decay=region.decay)
    sizes, sinks = [], {}
    for leg in model.legs:
        sizes += [
            _waves(model, leg, region, resolution.fineness),
            _damping(model, leg, resolution.degree, region.decay),
            around_pole(model, leg, floor=0.1),
        ]
        if allow_sinks and (half := _sink(model, leg, resolution.degree, region)):
            sinks[leg.pole] = half
    return _with_sinks(model, span, resolution.degree, least(sizes), sinks), list(sinks)


def wide_mesh(model: Model, degree: int, region: Region) -> tuple[Floats, list[float]]:
    """The same in few cells of a high degree, for arithmetic with digits to spare.

    A narrow sink costs digits but converges faster. False modes may be slow, but they oscillate
    too quickly to lie in `region`.
    """
    span = reach([Regime(model)], 1.5 * degree, decay=region.decay)
    sizes, sinks, narrowest = [], {}, degree / 2 * model.thermal_width
    radian = (model.x_plus - model.x_minus) / (region.frequency * model.tau)
    for leg in model.legs:
        core = 0.6 * narrowest or 0.1 * leg.overshoot
        sizes += [_waves(model, leg, region, 12 / degree), _geometric(leg.pole, core)]
        if (half := min(_sink(model, leg, degree, region), radian)) > 0.4 * narrowest:
            sinks[leg.pole] = max(half, narrowest)
    return _with_sinks(model, span, degree, least(sizes), sinks, care=0.6), list(sinks)


def _with_sinks(
    model: Model, span: Span, degree: int, size: Size, halves: dict[float, float], care: float = 1.0
) -> Floats:
    """Cells of `size`, but for one of the given half width around each of these poles."""
    holes = [Span(pole - half, pole + half) for pole, half in halves.items()]
    for hole in holes:
        size = outside(*hole, size)
        span = Span(min(span.low, hole.low), max(span.high, hole.high))
    nodes = layered(model, span, degree, size, np.ravel(holes), care=care)
    for low, high in holes:
        nodes = nodes[(nodes <= low) | (high <= nodes)]
    return nodes


def _geometric(pole: float, core: float) -> Size:
    return lambda x: np.maximum(core, 0.8 * np.abs(x - pole))


def least_degree(model: Model, degree: int, region: Region, count: int) -> int:
    """A sink of degree p holds the rates `rate + n/tau` up to n = p only."""
    sunk = (leg for leg in model.legs if _sink(model, leg, degree, region))
    return max((int(min(_steepness(model, leg, region), count)) + 5 for leg in sunk), default=1)


def _steepness(model: Model, leg: Leg, region: Region) -> float:
    """n, where the fastest mode grows into the pole like |x - pole|^-(n + 1)."""
    return (region.decay - (leg.rate if leg.overshoot > 0 else 0)) * model.tau


def _sink(model: Model, leg: Leg, degree: int, region: Region) -> float:
    """Half the width of the sink around a pole; zero where the pole is better resolved.

    It must be wide against the noise, and narrow against the waves of the other leg.
    """
    steepness, narrowest = (
        _steepness(model, leg, region),
        max(degree / 2, 4.5) * model.thermal_width,
    )
    share = min(0.5, max(2.5, steepness / 2) / (region.frequency * model.tau))
    gap = model.x_plus - model.x_minus
    room = min(abs(leg.pole - model.x_down), abs(leg.pole - model.x_up), 0.9 * gap)
    half = min(room / 2, max(share * gap, narrowest))
    walled_off = isinstance(model.switching, Confined) and not model.x_down < leg.pole < model.x_up
    return half if steepness > 0 and half >= narrowest and not walled_off else 0.0


def _waves(model: Model, leg: Leg, region: Region, fineness: float) -> Size:
    """A wavelength, 2π/|μ|, where kappa μ² + a μ = λ. Beyond its threshold, a leg's adjoint only
    follows the other's."""

    def size(x: Floats) -> Floats:
        speed = np.abs(x - leg.pole) / model.tau
        root = speed + np.sqrt(speed**2 + 4 * model.kappa * region.frequency)
        distance = np.maximum(model.x_down - x, x - model.x_up)
        return np.asarray(
            np.maximum(np.pi * root / region.frequency, region.first_look * distance / 2)
        )

    return within(leg.threshold, -leg.direction * math.inf, least([size], fineness))


def _damping(model: Model, leg: Leg, degree: int, decay: float) -> Size:
    """Cells whose false modes decay faster than `decay`. Whatever the degree, they last about a
    fifth of the time that drift takes to cross the cell, or less if diffusion is quicker."""

    def size(x: Floats) -> Floats:
        excess = np.where(leg.direction * (x - leg.threshold) > 0, decay - leg.rate, decay)
        time = 1 / np.maximum(excess, 1e-9 / model.tau)
        drifting = 3 * np.abs(x - leg.pole) * time / model.tau
        return np.asarray(np.maximum(drifting, degree / 2 * np.sqrt(model.kappa * time)))

    return size
