"""The slowest decay rates of a house with a thermal mass and no lock-out, to a tolerance.

Shift-invert would find the nearest rates, and the mass puts hundreds of fast decays nearer than a
slow oscillation. A time step has the same modes and leaves most of the slowest, so ARPACK works on
that. Each rate is then the Rayleigh quotient of (K + σM)⁻¹ M, and has no error from the step.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from tclfem.errors import TooLargeError
from tclfem.fem.house_mesh import HouseMesher
from tclfem.fem.house_system import Inputs
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.timeline import Timeline
from tclfem.results.density import Densities, Density
from tclfem.results.records import Spectrum
from tclfem.solve.houses.balance import occupied_at_rest
from tclfem.solve.houses.radau import Stepper
from tclfem.solve.houses.resolution import Discretization, levels
from tclfem.solve.houses.solutions import explained
from tclfem.solve.houses.steady import Rest, at_rest
from tclfem.solve.rates.modes import mode_scales
from tclfem.solve.rates.pencil import rank, relative_gaps, whole_pairs
from tclfem.solve.refinement import MOST_GAIN, ROUND_OFF, SAFETY, refine

_WORK = 2e7  # Unknowns times the square of the number of rates.
_STEPS = 4
_GUARDS = 4  # Rates followed beyond those wanted, in case refinement reorders them.


def spectrum(run: Timeline, count: int, tol: float) -> Spectrum:
    mesher, seen, gaps = HouseMesher(run), list[Complexes](), list[Floats]()

    errors = np.empty(0)

    def answers() -> Iterator[Spectrum]:
        basis = None
        for level in levels(1):
            on = Discretization(mesher, level)
            rest = at_rest(on, basis)
            found, rates = _slowest(on, rest, count)
            basis = rest.basis
            seen.append(rates)
            yield found

    def estimate(coarse: Spectrum, fine: Spectrum) -> float:
        nonlocal errors
        own = relative_gaps(seen[-2], seen[-1], (len(coarse.rates), len(fine.rates)))
        # Two levels that agree far better than the two before them may do so by chance.
        before = gaps[-1] if gaps and len(gaps[-1]) == len(own) else math.inf
        errors = SAFETY * np.maximum(own, before / MOST_GAIN) + ROUND_OFF
        gaps.append(own)
        return float(errors.max())

    with explained(mesher):
        result = refine(answers(), estimate, tol, patience=3)[1]
    return replace(result, errors=errors)


def _slowest(on: Discretization, rest: Rest, count: int) -> tuple[Spectrum, Complexes]:
    """With the guards' rates too. The steps are short enough for every harmonic of the cycle that
    could be wanted, and for the one after it."""
    free, shift = on.at_rest.free, on.mesher.air_share / on.mesher.tau
    solve = on.factors(free)(on.at_rest.weights(rest.basis, Inputs()), shift, occupied_at_rest(on))
    reach = (count + 3) / 2 * max(math.tau * rest.cycle_flux, shift)
    for _ in range(8):
        vectors = _lasting(on, rest, 2 / reach, count + _GUARDS)
        columns = np.stack([vectors.real, vectors.imag], axis=1)  # [mode, part, unknown, k]
        images = np.array([[solve((free.own_mass @ x)[:, None])[:, 0] for x in c] for c in columns])
        flat, images = vectors.reshape(len(vectors), -1), images.reshape(len(vectors), 2, -1)
        images = images[:, 0] + 1j * images[:, 1]
        values = np.sum(flat.conj() * images, axis=1)
        rates = 1 / values - shift
        rates[np.abs(rates).argmin()] = 0
        order = rank(rates)
        wanted = order[: whole_pairs(rates[order], count)]
        if np.abs(rates[wanted]).max() <= reach:
            break
        reach *= 2
    else:
        raise TooLargeError("the rates lie too far apart; lower count")
    misses = np.linalg.norm(images - values[:, None] * flat, axis=1) / np.abs(values)
    modes = free.series(vectors[wanted].swapaxes(0, 1))[0]
    modes = modes / mode_scales(modes, on.at_rest.space.widths, True)[:, None, None, None]
    found = Spectrum(
        model=on.house,
        rates=rates[wanted],
        right=tuple(Densities(on.house.names, (Density(on.nodes, p) for p in m)) for m in modes),
        left=(),
        residuals=misses[wanted],
        unknowns=flat.shape[1],
    )
    return found, rates[order]


def _lasting(on: Discretization, rest: Rest, h: float, count: int) -> Any:
    """The modes [mode, unknown, k] of which a few steps of length `h` leave most, of norm 1."""
    free, occupied = on.at_rest.free, occupied_at_rest(on)
    stepper, size = Stepper(free, on.factors(free), 3, 0.0), len(free.own) * on.size
    if count > size / 4 or size * count**2 > _WORK:
        raise TooLargeError("so many rates take too long to find; lower count")

    def stepped(x: Floats) -> Floats:
        for _ in range(_STEPS):
            load = (free.own_mass @ x.reshape(-1, on.size))[:, None]
            x = stepper.stages(h, rest.basis, [Inputs()], load, occupied=occupied)[:, -1]
        return x.ravel()

    operator = LinearOperator((size, size), stepped, dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    try:
        vectors = eigs(operator, count, v0=start, ncv=3 * count + 10, tol=1e-12, maxiter=30)[1]
    except ArpackError:
        raise TooLargeError("the rates lie too close to be told apart; lower count") from None
    return vectors.T.reshape(count, -1, on.size)
