"""Error control: climb a ladder of resolutions until two rungs agree.

Each rung has a higher degree, other vertices, a longer line and a better time scheme than the one
below, so their difference sees every source of error. It is about the error of the *lower* rung,
and the upper one is returned; that is why the estimate errs on the safe side.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

from tclfem.errors import AccuracyError, TooLargeError
from tclfem.fem.meshes import Resolution

Answer = TypeVar("Answer")

SAFETY = 4.0
"""Estimates are this many differences: true if each rung cuts the error by a fifth or more."""

ROUND_OFF = 1e-13
"""No estimate is smaller, since two rungs can agree to the last digit by chance."""


def by_degree(tol: float) -> Iterator[Resolution]:
    """The ladder for smooth problems, from where the first two rungs mostly agree already."""
    entry = 4 if tol >= 1e-4 else 6 if tol >= 1e-7 else 8
    for degree in range(entry, 25, 2):
        yield Resolution(degree, 1.2 ** (degree / 2 - 2))


def climb(
    rungs: Iterator[Answer],
    estimate: Callable[[Answer, Answer], float],
    tol: float,
    patience: float = math.inf,
    witnesses: int = 1,
) -> tuple[Answer, Answer, float]:
    """The first answer whose `estimate` against the rung below is within `tol`: that rung, the
    answer, and the error. Gives up after `patience` rungs in a row that bring no gain.

    Where an answer is just one or two numbers, a few neighbours in a thousand share their error by
    chance. It is then held against more `witnesses`, and the rung that differs most counts.
    """
    best, obstacle = math.inf, "round-off, which this problem magnifies, stops the convergence"
    idle = 0
    try:
        below = deque(islice(rungs, witnesses), maxlen=witnesses)
        for upper in rungs:
            estimates = [(estimate(lower, upper) + ROUND_OFF, lower) for lower in below]
            error, lower = max(estimates, key=lambda pair: pair[0])
            below.append(upper)
            if error <= tol:
                return lower, upper, error
            idle = 0 if error < best / 2 else idle + 1
            best = min(best, error)
            if idle >= patience:
                break
    except TooLargeError as limit:
        obstacle = str(limit)
    raise refusal(tol, best, obstacle)


def refusal(tol: float, best: float, obstacle: str) -> AccuracyError:
    if not best < 0.03:
        return AccuracyError(f"tol = {tol:g} cannot be met: {obstacle}")
    # With room to spare: another tolerance starts on another rung, and meets other round-off.
    reachable = float(f"1e{math.ceil(math.log10(3 * best))}")
    return AccuracyError(
        f"tol = {tol:g} cannot be met: {obstacle}; tol = {reachable:g} can be", reachable
    )
