"""The balance of a house under loads that go like exp(s t); with s = 0, the steady state.

The unknowns are the free devices P and the loads q that enter each lock in unit time. With E the
passage through a lock of length L, and the rows of the free and of the locked states apart,

    (s M + K) P - exp(-s L) E q = (0, -q) + load

where what E q leaves beyond a threshold falls in the other lock's rows.
"""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, gmres

from tclfem.errors import TooLargeError
from tclfem.fem.hermite import Basis
from tclfem.fem.house_system import Inputs
from tclfem.model.arrays import Floats
from tclfem.solve.houses.resolution import Discretization

_VECTORS = 150
_ROUGH = 1e-3  # A residual that the next level is left to judge.

Passage = Callable[[NDArray[Any]], NDArray[Any]]
"""E of one lock: from loads on its own rows to loads on all, both [row, column, k]."""


class Balance:
    """`held` is the share that is in each lock for a unit rate of entry, and `masses` is the row
    that takes unknowns to their total mass."""

    def __init__(
        self, on: Discretization, basis: Basis, passages: Sequence[Passage], s: complex = 0.0
    ) -> None:
        system, space, locks = on.at_rest, on.at_rest.space, np.array(on.locks)
        self._system, self._passages, self._delays = system, passages, np.exp(-s * locks)
        self.held = -np.expm1(-s * locks) / s if s else locks
        self.masses = space.mass * space.members()[:2].any(axis=0)
        self.masses = self.masses + self.held @ space.members(first=2)[2:]
        self._weights = cast(Any, system.weights(basis, Inputs()) + 0 * s)
        self._weights[0] += s * np.eye(on.size)
        # The shift keeps the factors regular where next to no device ever switches.
        least = 0.01 * on.mesher.air_share / on.mesher.tau
        self._shift = least * (abs(s) < least)
        self._solve = on.factors(system.free)(self._weights, self._shift, occupied_at_rest(on))
        # Any load with mass will do: it has the factor 0 in the end, since mass is conserved.
        series = np.zeros((on.size, 1, 2, *system.norms.shape))
        near = np.clip(on.mesher.middle, *np.sort(on.house.poles))
        series[0, ..., np.clip(on.nodes.searchsorted(near) - 1, 0, len(on.nodes) - 2), 0] = 1
        seed = system.free.load(series) + 0 * s
        self.seed = seed / (self.masses @ self._preconditioned(seed)[:, 0, 0])

    def solved(self, load: NDArray[Any], aim: float) -> NDArray[Any]:
        """The unknowns [row, column, k], to the relative residual `aim`. They have unit mass for
        the `seed`, and none for a load that has none."""
        free, sizes = self._system.free, np.linalg.norm(load, axis=(0, 2))[:, None]
        sizes[sizes == 0] = 1

        def applied(flat: NDArray[Any]) -> NDArray[Any]:
            unknowns = self._preconditioned(flat.reshape(load.shape))
            total = flat.reshape(load.shape) + self.seed * (self.masses @ unknowns[..., 0])[:, None]
            for lock, passage, delay in zip(
                self._system.locks, self._passages, self._delays, strict=True
            ):
                total -= delay * passage(unknowns[lock.own])
            stored = free.own_mass @ unknowns[free.own].reshape(len(free.own), -1)
            total[free.own] -= self._shift * stored.reshape(-1, *load.shape[1:])
            return np.asarray(total.ravel())

        known = (load / sizes).ravel().astype(self.seed.dtype)
        operator = LinearOperator((load.size,) * 2, applied, dtype=known.dtype)
        found, failed = gmres(operator, known, rtol=aim, restart=_VECTORS, maxiter=1)
        if failed and not np.linalg.norm(applied(found) - known) < _ROUGH:
            raise TooLargeError("the equations of the steady state cannot be solved")
        return np.asarray(self._preconditioned(found.reshape(load.shape)) * sizes)

    def _preconditioned(self, load: NDArray[Any]) -> NDArray[Any]:
        free = self._system.free
        own = self._solve(load[free.own])
        passed = load - free.product(self._weights[None], own[:, None])[:, 0]
        passed[free.own] = own
        return np.asarray(passed)


def occupied_at_rest(on: Discretization) -> tuple[int, int] | None:
    """The cells beyond which the mass is forgotten."""
    if on.size == 1:
        return None
    first, last = on.nodes.searchsorted(on.mesher.resting(on.level.resolution.depth)) - 1
    return first, last


def release(on: Discretization, place: int, series: Floats) -> Floats:
    """The load of those who leave the lock at that `place` as `series` [k, column, 1, ...]."""
    both = np.zeros((*series.shape[:2], 2, *series.shape[3:]))
    both[:, :, on.at_rest.locked[place]] = series[:, :, 0]
    return on.at_rest.free.load(both)


def passage(on: Discretization, basis: Basis, place: int, loads: Floats) -> Floats:
    return release(on, place, on.unlocked(on.at_rest.locks[place], basis, loads))
