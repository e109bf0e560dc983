"""Small inputs about the steady state of a house, whose locks are delays exp(-s L).

Seen from the band, a shift u adds -(1/tau + s) u to the drift of the air, and -s u to the mass's.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from tclfem.control.state_space import StateSpace
from tclfem.control.vector_fitting import fitted
from tclfem.errors import TooLargeError
from tclfem.fem.hermite import Basis
from tclfem.fem.house_mesh import HouseMesher
from tclfem.fem.house_system import Inputs
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.house import House
from tclfem.model.timeline import timeline
from tclfem.solve.houses.balance import Balance, Passage, passage, release
from tclfem.solve.houses.locks import Displacement
from tclfem.solve.houses.resolution import Discretization, levels
from tclfem.solve.houses.steady import at_rest

_WORK = 3e5  # Unknowns times Hermite functions, and as much again for each lock.
_MODELLED = 4000  # The most unknowns on which a model's own frequencies take a few seconds.


class HousePerturbation:
    """What a `Perturbation` is for other processes."""

    def __init__(
        self, on: Discretization, basis: Basis | None, highest: float, is_exposed: bool
    ) -> None:
        rest, system = at_rest(on, basis), on.at_rest
        self._on, self._highest, self._is_exposed = on, highest, is_exposed
        self.basis, self.cycle_flux = rest.basis, rest.cycle_flux
        self.is_small = on.size * system.space.size <= _MODELLED
        self._aim = max(on.level.negligible / 10, 1e-12)
        self._passages = [
            _Remembered(partial(passage, on, rest.basis, place), self._aim / 10)
            for place in range(len(on.locks))
        ]
        self.on_fraction = float(self._share_on(np.array(on.locks), rest.unknowns)[0])
        still = system.weights(rest.basis, Inputs())
        changes = np.array(
            [system.weights(rest.basis, Inputs(*unit)) - still for unit in np.eye(4)]
        )
        steady = np.repeat(rest.unknowns[system.free.own, None], 4, axis=1)
        self._loads = -system.free.product(changes, steady)[:, :, 0]
        self._slopes = []  # What moving air and mass by a degree adds to each lock's release.
        for place, (lock, series) in enumerate(zip(system.locks, rest.released, strict=True)):
            projected = on.factors(lock)(0 * still, 1.0)
            leaving = projected(lock.load(series[:, None])[lock.own])
            moved = -lock.product(changes[:2], np.repeat(leaving[:, None], 2, axis=1))
            self._slopes.append(release(on, place, lock.series(projected(moved[lock.own, :, 0]))))

    def response(self, frequency: Floats) -> Complexes:
        """[input, frequency]"""
        s, tau = 2j * np.pi * frequency, self._on.mesher.tau
        air, mass, *switches = np.transpose([self._at(point) for point in s.tolist()])
        shift = -(1 / tau + s) * air - s * mass
        return np.array([air / tau * self._is_exposed, shift, *switches])

    def state_space(self) -> StateSpace:
        """Fitted, since a delay has no finite state and the Hermite functions have too large a one.
        It is fitted at frequencies of its own, so that the caller's can judge it."""
        slowest = self._on.mesher.air_share / self._on.mesher.tau / 30
        harmonics = np.linspace(0.4, 4.5, 40) * max(self.cycle_flux, slowest)
        top = 1.2 * self._highest
        ripples = np.linspace(0, top, min(round(4 * top * sum(self._on.locks)), 100))
        frequency = np.unique([*np.geomspace(slowest, top, 50), *harmonics, *ripples])
        return fitted(frequency, self.response(frequency))

    def _at(self, s: complex) -> Complexes:
        """The response to each of the `Inputs`."""
        on, loads = self._on, self._loads + 0j
        rates, vectors, *_ = Displacement.of(on.house)
        for lock, slopes in zip(on.locks, self._slopes, strict=True):
            moves = vectors * (np.expm1((rates - s) * lock) / (rates - s)) @ np.linalg.inv(vectors)
            loads[:, :2] += moves.T @ slopes
        balance = Balance(on, self.basis, self._passages, s)
        return self._share_on(balance.held, balance.solved(loads, self._aim))

    def _share_on(self, held: Complexes | Floats, unknowns: Complexes | Floats) -> Complexes:
        system = self._on.at_rest
        entering = system.space.members(first=2)[2:] * (system.kinds[2:, None] == 0)
        return np.asarray((system.space.masses[0] + held @ entering) @ unknowns[..., 0])


class _Remembered:
    """A real `passage`, which is only worked out for the part of a load that is new. Devices enter
    a lock in much the same places at every frequency, so soon next to none is."""

    def __init__(self, passage: Passage, negligible: float) -> None:
        self._passage, self._negligible = passage, negligible
        self._seen: tuple[Floats, Floats] | None = None

    def __call__(self, loads: Complexes) -> Complexes:
        rows, columns, size = loads.shape
        flat = np.ascontiguousarray(loads.swapaxes(1, 2), complex).reshape(-1, columns).view(float)
        known, images = self._seen or (np.empty((len(flat), 0)), None)
        new, least = flat - known @ (known.T @ flat), self._negligible * np.linalg.norm(flat)
        if images is None or np.linalg.norm(new) > least:
            directions, values, _ = np.linalg.svd(new, full_matrices=False)
            directions = directions[:, : max(np.count_nonzero(values > least / 10), 1)]
            directions = np.linalg.qr(directions - known @ (known.T @ directions))[0]
            more = self._passage(directions.reshape(rows, size, -1).swapaxes(1, 2))
            more = more.swapaxes(1, 2).reshape(-1, directions.shape[1])
            known = np.hstack([known, directions])
            images = more if images is None else np.hstack([images, more])
            self._seen = known, images
        passed: Floats = images @ (known.T @ flat)
        return passed.view(complex).reshape(-1, size, columns).swapaxes(1, 2)


def house_perturbations(
    house: House, highest: float, tol: float, is_exposed: bool
) -> Iterator[HousePerturbation]:
    """On ever finer levels, with layers as thin as those of the `highest` frequency."""
    mesher, basis = HouseMesher(timeline(house, [0.0]), soonest=1 / (math.tau * highest)), None
    for level in levels(1 if house.has_mass else tol):
        on = Discretization(mesher, level)
        if on.size**2 * on.at_rest.space.size * (1 + len(on.locks)) > _WORK:
            raise TooLargeError("with a thermal mass, a finer level would take too long")
        found = HousePerturbation(on, basis, highest, is_exposed)
        basis = found.basis
        yield found
