"""Error control: solve on finer and finer levels, until two agree.

Each level has a higher degree, other vertices, a longer line and a better time scheme than the one
before, so their difference sees every source of error. It is about the error of the *coarser*
level, which is therefore the one to return: for it the estimate is sharp as well as true.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

from tclfem.errors import STALLED, TooLargeError, refusal
from tclfem.fem.meshes import Resolution

Answer = TypeVar("Answer")

SAFETY = 4.0
"""Estimates are this many differences: true if each level cuts the error by a fifth or more."""

MOST_GAIN = 30.0
"""If the levels' difference falls by more than this factor, they may agree by chance."""

ROUND_OFF = 1e-13
"""No estimate is smaller, since two levels can agree to the last digit by chance."""


def by_degree(tol: float) -> Iterator[Resolution]:
    """The levels for smooth problems, from where the first two mostly agree already."""
    entry = 4 if tol >= 1e-4 else 6 if tol >= 1e-7 else 8
    for degree in range(entry, 25, 2):
        yield Resolution(degree, 1.2 ** (degree / 2 - 2))


def refine(
    answers: Iterator[Answer],
    estimate: Callable[[Answer, Answer], float],
    tol: float,
    patience: float = math.inf,
    witnesses: int = 1,
) -> tuple[Answer, Answer, float]:
    """The first of `answers` whose `estimate` against a coarser one is within `tol`: the coarser,
    the answer, and the error. Gives up after `patience` levels in a row that bring no gain.

    Where an answer is just one or two numbers, a few neighbours in a thousand share their error by
    chance. It is then held against more `witnesses`, and the level that differs most counts.
    """
    best, idle = math.inf, 0
    try:
        earlier = deque(islice(answers, witnesses), maxlen=witnesses)
        for fine in answers:
            estimates = [(estimate(coarse, fine) + ROUND_OFF, coarse) for coarse in earlier]
            error, coarse = max(estimates, key=lambda pair: pair[0])
            earlier.append(fine)
            if error <= tol:
                return coarse, fine, error
            idle = 0 if error < best / 2 else idle + 1
            best = min(best, error)
            if idle >= patience:
                break
    except TooLargeError as limit:
        raise refusal(tol, best, str(limit)) from None
    # The best of several erratic levels was lucky, and another run will not meet the same.
    raise refusal(tol, 10 * best, STALLED)
