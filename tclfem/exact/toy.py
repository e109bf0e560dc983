"""The paper's "instantaneous escape" model: a device waits at each threshold until it switches.

G(s) = (rate/(rate + s))² exp(-s period)
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import lambertw, log1p, wrightomega

from tclfem.exact.rates import slowest
from tclfem.exact.transform import complex_points
from tclfem.model import checks, limits
from tclfem.model.arrays import Complexes


def toy_transform(s: ArrayLike, *, rate: float, period: float) -> Complexes:
    """G(s) of the toy model. It is infinite at its pole, and where too large for a double."""
    rate, period = checks.positive("rate", rate), checks.positive("period", period)
    s = complex_points("s", s)
    with np.errstate(all="ignore"):
        values = (rate / (rate + s)) ** 2 * np.exp(-s * period)
    return np.where(np.isfinite(values), values, np.inf)


def toy_rates(count: int = 7, *, rate: float, period: float) -> Complexes:
    """Its slowest decay rates, ordered as in `spectrum`, from the branches of Lambert's W:

    λ = rate - (2/period) W_k(±h exp(h)),    h = rate period/2.

    The far ones tend to λ period = 2 log((2n + 1)π/(rate period)) ± (2n + 1)πi.
    """
    count = checks.whole("count", count, 1, limits.RATES)
    h = checks.positive("rate", rate) * checks.positive("period", period) / 2
    # Wright's ω gives those branches from the argument's logarithm, so nothing overflows.
    phases = np.pi * np.arange(1, count + 2)
    halves = h - wrightomega(np.log(h) + h - 1j * phases)
    if h > 5:  # That difference lost digits, which Newton's method restores.
        halves = np.where(phases < 1e-4 * h, 1j * phases, halves)
        for _ in range(3):
            halves -= (halves - log1p(-halves / h) - 1j * phases) / (1 + 1 / (h - halves))
    if rate <= toy_critical_rate(period=period):
        argument = max(-h * np.exp(h), np.nextafter(-1 / np.e, 0))
        real, halves = h - lambertw(argument, [0, -1]).real, halves[1:]
    else:
        real = np.empty(0)
    rates = np.concatenate([[0], real, halves, halves.conj()]) * 2 / period
    return np.asarray(rates[slowest(rates, count)])


def toy_critical_rate(*, period: float) -> float:
    """2 W(1/e)/period. Below it the two slowest nonzero rates are real; above it, a pair."""
    return 2 * float(lambertw(1 / np.e).real) / checks.positive("period", period)
