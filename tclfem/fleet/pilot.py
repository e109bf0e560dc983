"""The level on which members are solved together, from a pilot sample that is solved on two.

Only the fleet's mean must meet the tolerance. Members' errors partly cancel in it, and what is
left of them, the pilot shows and corrects.
"""

import math

import numpy as np

from tclfem.errors import TooLargeError, refusal
from tclfem.fleet.members import Estimate, MemberSolver
from tclfem.fleet.populations import Continuum
from tclfem.fleet.sample import Sample
from tclfem.model.fleet import Fleet

_POOL = 1024
_STANDARD_ERRORS = 3.0
_LEVELS = 14


def pool_of(fleet: Fleet, tol: float) -> Sample:
    """Members that cover all but a tenth of `tol` of the fleet, any first few of them evenly."""
    rng = np.random.default_rng(1)
    if fleet.spread:
        return Continuum(fleet, tol / (20 * len(fleet.spread)), rng).scramble(_POOL)
    rows = rng.permutation(len(fleet.types))
    return Sample.weighted(fleet, fleet.members_of(rows, {}), fleet.shares[rows])


def corrected(pool: Sample, solver: MemberSolver, tol: float) -> Estimate:
    """Raises the solver's level until the mean is within `tol`, once this correction is added."""
    pilot = _drawn(pool, 32 if tol > 2e-3 else 40)
    weights, best = pilot.weights / pilot.weights.sum(axis=1, keepdims=True), math.inf
    # The finer level's own error is less than the change: surely for a mean, likely for a member.
    safety, is_whole = 1 + 4 * np.sqrt((weights**2).sum(axis=1, keepdims=True)), pilot is pool
    try:
        first = max(round(-math.log10(tol) - 2.7), 0)
        coarse = solver.together(pilot, first)
        for solver.level in range(first, _LEVELS):
            fine = solver.together(pilot, solver.level + 1)
            mean, coarse = weights @ (changes := fine - coarse), fine
            scatter = [
                np.linalg.norm(w[:, None] * (changes - m), axis=0)
                for w, m in zip(weights, mean, strict=True)
            ]
            correction = Estimate(
                mean, safety * abs(mean) + _STANDARD_ERRORS * np.array(scatter) * (not is_whole)
            )
            if (best := min(best, solver.error(correction))) <= tol:
                return correction
        obstacle = "round-off stops the convergence"
    except TooLargeError as limit:
        obstacle = str(limit)
    raise refusal(2 * tol, 2 * best, obstacle)


def _drawn(pool: Sample, count: int) -> Sample:
    if len(pool) <= count:
        return pool
    if pool.fleet.spread:
        return pool[:count]
    # A table's rows by their weight, at even steps through it.
    chances = pool.weights.mean(axis=0)
    rows = np.searchsorted(np.cumsum(chances), (np.arange(count) + 0.5) / count)
    return Sample(pool.fleet, pool[rows].members, pool.weights[:, rows] / chances[rows])
