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
    sizes, sinks, holes = [], [], []
    for leg in model.legs:
        # Beyond its threshold, a leg's adjoint only follows the other's.
        wave = least([_wave(model, leg, region)], resolution.fineness)
        sizes += [
            within(leg.threshold, -leg.direction * math.inf, wave),
            _damping(model, leg, resolution.degree, region.decay),
            around_pole(model, leg, floor=0.1),
        ]
        if allow_sinks and (half := _sink(model, leg, resolution.degree, region)):
            sinks.append(leg.pole)
            holes.append(Span(leg.pole - half, leg.pole + half))
            span = Span(min(span.low, leg.pole - half), max(span.high, leg.pole + half))
    size = least(sizes)
    for hole in holes:
        size = outside(*hole, size)
    nodes = layered(model, span, resolution.degree, size, np.ravel(holes))
    for low, high in holes:
        nodes = nodes[(nodes <= low) | (high <= nodes)]
    return nodes, sinks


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


def _wave(model: Model, leg: Leg, region: Region) -> Size:
    """A wavelength, 2π/|μ|, where kappa μ² + a μ = λ."""

    def size(x: Floats) -> Floats:
        speed = np.abs(x - leg.pole) / model.tau
        root = speed + np.sqrt(speed**2 + 4 * model.kappa * region.frequency)
        distance = np.maximum(model.x_down - x, x - model.x_up)
        return np.asarray(
            np.maximum(np.pi * root / region.frequency, region.first_look * distance / 2)
        )

    return size


def _damping(model: Model, leg: Leg, degree: int, decay: float) -> Size:
    """Cells whose false modes decay faster than `decay`. Whatever the degree, they last about a
    fifth of the time that drift takes to cross the cell, or less if diffusion is quicker."""

    def size(x: Floats) -> Floats:
        excess = np.where(leg.direction * (x - leg.threshold) > 0, decay - leg.rate, decay)
        time = 1 / np.maximum(excess, 1e-9 / model.tau)
        drifting = 3 * np.abs(x - leg.pole) * time / model.tau
        return np.asarray(np.maximum(drifting, degree / 2 * np.sqrt(model.kappa * time)))

    return size
