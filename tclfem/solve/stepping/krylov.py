"""A whole segment at once, by projection onto a shift-invert Krylov space.

With S = (M + γK)⁻¹ M, the change since the start is a function of S applied to (S - 1) P₀. Some
fifty solves then hold every mode that matters, for all times: the cost does not grow with the
horizon, and outputs may lie anywhere. That vector has no mass and S keeps it so, so the projection
conserves mass. Sharp fronts need too many modes, and are left to time steps.
"""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy.linalg import expm

from tclfem.fem.scales import Scales
from tclfem.fem.system import System
from tclfem.model.arrays import Floats
from tclfem.solve.banded import Combinations, order_for
from tclfem.solve.stepping.march import reusing

_MOST = 140
_PER_DIGIT = 7.5  # Vectors, typically. A check costs twenty, so it is made when it may pass.
_PROBES = 16
_MOST_POWER = 512  # Round-off grows with it.


class Projection:
    """z' = generator · z, from z = (1, 0, ...). The state is z · basis; the last entries of z,
    which the basis does not use, are the integrals. It is wanted at the rising times `ages`."""

    def __init__(self, generator: Floats, basis: Floats, ages: Floats) -> None:
        self.generator, self.basis, self._ages = generator, basis, ages
        self._least = float(np.diff(ages[:_PROBES], prepend=0).min())
        self._squares = [expm(self._least * generator)]

    @property
    def solves(self) -> int:
        return len(self.basis)

    def states(self, batch: int) -> Iterator[tuple[Floats, Floats]]:
        """The states and the integrals, `batch` at a time."""
        size, propagator = len(self.basis), reusing(self._exponential)
        z, now = np.eye(1, len(self.generator))[0], 0.0
        for first in range(0, len(self._ages), batch):
            ages = self._ages[first : first + batch].tolist()
            course = np.empty((len(ages), len(z)))
            for age, row in zip(ages, course, strict=True):
                z, now = propagator(age - now, age).dot(z, row), age
            yield course[:, :size] @ self.basis, course[:, size:]

    def tail(self) -> float:
        """The most that the newest vectors carry, from the first age to about the last."""
        first, span = self._ages[0], self._ages[-1] - self._ages[0]
        stride = self._least * 2.0 ** math.floor(math.log2(span / _PROBES / self._least or 1))
        course, step = [self._exponential(first)[:, 0]], self._exponential(stride)
        for _ in range(math.ceil(span / stride)):
            course.append(step.dot(course[-1]))
        newest = np.array(course)[:, : len(self.basis)][:, -4:]
        return math.sqrt(np.square(newest).sum(axis=1).max())

    def _exponential(self, time: float) -> Floats:
        """Most times are multiples of the least between two outputs, and take a few products."""
        power, squares = round(time / self._least), self._squares
        if not 0 < power <= _MOST_POWER or abs(power * self._least - time) > 1e-14 * time:
            return np.asarray(expm(time * self.generator))
        while len(squares) < power.bit_length():
            squares.append(squares[-1].dot(squares[-1]))
        factors = (each for bit, each in enumerate(squares) if power >> bit & 1)
        return np.asarray(reduce(np.matmul, factors))


def at_rest(integrands: Floats, state: Floats, ages: Floats) -> Projection:
    """A steady state that is left alone: only its integrals grow."""
    generator = np.zeros((1 + len(integrands),) * 2)
    generator[1:, 0] = integrands @ state
    return Projection(generator, state[None], ages)


def projection(
    system: System, scales: Scales, integrands: Floats, state: Floats, ages: Floats, tol: float
) -> Projection | None:
    """One that holds the density to about `tol` at the `ages`, or None if no small one does."""
    shift = min(ages[-1] / 110, 0.14 * float(scales.crossing_time()))
    mass, order = system.mass, order_for(system.space)
    solve = Combinations(mass, system.stiffness, order=order)(1, shift)
    # Scaled so that Euclidean norms are L2 norms, in units of the band.
    weights = np.sqrt(np.abs(mass.diagonal()) * scales.band.width)
    most, checkpoint = min(_MOST, system.unknowns - 2), 11 + int(-_PER_DIGIT * math.log10(tol))
    basis, hessenberg = np.empty((most + 2, system.unknowns)), np.zeros((most + 1, most + 2))
    # Mass belongs to S's largest eigenvalue, so Arnoldi would grow it out of round-off.
    basis[0] = system.space.mass / weights / np.linalg.norm(system.space.mass / weights)
    vector = solve(mass @ state) - state
    for j, parts in enumerate(hessenberg):
        known, vector = basis[: j + 1], vector * weights
        vector -= known.dot(vector, parts[: j + 1]).dot(known)
        if not (norm := math.sqrt(vector.dot(vector))):
            return None
        parts[j + 1], basis[j + 1] = norm, vector / norm
        if j == min(checkpoint, most) > 0:
            vectors = np.vstack([state, known[1:] / weights])
            generator = _generator(hessenberg[: j + 1, 1 : j + 1].T, shift, integrands @ vectors.T)
            with np.errstate(all="ignore"):  # A space that is too small can be unstable.
                tail = (projected := Projection(generator, vectors, ages)).tail()
            if tail < tol:
                # Very rough data makes the generator so stiff that its exponential loses digits.
                stiffness = np.abs(generator).max() * min(ages[-1], 300 * shift)
                return projected if 1e-15 * stiffness < tol else None
            if j >= _MOST // 2 and not tail < 0.01:
                return None
            checkpoint += 6 + int(min(30, _PER_DIGIT * math.log10(tail / tol)))
        vector = solve(mass @ (basis[j + 1] / weights))
    return None


def _generator(hessenberg: Floats, shift: float, integrands: Floats) -> Floats:
    """-M⁻¹K = (1 - S⁻¹)/γ. `hessenberg` holds (S - 1) P₀ and then S, in the basis."""
    size = hessenberg.shape[1]
    inverse = np.linalg.inv(hessenberg[:, 1:])
    generator = np.zeros((size + len(integrands),) * 2)
    generator[1:size, 0] = inverse @ hessenberg[:, 0] / shift
    generator[1:size, 1:size] = (np.eye(size - 1) - inverse) / shift
    generator[size:, :size] = integrands
    return generator
