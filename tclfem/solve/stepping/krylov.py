"""A whole segment at once, by projection onto a shift-invert Krylov space.

With S = (M + γK)⁻¹ M, the change since the start is a function of S applied to (S - 1) P₀. Some
sixty solves then hold every mode that matters, for all times: the cost does not grow with the
horizon, and outputs may lie anywhere. That vector has no mass and S keeps it so, so the projection
conserves mass. Sharp fronts need too many modes, and are left to time steps.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from tclfem.fem.scales import Scales
from tclfem.fem.system import System
from tclfem.model.arrays import Floats
from tclfem.solve.banded import shifted_solvers
from tclfem.solve.stepping.march import reusing

_MOST = 140
_PER_DIGIT = 7.5  # Vectors, typically. A check costs ten of them, so it is made when it may pass.
_PROBES = 16


@dataclass(frozen=True)
class Projection:
    """z' = generator · z, from z = (1, 0, ...). The state is z · basis; the last entries of z,
    which the basis does not use, are the integrals."""

    generator: Floats
    basis: Floats

    @property
    def solves(self) -> int:
        return len(self.basis)

    def at(self, ages: Floats, batch: int) -> Iterator[tuple[Floats, Floats]]:
        """The states and the integrals after the rising times `ages`, `batch` at a time."""
        size, propagator = len(self.basis), reusing(lambda gap: expm(gap * self.generator))
        z, now = np.eye(1, len(self.generator))[0], 0.0
        for first in range(0, len(ages), batch):
            rows = []
            for age in ages[first : first + batch].tolist():
                z, now = propagator(age - now, age).dot(z), age
                rows.append(z)
            course = np.array(rows)
            yield course[:, :size] @ self.basis, course[:, size:]


def at_rest(integrands: Floats, state: Floats) -> Projection:
    """A steady state that is left alone: only its integrals grow."""
    generator = np.zeros((1 + len(integrands),) * 2)
    generator[1:, 0] = integrands @ state
    return Projection(generator, state[None])


def projection(
    system: System, scales: Scales, integrands: Floats, state: Floats, ages: Floats, tol: float
) -> Projection | None:
    """One that holds the density to about `tol` at the `ages`, or None if no small one does."""
    shift = min(ages[-1] / 130, 0.12 * float(scales.crossing_time()))
    solve = shifted_solvers(system)(shift)
    # Scaled so that Euclidean norms are L2 norms, in units of the band.
    weights = np.sqrt(np.abs(system.mass.diagonal()) * scales.band.width)
    masses = system.space.mass / weights
    carrier = masses / masses.dot(masses)
    most, checkpoint = min(_MOST, system.unknowns - 2), 4 + int(-_PER_DIGIT * math.log10(tol))
    basis, hessenberg = np.empty((most + 1, system.unknowns)), np.zeros((most + 1, most + 1))
    vector = (solve(system.mass @ state) - state) * weights
    for j in range(most + 1):
        known = basis[:j]
        for _ in range(2):
            parts = known.dot(vector)
            vector -= parts.dot(known)
            hessenberg[:j, j] += parts
        # Mass belongs to S's largest eigenvalue, so Arnoldi would grow it out of round-off.
        vector -= masses.dot(vector) * carrier
        norm = hessenberg[j, j] = np.sqrt(vector.dot(vector))
        if not norm:
            return None
        basis[j] = vector / norm
        if j == min(checkpoint, most) > 0:
            vectors = np.vstack([state, known / weights])
            generator = _generator(hessenberg[:j, : j + 1], shift, integrands @ vectors.T)
            tail = _tail(generator[: j + 1, : j + 1], ages)
            if tail < tol:
                # Very rough data makes the generator so stiff that its exponential loses digits.
                stiffness = np.abs(generator).max() * min(ages[-1], 300 * shift)
                return Projection(generator, vectors) if 1e-15 * stiffness < tol else None
            if j >= _MOST // 2 and not tail < 0.01:
                return None
            checkpoint += 6 + int(min(30, _PER_DIGIT * math.log10(tail / tol)))
        vector = solve(system.mass @ (basis[j] / weights)) * weights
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


def _tail(generator: Floats, ages: Floats) -> float:
    """The most that the newest vectors carry, from the first age to the last."""
    with np.errstate(all="ignore"):  # A space that is too small can be unstable.
        course = [expm(ages[0] * generator)[:, 0]]
        step = expm((ages[-1] - ages[0]) / _PROBES * generator)
        for _ in range(_PROBES):
            course.append(step.dot(course[-1]))
        return float(np.linalg.norm(np.array(course)[:, -4:], axis=1).max())
