"""Find all the slow rates of a system, roughly.

Both searches work on S = (K + σM)⁻¹ M, whose eigenvalues are 1/(λ + σ). Shift-invert finds the
rates *nearest* to -σ, which are not the slowest: a slow, quick oscillation lies behind many fast
decays. So a small system is searched whole, and shows how wide a disc a large one must cover.
"""

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from tclfem.fem.system import System
from tclfem.model.arrays import Complexes, Integers
from tclfem.solve.banded import Factors, bands
from tclfem.solve.refinement import TooLargeError

DENSE_UNKNOWNS = 2500
_KRYLOV_VALUES = 3e8


def all_rates(system: System, shift: float) -> Complexes:
    """Every rate but those so fast that they are round-off in S, slowest first."""
    if system.unknowns > DENSE_UNKNOWNS:
        raise TooLargeError("these rates need too fine a mesh to be sure that none is missing")
    inverted = linalg.eigvals(_shifted(system, shift).solve(system.mass.toarray()))
    inverted = inverted[np.abs(inverted) > 1e-5 / shift]
    return slowest_first(1 / inverted - shift)


def rates_within(system: System, shift: float, radius: float, expected: int) -> Complexes:
    """Every rate with |λ + σ| ≤ radius + σ, by ARPACK, widening until one lies beyond."""
    size, factors = system.unknowns, _shifted(system, shift)
    inverse = LinearOperator((size, size), lambda x: factors.solve(system.mass @ x), dtype=float)
    start = np.random.default_rng(0).standard_normal(size)  # ARPACK's own differs between calls.
    count = expected + 2
    while count < size / 5 or size > DENSE_UNKNOWNS:
        if 3 * count * size > _KRYLOV_VALUES:
            raise TooLargeError(
                "a search for so many rates on so fine a mesh takes too much memory"
            )
        try:
            inverted = eigs(
                inverse, count, v0=start, tol=1e-12, maxiter=50, return_eigenvectors=False
            )
        except ArpackError:
            inverted = np.empty(0)
        if (np.abs(inverted) * (radius + shift) < 1).any():
            return slowest_first(1 / inverted - shift)
        count *= 2
    return all_rates(system, shift)


def slowest_first(rates: Complexes) -> Complexes:
    return rates[rank(rates)]


def rank(rates: Complexes) -> Integers:
    """The order by rising real part, with +im before -im."""
    return np.lexsort((-rates.imag, np.abs(rates.imag), rates.real))


def whole_pairs(rates: Complexes, count: int) -> int:
    """`count`, or one more if that would part a conjugate pair."""
    return count + 1 if count < len(rates) and rates[count - 1].imag > 0 else count


def _shifted(system: System, shift: float) -> Factors:
    mass, stiffness = bands(system.mass, system.stiffness)
    return Factors(stiffness + shift * mass)
