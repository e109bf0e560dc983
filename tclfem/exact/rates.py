"""The slowest decay rates as the roots of G(-λ) = 1, with none missing."""

import numpy as np

from tclfem.errors import AccuracyError
from tclfem.exact.deterministic import period
from tclfem.exact.discs import Roots
from tclfem.exact.logs import EPS
from tclfem.exact.results import ExactSpectrum
from tclfem.exact.roots import slowest_roots
from tclfem.model import checks, limits
from tclfem.model.arrays import Complexes
from tclfem.model.subjects import Subject, as_model

_PROMISED = 1e-10


def spectrum(subject: Subject, count: int = 7, *, ambient: float | None = None) -> ExactSpectrum:
    """The `count` decay rates of least real part, zero included, each to a relative 1e-10.

    One more is returned where `count` would split a conjugate pair. Raises `AccuracyError` rather
    than return a list that might lack a rate.
    """
    model = as_model(subject, ambient)
    count = checks.whole("count", count, 1, limits.RATES)
    if model.never_mixes:
        harmonics = np.arange(-count, count + 1, dtype=complex)
        harmonics *= 2j * np.pi * model.tau / period(model)
        roots = Roots(harmonics, 8 * EPS * np.abs(harmonics))
    else:
        roots = slowest_roots(model, count)
    roots = roots.at(slowest(roots.values, count))
    errors = roots.errors / np.maximum(np.abs(roots.values), 1e-300)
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
