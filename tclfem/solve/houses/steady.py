"""The steady state of a house on one discretisation.

The unknowns are the free devices P and the loads q that enter each lock in unit time. With E the
passage through a lock, and the rows of the free and of the locked states apart,

    K P - E q = (0, -q)

where what E q leaves beyond a threshold falls in the other lock's rows.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from tclfem.errors import TooLargeError
from tclfem.fem.hermite import Basis
from tclfem.fem.house_system import Inputs
from tclfem.model.arrays import Floats
from tclfem.solve.houses.resolution import Discretization

_FITS, _VECTORS = 12, 150
_RESIDUAL, _ROUGH = 1e-12, 1e-3  # What is aimed at, and what the next level is left to judge.


class Rest(NamedTuple):
    """Series of the `free` devices and of the `locked`; and for each lock, that of the devices
    `released` in unit time."""

    basis: Basis
    free: Floats
    locked: list[Floats]
    released: list[Floats]
    cycle_flux: float


def at_rest(on: Discretization, basis: Basis | None) -> Rest:
    """In a basis that fits it, found by iteration from `basis`."""
    mesher = on.mesher
    basis = basis or mesher.first_basis
    for _ in range(_FITS):
        rest = _in_basis(on, basis)
        if on.size == 1:
            break
        total = np.concatenate([rest.free, *rest.locked], axis=1)[:3].sum(axis=1)
        basis = basis.fitted(np.tensordot(total, on.at_rest.powers), mesher.narrowest)
        if basis == rest.basis:
            break
    return rest


def occupied_at_rest(on: Discretization) -> tuple[int, int] | None:
    """The cells beyond which the mass is forgotten."""
    if on.size == 1:
        return None
    first, last = on.nodes.searchsorted(on.mesher.resting(on.level.resolution.depth)) - 1
    return first, last


def _in_basis(on: Discretization, basis: Basis) -> Rest:
    system, free = on.at_rest, on.at_rest.free
    space, weights = system.space, system.weights(basis, Inputs())
    shape, ones = (space.size, 1, on.size), space.members(first=2) * 1.0
    masses = space.mass * space.members()[:2].any(axis=0) + np.dot([0, 0, *on.locks], ones)
    # The shift keeps the factors regular where next to no device ever switches.
    shift = 0.01 * on.mesher.air_share / on.mesher.tau
    solve = free.solver(weights, shift, occupied_at_rest(on))

    def outflow(unknowns: Floats) -> Floats:
        return free.product(weights[None], unknowns[free.own, None])[:, 0]

    def released(unknowns: Floats) -> list[Floats]:
        return [on.unlocked(k, basis, unknowns[k.own])[:, 0] for k in system.locks]

    def preconditioned(load: Floats) -> Floats:
        unknowns = np.zeros(shape)
        unknowns[free.own] = solve(load[free.own])
        passed = load - outflow(unknowns)
        passed[free.own] = unknowns[free.own]
        return passed

    # Any load with mass will do: it has the factor 0 in the end, since the equations conserve mass.
    series = np.zeros((on.size, 2, *system.norms.shape))
    near = np.clip(on.mesher.middle, *np.sort(on.house.poles))
    series[0, :, np.clip(on.nodes.searchsorted(near) - 1, 0, len(on.nodes) - 2), 0] = 1
    seed = free.load(series[:, None])
    seed /= masses @ preconditioned(seed)[:, 0, 0]

    def residual(load: Floats) -> Floats:
        unknowns, back = preconditioned(load.reshape(shape)), np.zeros_like(series)
        for state, part in zip(system.locked, released(unknowns), strict=True):
            back[:, state] = part[:, 0]
        total = load.reshape(shape) - free.load(back[:, None])
        total[free.own, 0] -= shift * (free.own_mass @ unknowns[free.own, 0])
        return np.asarray((total + seed * (masses @ unknowns[:, 0, 0])).ravel())

    operator = LinearOperator((seed.size,) * 2, residual, dtype=float)
    load, _ = gmres(
        operator,
        seed.ravel(),
        atol=_RESIDUAL * np.linalg.norm(seed),
        restart=_VECTORS,
        maxiter=1,
        rtol=0,
    )
    if not np.linalg.norm(residual(load) - seed.ravel()) < _ROUGH * np.linalg.norm(seed):
        raise TooLargeError("the equations of the steady state cannot be solved")
    unknowns = preconditioned(load.reshape(shape))
    locked = [on.in_lock(k, basis, unknowns[k.own])[:, 0] for k in system.locks]
    return Rest(
        basis,
        free.series(unknowns[free.own])[:, 0],
        locked,
        released(unknowns),
        _flux(on, unknowns, weights),
    )


def _flux(on: Discretization, unknowns: Floats, weights: Floats) -> float:
    """Into a lock, or else from off into on. In the steady state all are the cycle flux."""
    space, free = on.at_rest.space, on.at_rest.free
    ones = space.members(first=2)
    if on.locks:
        return float(unknowns[ones[2], 0, 0].sum())
    off = unknowns * space.members()[1, :, None, None]
    return -float(free.product(weights[None], off[free.own, None])[ones[0], 0, 0, 0].sum())
