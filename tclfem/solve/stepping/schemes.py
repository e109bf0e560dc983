"""Time schemes for M dP/dt = -K(t) P.

A scheme makes a `Step` of any length. A step also returns ∫ integrands · P dt, to the scheme's own
order, which is how the energy and the discomfort are found.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb, factorial
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy import sparse

from tclfem.fem.system import System
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.weather import Weather
from tclfem.solve.banded import Factors, bands, shifted_solvers

Step: TypeAlias = Callable[[Floats, float], tuple[Floats, Floats]]
"""From the state at a time to the next state, and the integrals in between."""


class Scheme(Protocol):
    @property
    def order(self) -> int: ...

    @property
    def damper(self) -> "Scheme | None":
        """The scheme whose half steps open a stretch, if this one rings after rough data."""

    def stepper(
        self, system: System, warming: Weather | None, integrands: Floats
    ) -> Callable[[float], Step]:
        """Prepare what steps of all lengths share. No step spans a kink of `warming`."""


@dataclass(frozen=True)
class CrankNicolson:
    """(M + h K/2) P₁ = (M - h K/2) P₀, with K taken at the middle of the step."""

    order = 2

    @property
    def damper(self) -> Scheme:
        return Radau(stages=1)  # Implicit Euler; this is Rannacher's start.

    def stepper(
        self, system: System, warming: Weather | None, integrands: Floats
    ) -> Callable[[float], Step]:
        if warming is None:
            return _rational(system, integrands, poles=np.array([0.5]), weights=np.array([1.0]))
        return _collocation(system, warming, integrands, nodes=np.array([0.5]))


@dataclass(frozen=True)
class Radau:
    """Radau IIA, which is L-stable. For a constant K it is the (s-1, s) Padé form of exp(-hK/M)."""

    stages: int
    damper = None

    @property
    def order(self) -> int:
        return 2 * self.stages - 1

    def stepper(
        self, system: System, warming: Weather | None, integrands: Floats
    ) -> Callable[[float], Step]:
        if warming is None:
            return _rational(system, integrands, *_pade_factors(self.stages))
        xi = legendre.legroots([0] * (self.stages - 1) + [1, -1]).real
        return _collocation(system, warming, integrands, nodes=(xi + 1) / 2)


SCHEMES: dict[str, Scheme] = {"radau": Radau(stages=4), "crank-nicolson": CrankNicolson()}
"""What `scheme` may name. Left to choose its own steps, Radau also chooses its stages."""


def _pade_factors(stages: int) -> tuple[Complexes, Complexes]:
    """a and w with exp(z) ≈ Π (1 + Re(w z/(1 - a z))), one factor for each pair of poles.

    Partial fractions would take as many solves, but their large residues cancel and cost digits.
    """
    top, bottom = (
        [comb(n, k) * factorial(2 * stages - 1 - k) * sign**k for k in range(n + 1)]
        for n, sign in ((stages - 1, 1), (stages, -1))
    )
    zeros, poles = (_reciprocal_roots(np.array(series, float)) for series in (top, bottom))
    if stages % 2:
        zeros = np.append(0, zeros)  # The real pole is an implicit Euler step.
    # Each weight matches its factor's residue at z = 1/a.
    tops = np.where(zeros.imag > 0, 1 - zeros.conj() / poles, 1) * (1 - zeros / poles)
    bottoms = np.where(poles.imag > 0, (1 - poles.conj() / poles) / 2, 1)
    return poles, poles * tops / bottoms


def _reciprocal_roots(series: Floats) -> Complexes:
    """One over the roots of a power series, one of each conjugate pair, the real one first."""
    roots = np.roots(series).astype(complex)
    roots = roots[roots.imag >= 0]
    roots -= np.polyval(series, roots) / np.polyval(np.polyder(series), roots)
    return roots[np.argsort(np.abs(roots.imag))]


def _rational(
    system: System, integrands: Floats, poles: Complexes | Floats, weights: Complexes | Floats
) -> Callable[[float], Step]:
    shifted = shifted_solvers(system)
    terms = [(a, w) if a.imag else (a.real, w.real) for a, w in zip(poles, weights, strict=True)]

    def of_length(h: float) -> Step:
        factors = [(shifted(a * h), w / a, w * h) for a, w in terms]

        def step(state: Floats, time: float) -> tuple[Floats, Floats]:
            integral: Any = 0.0
            for solve, gain, share in factors:
                stage = solve(system.mass @ state)
                integral = integral + share * stage
                state = state + (gain * (stage - state)).real
            return state, integrands @ integral.real

        return step

    return of_length


def _collocation(
    system: System, warming: Weather, integrands: Floats, nodes: Floats
) -> Callable[[float], Step]:
    """All stages in one banded solve: M Y_i + h Σ_j A_ij K(t + c_j h) Y_j = M P₀."""
    powers = np.arange(1, len(nodes) + 1)
    lagrange = np.linalg.inv(polynomial.polyvander(nodes, len(nodes) - 1))
    tableau, quadrature = (nodes[:, None] ** powers / powers) @ lagrange, (1 / powers) @ lagrange
    to_end = np.linalg.solve(tableau.T, quadrature)
    per_degree = system.stiffness_per_degree
    blocks = [
        (system.mass, np.eye(len(nodes))),
        (system.stiffness, tableau),
        (per_degree, tableau * (1 - nodes)),
        (per_degree, tableau * nodes),
    ]
    stored = bands(*(sparse.csr_array(sparse.kron(*block, format="csr")) for block in blocks))
    shape, terms = stored[0].shape, np.array([band.ravel("F") for band in stored])
    filled = np.flatnonzero(terms.any(axis=0))
    terms = terms[:, filled]

    def of_length(h: float) -> Step:
        def step(state: Floats, time: float) -> tuple[Floats, Floats]:
            before, after = np.interp((time, time + h), warming.time_h, warming.temperature_c)
            band = np.zeros(shape[0] * shape[1])
            band[filled] = np.array([1, h, h * before, h * after]) @ terms
            lu = Factors(band.reshape(shape, order="F"))
            stages = lu.solve(np.repeat(system.mass @ state, len(nodes))).reshape(len(state), -1)
            return state + (stages - state[:, None]) @ to_end, integrands @ stages @ (
                h * quadrature
            )

        return step

    return of_length
