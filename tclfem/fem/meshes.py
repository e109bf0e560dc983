"""Meshes from a model's own length scales: one design for each kind of question.

On-fractions, fluxes and rates are functionals of the density, so their error is the product of
how badly the mesh holds the density and how badly it holds the adjoint solution. Between the
thresholds' layers one of the two is smooth, and a few wide cells of high degree do.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tclfem.fem.grading import Layer, Size, graded, layer_offsets, least, within
from tclfem.fem.reach import Regime, Span, reach
from tclfem.model.arrays import Floats
from tclfem.model.parameters import Leg, Model
from tclfem.model.switching import Hard

UNDERFLOW = 690.0
"""A barrier past which the flux, exp(-barrier), is too small for a double."""


@dataclass(frozen=True)
class Resolution:
    """Cells of `degree`, `fineness` times narrower than the coarsest that make sense."""

    degree: int
    fineness: float = 1.0

    @property
    def depth(self) -> float:
        """The line is cut at exp(-depth), so its truncation falls along with the other errors."""
        return 2.6 * self.degree + 3 + max(math.log2(self.fineness) - 1, 0)


def barrier(model: Model, leg: Leg) -> float:
    """How many e-folds the density falls from the pole to a threshold that only noise reaches."""
    return leg.overshoot**2 / (2 * model.kappa * model.tau) if leg.overshoot < 0 else 0.0


def steady_mesh(model: Model, resolution: Resolution) -> Floats:
    """Holds the density itself, and its tail up to a threshold that devices seldom reach."""
    span = reach([Regime(model)], resolution.depth)
    tails = [_tail(model, leg) for leg in model.legs if 0 < barrier(model, leg) < UNDERFLOW]
    sizes = [_band(model, 1.0), *(around_pole(model, leg) for leg in model.legs), *tails]
    size = least(sizes, resolution.fineness)
    return layered(model, span, resolution.degree, size, _poles(model), care=2.0)


def transient_mesh(
    model: Model,
    resolution: Resolution,
    span: Span,
    anchors: Iterable[float],
    soonest: float,
    hold_density: bool,
) -> Floats:
    """Holds fronts on their way to the band, and layers as young as the time `soonest`."""
    widest = _widest(model, span, hold_density)
    sizes = [_band(model, resolution.fineness), lambda x: np.full_like(x, widest)]
    for leg in model.legs:
        in_band = least([around_pole(model, leg)], resolution.fineness)
        sizes += [around_pole(model, leg), within(model.x_down, model.x_up, in_band)]
    anchors = [*anchors, *_poles(model)]
    return layered(model, span, resolution.degree, least(sizes), anchors, soonest=soonest)


def weather_mesh(
    model: Model,
    resolution: Resolution,
    span: Span,
    anchors: Iterable[float],
    soonest: float,
    swing: tuple[float, float],
    hold_density: bool,
) -> Floats:
    """Follows devices over tens of degrees, in cells that widen away from the band.

    Far cells keep the moments of the density, which is all that decides when devices come back.
    Its shape is kept, at several times the cost, only with `hold_density`.
    """
    near = max(0.35 * model.band_width, 1.7 * model.thermal_width)
    widest = _widest(model, span, hold_density)

    def size(x: Floats) -> Floats:
        distance = np.maximum(np.maximum(model.x_down - x, x - model.x_up), 0)
        return np.minimum(near + 0.25 * distance, widest) / resolution.fineness

    # A hard threshold's adjoint is smooth, so at low accuracy its layers matter to densities only.
    if isinstance(model.switching, Hard) and resolution.degree < 8 and not hold_density:
        return graded(span, [model.x_down, model.x_up, *_apart(model, anchors)], size)
    return layered(model, span, resolution.degree, size, anchors, swing, soonest)


def layered(
    model: Model,
    span: Span,
    degree: int,
    size: Size,
    anchors: Iterable[float],
    swing: tuple[float, float] = (0.0, 0.0),
    soonest: float = math.inf,
    care: float = 1.0,
) -> Floats:
    """Cells of `size`, with vertices on the thresholds and in the layers on both sides of them."""
    young = math.sqrt(model.kappa * soonest) / 2 if model.kappa else 0.0
    lost = 1e-11 * (abs(model.x_down) + abs(model.x_up))  # A cell so thin would be all round-off.
    points = [model.x_down, model.x_up, *_apart(model, anchors)]
    for leg in model.legs:
        for side, end in zip((-1, 1), span, strict=True):
            room = abs(end - leg.threshold) if side == leg.direction else model.band_width
            room = min(room, size(np.array([leg.threshold + side * 1e-9 * room]))[0]) / 1.7
            layers = [Layer(young), *_layers(model, leg, side, swing)]
            offsets = layer_offsets(layers, degree, room, care)
            points += [leg.threshold + side * offset for offset in offsets if offset > lost]
    return graded(span, points, size)


def _widest(model: Model, span: Span, hold_density: bool) -> float:
    """The widest cell that follows the shape of a group of devices, and not just its moments."""
    return max(5 * model.thermal_width, (span.high - span.low) / 60) if hold_density else math.inf


def _apart(model: Model, anchors: Iterable[float]) -> list[float]:
    """Those that do not all but coincide with a threshold, as after a shift by the band's width."""
    near = 1e-7 * model.band_width
    return [x for x in anchors if min(abs(x - model.x_down), abs(x - model.x_up)) > near]


def _layers(model: Model, leg: Leg, side: int, swing: tuple[float, float]) -> list[Layer]:
    """The solutions exp(μx) of kappa P'' - a P' = rate P on one side of a threshold.

    Inside the band, the leg that ends there piles up against it. Beyond, that leg dies away as it
    switches, and the other diffuses upstream. With soft switching, the adjoint has the same layers
    on the opposite sides.
    """
    own, other = (
        max(abs(pole + warming - leg.threshold) for warming in swing) / model.tau
        for pole in (leg.pole, model.x_minus + model.x_plus - leg.pole)
    )
    kappa, beyond, layers = model.kappa, side == leg.direction, []
    speeds = [own, other] if math.isfinite(leg.rate) else [other if beyond else own]
    if kappa:
        layers += [Layer(kappa / a, min(1.0, leg.rate * kappa / a**2)) for a in speeds if a]
    if beyond and math.isfinite(leg.rate):
        root = own + math.sqrt(own**2 + 4 * kappa * leg.rate)
        layers.append(Layer(root / (2 * leg.rate) if leg.overshoot > 0 else 2 * kappa / root))
    return layers


def _poles(model: Model) -> list[float]:
    """The poles, as anchors, but not so near a threshold as to leave a sliver of a cell."""
    return [
        pole
        for pole in (model.x_minus, model.x_plus)
        if min(abs(pole - model.x_down), abs(pole - model.x_up)) > 3 * model.thermal_width
    ]


def _band(model: Model, fineness: float) -> Size:
    """Even in the band, and wider in proportion to the distance from it."""
    middle, half = (model.x_down + model.x_up) / 2, model.band_width / 2
    return lambda x: (0.7 * half + 0.7 * np.maximum(np.abs(x - middle) - half, 0)) / fineness


def around_pole(model: Model, leg: Leg, floor: float = 1e-3) -> Size:
    """Devices gather within sqrt(kappa tau) of a pole; further out, densities are powers of the
    distance. Without noise the power goes on for ever, and is followed for a few decades."""
    core = 6 * model.thermal_width or floor * leg.overshoot
    return lambda x: np.maximum(core, 1.2 * np.abs(x - leg.pole))


def _tail(model: Model, leg: Leg) -> Size:
    """A few e-folds of the Gaussian tail in each cell, from the pole to the threshold."""
    width = model.thermal_width
    return within(leg.pole, leg.threshold, lambda x: 4 * width**2 / (np.abs(x - leg.pole) + width))
