"""The slowest decay rates of a house with a thermal mass and no lock-out, to a tolerance.

Shift-invert would find the nearest rates, and the mass puts hundreds of fast decays nearer than a
slow oscillation. A time step has the same modes and leaves most of the slowest, so ARPACK works on
that. Each rate is then the Rayleigh quotient of (K + σM)⁻¹ M, and has no error from the step.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from tclfem.errors import TooLargeError
from tclfem.fem.house_mesh import HouseMesher
from tclfem.model.arrays import Complexes, Floats
from tclfem.results.records import Spectrum
from tclfem.solve.houses.history import History
from tclfem.solve.houses.steady import Rest, rests
from tclfem.solve.rates.modes import mode_scales
from tclfem.solve.rates.pencil import rank, relative_gaps, whole_pairs
from tclfem.solve.refinement import MOST_GAIN, ROUND_OFF, SAFETY, refine

_WORK = 2e7  # Unknowns times the square of the number of rates.
_STEPS = 4
_GUARDS = 4  # Rates followed beyond those wanted, in case refinement reorders them.


def to_tolerance(mesher: HouseMesher, count: int, tol: float) -> Spectrum:
    errors, before = np.empty(0), np.empty(0)

    def estimate(coarse: tuple[Spectrum, Complexes], fine: tuple[Spectrum, Complexes]) -> float:
        nonlocal errors, before
        own = relative_gaps(coarse[1], fine[1], (len(coarse[0].rates), len(fine[0].rates)))
        # Two levels that agree far better than the two before them may do so by chance.
        least = before / MOST_GAIN if len(before) == len(own) else math.inf
        errors, before = SAFETY * np.maximum(own, least) + ROUND_OFF, own
        return float(errors.max())

    answers = (_slowest(rest, count) for rest in rests(mesher, 1))
    result, _ = refine(answers, estimate, tol, patience=3)[1]
    return replace(result, errors=errors)


def _slowest(rest: Rest, count: int) -> tuple[Spectrum, Complexes]:
    """With the guards' rates too. The steps are short enough for every harmonic of the cycle that
    could be wanted, and for the one after it."""
    equations, space = rest.history.equations, rest.history.equations.space
    matrix, shift, weights = (
        equations.block(0, 1),
        equations.scales.slowest,
        equations.undriven(rest.history.basis),
    )
    solve = matrix.factored(weights[0], shift + 0j)
    reach = (count + 3) / 2 * max(math.tau * rest.cycle_flux, shift)
    for _ in range(8):
        vectors = _lasting(rest.history, 2 / reach, count + _GUARDS)
        images = solve(matrix.own_stored(vectors))
        values = np.sum(vectors.conj() * images, axis=(0, 2))
        rates = 1 / values - shift
        rates[np.abs(rates).argmin()] = 0
        order = rank(rates)
        wanted = order[: whole_pairs(rates[order], count)]
        if np.abs(rates[wanted]).max() <= reach:
            break
        reach *= 2
    else:
        raise TooLargeError("the rates lie too far apart; lower count")
    misses = np.linalg.norm(images - values[:, None] * vectors, axis=(0, 2)) / np.abs(values)
    modes = space.legendre(matrix.padded(vectors[:, wanted, 0]).T)
    modes = modes / mode_scales(modes, space.widths, True)[:, None, None, None]
    found = Spectrum(
        model=equations.house,
        rates=rates[wanted],
        right=tuple(map(space.functions, modes)),
        left=(),
        residuals=misses[wanted],
        unknowns=equations.system.unknowns,
    )
    return found, rates[order]


def _lasting(steady: History, h: float, count: int) -> Any:
    """The modes [row, mode, k] of which a few steps of length `h` leave most, of norm 1."""
    equations, size = steady.equations, steady.equations.system.unknowns
    step = equations.every.step(equations.undriven(steady.basis)[0], 3, h)
    if count > size / 4 or size * count**2 > _WORK:
        raise TooLargeError("so many rates take too long to find; lower count")

    def stepped(x: Floats) -> Floats:
        for _ in range(_STEPS):
            x = step(x.reshape(-1, equations.size))[0]
        return x.ravel()

    operator = LinearOperator((size, size), stepped, dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    try:
        vectors = eigs(operator, count, v0=start, ncv=3 * count + 10, tol=1e-12, maxiter=30)[1]
    except ArpackError:
        raise TooLargeError("the rates lie too close to be told apart; lower count") from None
    return vectors.reshape(-1, equations.size, count).swapaxes(1, 2)
