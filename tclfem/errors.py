"""The two ways in which a call fails: the input is bad, or the accuracy is out of reach."""

import math

STALLED = "round-off, which this problem magnifies, stops the convergence"
"""The usual obstacle, where finer levels gain nothing."""


class TclfemError(Exception):
    """Base of every error that tclfem raises on purpose."""


class InputError(TclfemError, ValueError):
    """Bad input. The message names the value and the remedy. The command exits with 2."""


class InputWarning(UserWarning):
    """Input that is allowed, and is most likely not what was meant."""


class AccuracyError(TclfemError, ArithmeticError):
    """The answer could not be had to the accuracy asked for. The command exits with 1.

    `reachable` is a tolerance that the same call can meet, where one is known.
    """

    def __init__(self, message: str, reachable: float | None = None) -> None:
        super().__init__(message)
        self.reachable = reachable


class TooLargeError(AccuracyError):
    """The next refinement would take more than a solver allows itself. The message says of what."""


def refusal(tol: float, best: float, obstacle: str) -> AccuracyError:
    """For a `tol` that was missed, where `best` is the least error that was reached."""
    if not best < 0.03:
        return AccuracyError(f"tol = {tol:g} cannot be met: {obstacle}")
    # With room to spare: another tolerance starts on another level, and meets other round-off.
    power = math.floor(math.log10(3 * best))
    reachable = float(f"{math.ceil(3 * best / 10.0**power)}e{power}")
    return AccuracyError(
        f"tol = {tol:g} cannot be met: {obstacle}; tol = {reachable:g} can be", reachable
    )
