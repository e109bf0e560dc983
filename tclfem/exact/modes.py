"""Steady densities and eigenfunctions in closed form: hard, confined, and without noise.

A leg's part of the mode of rate λ is the transform at s = -λ of the time that a device spends at x
after entering that leg once, times the flux that enters it.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from tclfem.errors import InputError
from tclfem.exact.logs import log, log_sum
from tclfem.exact.noiseless import excursion
from tclfem.exact.residence import log_hard_density, log_mean_times, residences
from tclfem.exact.transform import (
    FINE,
    Scaled,
    log_excursion,
    log_passage,
    log_walled,
    scaled,
)
from tclfem.exact.weber import lift, log_psi, log_second_solution, off_axis
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.parameters import Leg, Model
from tclfem.model.switching import Confined, Soft


def has_closed_form(model: Model) -> bool:
    return not (model.kappa and isinstance(model.switching, Soft))


def mode(model: Model, rate: complex, x: ArrayLike) -> tuple[Complexes, Complexes]:
    """The on and off parts at `x`. Rate 0 has unit mass; others send a unit flux into the on leg."""
    if not has_closed_form(model):
        raise InputError(
            "soft switching with noise has no closed form for its densities; take them from "
            "tclfem.steady_state or tclfem.spectrum"
        )
    points = np.asarray(x, float)
    a = off_axis([-rate * model.tau])
    on, off = model.legs
    if rate:
        handed = log_passage(model, on, -rate) + log_excursion(model, on, -rate)
        fluxes = np.array([0, handed]) + np.log(model.tau)
    else:
        fluxes = np.full(2, -logsumexp(log_mean_times(residences(model))))
    parts = []
    for leg, other, flux in zip((on, off), (off, on), fluxes, strict=True):
        unit = model.thermal_width or 1.0
        depth = leg.direction * (leg.threshold - points.ravel()) / unit
        if model.kappa:
            logs = _diffusing(model, scaled(model, leg), a if rate else None, depth)
        else:
            logs = _drifting(model, leg, other, a, depth)
        parts.append((np.exp(logs + flux) / unit).reshape(points.shape))
    return (parts[0], parts[1]) if rate.imag else (parts[0].real + 0j, parts[1].real + 0j)


def _diffusing(model: Model, z: Scaled, a: Complexes | None, depth: Floats) -> Complexes:
    """The Green's function of one leg, from its entry to `depth` short of its threshold."""
    width, confined = model.band_width / model.thermal_width, isinstance(model.switching, Confined)
    inside = (depth > 0) & (depth <= (width * (1 + 1e-14) if confined else np.inf))
    logs = np.full(depth.shape, -np.inf, complex)
    depth = depth[inside]
    at = z.threshold + depth
    near, far = np.minimum(at, z.entry), np.maximum(at, z.entry)
    if a is None:
        tail = (z.entry - far) * (z.entry + far) / 2
        logs[inside] = log_hard_density(z.threshold, depth.clip(max=width)) + tail
        return logs + lift(z.threshold)
    # The solution that vanishes at the threshold, with the slope exp(threshold²/2), over exp(z²/2).
    gauss = (z.threshold - near) * (z.threshold + near) / 2
    absorbed = log_sum(
        log_psi(a, z.threshold) + log_second_solution(a, near) + lift(z.threshold),
        log_psi(a, near) + log_second_solution(a, z.threshold) + lift(near) + gauss + 1j * np.pi,
    )
    if confined:
        outer = -log_walled(a, z.entry, z.threshold)[0]
    else:
        outer = log_psi(a, far) - log_psi(a, z.threshold) + (lift(far) - lift(z.threshold))
    logs[inside] = absorbed + outer + (z.entry - far) * (z.entry + far) / 2
    return logs


def _drifting(model: Model, leg: Leg, other: Leg, a: Complexes, depth: Floats) -> Complexes:
    """Flux over speed. Behind the entry it is the flux of devices that have already switched."""
    z, back = scaled(model, leg), scaled(model, other)
    distance = z.threshold + depth
    logs = np.full(depth.shape, -np.inf, complex)
    soft = isinstance(model.switching, Soft)
    ahead = (distance > 0 if soft else depth >= 0) & (depth <= model.band_width)
    logs[ahead] = a * np.log(distance[ahead] / z.entry) - np.log(distance[ahead])
    if not soft:
        return logs
    logs[ahead] += z.rho * np.log(np.minimum(distance[ahead] / z.threshold, 1))
    left = back.threshold - (depth - model.band_width)  # To the other leg's pole.
    behind = (depth > model.band_width) & (left > 0)
    left, distance = left[behind], distance[behind]
    from_here = excursion(a, back.rho, left, distance, FINE).value
    whole = excursion(a, back.rho, back.threshold, back.beyond, FINE).value
    unswitched = (a + back.rho) * log(left / back.threshold)
    logs[behind] = unswitched + from_here - whole - np.log(distance)
    return logs
