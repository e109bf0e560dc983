"""The steady state of a house on one discretisation."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tclfem.fem.hermite import Basis
from tclfem.fem.house_system import Inputs
from tclfem.model.arrays import Floats
from tclfem.solve.houses.balance import Balance, passage
from tclfem.solve.houses.resolution import Discretization, Level

_FITS = 12
_RESIDUAL = 1e-12


class Rest(NamedTuple):
    """Series of the `free` devices and of the `locked`; and for each lock, that of the devices
    `released` in unit time. The `unknowns` are those of its `Balance`."""

    basis: Basis
    free: Floats
    locked: list[Floats]
    released: list[Floats]
    cycle_flux: float
    unknowns: Floats


def at_rest(on: Discretization, basis: Basis | None) -> Rest:
    """In a basis that fits it, found by iteration from `basis`. Many functions diverge in one that
    does not fit, so a first guess is improved with few."""
    mesher = on.mesher
    if basis is None and on.size > 1:
        rough = Discretization(mesher, Level.numbered(0)._replace(hermite_functions=3))
        basis = at_rest(rough, mesher.first_basis).basis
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


def _in_basis(on: Discretization, basis: Basis) -> Rest:
    system, free = on.at_rest, on.at_rest.free
    passages = [partial(passage, on, basis, place) for place in range(len(on.locks))]
    balance = Balance(on, basis, passages)
    unknowns = balance.solved(balance.seed, _RESIDUAL)
    return Rest(
        basis,
        free.series(unknowns[free.own])[:, 0],
        [on.in_lock(k, basis, unknowns[k.own])[:, 0] for k in system.locks],
        [on.unlocked(k, basis, unknowns[k.own])[:, 0] for k in system.locks],
        _flux(on, unknowns, system.weights(basis, Inputs())),
        unknowns,
    )


def _flux(on: Discretization, unknowns: Floats, weights: Floats) -> float:
    """Into a lock, or else from off into on. In the steady state all are the cycle flux."""
    space, free = on.at_rest.space, on.at_rest.free
    ones = space.members(first=2)
    if on.locks:
        return float(unknowns[ones[2], 0, 0].sum())
    off = unknowns * space.members()[1, :, None, None]
    return -float(free.product(weights[None], off[free.own, None])[ones[0], 0, 0, 0].sum())
