"""Laws on one or two parameters: products of Gauss rules, refined one law at a time.

With Q(l) the product rule at levels l, and D_k = Q(l + e_k) - Q(l) what refining law k changes,
the average is Q(l) + Σ D_k. The changes measure the error of Q(l), so they overstate that of the
sum, by far where the members' answers are smooth.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import roots_legendre

from tclfem.fleet.members import Estimate, MemberSolver
from tclfem.fleet.sample import Sample
from tclfem.model import limits
from tclfem.model.arrays import Floats, Integers
from tclfem.model.fleet import Fleet
from tclfem.model.laws import Law, Uniform

SAFETY = 2.0  # Answers with kinks converge like nodes^-2 or slower: then D_k is half the error.
_LEVELS = 16


def gauss_averages(
    fleet: Fleet, solver: MemberSolver, tol: float, tail: float
) -> Iterator[Estimate]:
    """Ever better averages, less a share `tail` at each end of each unbounded law."""
    laws = len(fleet.spread)
    steps = np.eye(laws, dtype=int)

    @cache
    def quadrature(*levels: int) -> Estimate:
        return solver.total(product_rule(fleet, levels, tail), tol / (2 * (2 * laws - 1)))

    def affordable(levels: Integers) -> bool:
        solves = sum(math.prod(map(node_count, levels + step)) for step in steps) * len(fleet.types)
        return solver.solves + solves <= limits.FLEET_SOLVES and levels.max() < _LEVELS

    # The two coarsest rules seldom resolve ringing to 1e-5. With two laws, one may be mild.
    levels = np.full(laws, 2 if solver.quantity.rings and laws == 1 and tol < 1e-5 else 0, np.intp)
    while affordable(levels):
        base = quadrature(*levels)
        finer = [quadrature(*(levels + step)) for step in steps]
        changes = np.array([rule.values - base.values for rule in finer])
        own = np.sum([rule.errors for rule in finer], axis=0) + (laws - 1) * base.errors
        yield Estimate(base.values + changes.sum(axis=0), SAFETY * abs(changes).sum(axis=0) + own)
        sizes = np.array([solver.error(Estimate(base.values, abs(c))) for c in changes])
        levels = levels + (sizes >= min(sizes.max(), tol / (2 * SAFETY * laws)))


def node_count(level: int) -> int:
    """3, 4, 6, 8, 12, 17, 24, …: the rules share no nodes, so they grow by less than doubling."""
    return round(3 * 2 ** (int(level) / 2))


def product_rule(fleet: Fleet, levels: tuple[int, ...], tail: float) -> Sample:
    laws = zip(fleet.spread.values(), levels, strict=True)
    nodes, weights = zip(
        *(gauss_rule(law, node_count(level), tail) for law, level in laws), strict=True
    )
    types, *values = map(np.ravel, np.meshgrid(range(len(fleet.types)), *nodes, indexing="ij"))
    members = fleet.members_of(types, dict(zip(fleet.spread, values, strict=True)))
    shares = np.prod(np.meshgrid(fleet.shares, *weights, indexing="ij"), axis=0)
    return Sample.weighted(fleet, members, shares.ravel())


def gauss_rule(law: Law, count: int, tail: float) -> tuple[Floats, Floats]:
    """Values and weights of the Gauss rule for `law`, less a share `tail` at each unbounded end.

    Gauss-Hermite would spend its outer nodes on devices that are absurd, or impossible. So the
    rule is made for the law as it is cut: the Lanczos process on a fine discrete copy of it gives
    the Jacobi matrix, whose eigenvalues are the nodes (Golub and Welsch).
    """
    if isinstance(law, Uniform):
        x, weights = roots_legendre(count)
        return law.quantile((x + 1) / 2), weights / 2
    low, high = law.score([tail, 1 - tail])
    x, weights = roots_legendre(2 * count + 60)
    z = low + (high - low) * (x + 1) / 2
    weights = weights * np.exp(-(z**2) / 2)
    before, q = np.zeros_like(z), np.sqrt(weights / weights.sum())
    diagonal, beside = np.zeros(count), np.zeros(count + 1)
    for k in range(count):
        diagonal[k] = q @ (z * q)
        rest = (z - diagonal[k]) * q - beside[k] * before
        beside[k + 1] = np.linalg.norm(rest)
        before, q = q, rest / beside[k + 1]
    scores, vectors = eigh_tridiagonal(diagonal, beside[1:-1])
    return law.at_score(scores), vectors[0] ** 2
