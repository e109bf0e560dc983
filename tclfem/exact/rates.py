"""The slowest decay rates as the roots of G(-λ) = 1, with none missing."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import AccuracyError
from tclfem.exact.deterministic import period
from tclfem.exact.discs import Roots, joined, sharpened
from tclfem.exact.logs import EPS
from tclfem.exact.results import ExactSpectrum
from tclfem.exact.roots import characteristic, left_of, slowest_roots
from tclfem.model import checks, limits
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.device import Device, as_model
from tclfem.model.parameters import Model
from tclfem.model.switching import Soft

_PROMISED = 1e-10


def spectrum(
    subject: Model | Device, count: int = 7, *, ambient: float | None = None
) -> ExactSpectrum:
    """The `count` decay rates of least real part, zero included, each to a relative 1e-10.

    One more is returned where `count` would split a conjugate pair. Raises `AccuracyError` rather
    than return a list that might lack a rate.
    """
    model = as_model(subject, ambient)
    count = checks.whole("count", count, 1, limits.RATES)
    if model.kappa or isinstance(model.switching, Soft):
        roots = slowest_roots(model, count)
    else:
        harmonics = np.arange(-count, count + 1, dtype=complex)
        harmonics *= 2j * np.pi * model.tau / period(model)
        roots = Roots(harmonics, 8 * EPS * np.abs(harmonics))
    roots = roots.at(slowest(roots.values, count))
    errors = _relative(roots)
    if not errors.max() <= _PROMISED:
        worst = errors.argmax()
        raise AccuracyError(
            f"the exact rate {roots.values[worst] / model.tau:.6g} is good to {errors[worst]:.1e} "
            f"only, short of {_PROMISED:g}; ask for fewer rates, or use the finite elements"
        )
    return ExactSpectrum(model=model, rates=roots.values / model.tau + 0.0, errors=errors)


def slowest(rates: Complexes, count: int) -> np.ndarray:
    """Indices of the first `count` by real part, +im before -im, with no pair split."""
    order = np.lexsort((-rates.imag, np.abs(rates.imag), rates.real))
    return order[: count + (rates[order[count - 1]].imag > 0)]


def polish(model: Model, rates: ArrayLike, error: float = 1e-4) -> tuple[Complexes, Floats]:
    """The exact rates within the relative `error` of `rates`, in the same order, and their errors.

    `rates` holds both of each pair. A rate with no exact one that near keeps its value and `error`.
    This is for judging another method's answer; `spectrum` takes no such hint.
    """
    from scipy.optimize import linear_sum_assignment

    function = characteristic(model)
    given = np.asarray(rates, complex) * model.tau
    rest = given[np.argsort(np.abs(given))[len(function.known) :]]
    roots = sharpened(function, Roots(rest, error * np.abs(rest) / 10))
    roots = joined([Roots(function.known, 0 * function.known.real), roots])
    roots = roots.at(linear_sum_assignment(np.abs(given[:, None] - roots.values))[1])
    errors = _relative(roots)
    return roots.values / model.tau, np.where(errors < error / 10, errors, error)


def count_left_of(model: Model, line: float) -> int:
    """How many rates have a real part below `line` > 0, zero and both of each pair included."""
    scaled_line = checks.positive("line", line) * model.tau
    count = left_of(model, scaled_line)[1]
    if math.isnan(count):  # G may have a pole right on the line, as it often has at round numbers.
        before, after = (left_of(model, scaled_line * (1 + side))[1] for side in (-1e-6, 1e-6))
        count = before if before == after else count
    if not math.isfinite(count):
        raise AccuracyError(f"the rates left of {line:g} could not be counted; move the line")
    return int(count)


def _relative(roots: Roots) -> Floats:
    return np.asarray(roots.errors / np.maximum(np.abs(roots.values), 1e-300))
