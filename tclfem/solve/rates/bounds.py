"""Where in the complex plane a model's rates can lie, from its drift and its noise alone."""

import math

import numpy as np

from tclfem.fem.element import gauss
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.parameters import Leg, Model


def cycle_frequency(model: Model) -> float:
    """2π over the time to cross the band and back: roughly the spacing of the oscillating rates."""
    diffusing = model.kappa / model.band_width**2
    distances = (max(abs(leg.overshoot), model.thermal_width) for leg in model.legs)
    drifting = (1 / (model.tau * math.log1p(model.band_width / d)) for d in distances)
    return 2 * math.pi / sum(1 / (rate + diffusing) for rate in drifting)


def corner(model: Model, decay: float, known: Complexes, more: float = math.inf) -> complex:
    """Of a box that holds every rate up to the real part `decay`, or `more` than those `known`.

    Devices that linger make a chain of rates that sets out from the real axis, in short links.
    Those that turn back at once make another, which lies where the gain of their cycle is 1.
    """
    frequencies = np.geomspace(1, 1e7, 400) / model.tau
    gains = _log_gain(model, decay + 1j * frequencies)
    highest, quick = known.imag.max(initial=0), frequencies[gains > math.log(0.75)].max(initial=0)
    quick = min(1.15 * quick, highest + (more / 2 + 1) * cycle_frequency(model))
    return complex(decay, max(quick, 1.1 * max(highest, decay) + 2.5 / model.tau))


def decay_of(model: Model, count: int) -> float:
    """About the real part by which the devices that turn back at once have made `count` rates."""
    frequency = (count / 2 + 1) * cycle_frequency(model)
    decays = np.geomspace(1 / model.tau, 1 / model.tau + 10 * frequency, 100)
    gains = _log_gain(model, np.asarray(decays + 1j * frequency))
    return float(decays[gains > 0].min(initial=math.inf))


def _log_gain(model: Model, rates: Complexes) -> Floats:
    """log |E exp(λT)| for the time T of a cycle."""
    on, off = model.legs
    return _of_half(model, on, rates) + _of_half(model, off, rates)


def _of_half(model: Model, leg: Leg, rates: Complexes) -> Floats:
    """From the waves exp(μx) that a locally constant drift would carry."""

    def faster(speed: Floats | float, rate: Complexes) -> Complexes:
        """2 kappa μ, for the root of kappa μ² - speed μ + rate = 0 that makes a layer."""
        return np.asarray(speed + np.sqrt(speed**2 - 4 * model.kappa * rate))

    def slower(speed: Floats | float, rate: Complexes) -> Complexes:
        """The other root μ."""
        return 2 * rate / faster(speed, rate)

    # The points crowd toward the threshold, where the drift can be a thousand times slower.
    points, weights = gauss(24)
    shares = (points + 1) / 2
    speeds = (leg.overshoot + model.band_width * shares**4) / model.tau
    passage = slower(speeds, rates[:, None]).real @ (2 * model.band_width * weights * shares**3)
    if math.isinf(leg.rate):
        return np.asarray(passage)
    own, gap = leg.overshoot / model.tau, (model.x_plus - model.x_minus) / model.tau
    arriving, returning = slower(own, rates), slower(gap - own, rates)
    stopping = faster(own, rates - leg.rate)
    layer = (stopping + 2 * model.kappa * returning) / (stopping - 2 * model.kappa * arriving)
    return np.asarray(passage + np.log(np.abs(layer * leg.rate / (leg.rate - gap * returning))))
