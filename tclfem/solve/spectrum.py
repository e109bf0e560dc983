"""The slowest decay rates and their modes."""

import math
from dataclasses import replace

import numpy as np

from tclfem.errors import AccuracyError
from tclfem.fem.system import System
from tclfem.model import checks, limits
from tclfem.model.device import Device, as_model
from tclfem.model.parameters import Model
from tclfem.solve import noiseless
from tclfem.solve.rates.modes import residuals
from tclfem.solve.rates.search import Finding, findings, gaps, on_system, with_shapes
from tclfem.solve.refinement import ROUND_OFF, SAFETY, climb
from tclfem.solve.results import Spectrum
from tclfem.solve.subjects import unpacked


def spectrum(
    subject: Model | Device | System,
    count: int = 7,
    *,
    ambient: float | None = None,
    tol: float = 1e-6,
) -> Spectrum:
    """The `count` rates of least real part in K P = λ M P, with right and left modes.

    `count` includes zero and both members of a pair; one more is returned rather than part a pair.
    `tol` bounds each rate's relative error, and a rate counts only if it stays put under
    refinement. A `System` is used as it is, and gives its own rates, true or false.

    Where a mode is too steep at a pole for double precision, or is no function at all (without
    noise, for Re λ above the switching rate), only its moments are right in the cell of that pole.
    """
    tol = checks.tolerance(tol)
    count = checks.whole("count", count, 1, limits.RATES)
    model = as_model(*unpacked(subject, ambient))
    if isinstance(subject, System):
        return _result(on_system(subject, count))
    if model.never_mixes:
        return noiseless.spectrum(model, count)
    return _to_tolerance(model, count, tol)


def _to_tolerance(model: Model, count: int, tol: float) -> Spectrum:
    """In double precision, or else with more."""
    within, decay = 1, count / 2 / model.tau

    def estimate(lower: Finding, upper: Finding) -> float:
        nonlocal within, decay
        errors, decay = SAFETY * gaps(lower, upper), upper.modes.rates[upper.count - 1].real
        within = max(within, int(np.cumprod(errors <= tol).sum()))
        return float(errors.max())

    try:
        rungs, witnesses = findings(model, count, tol), 2 if count < 5 else 1
        lower, upper, _ = climb(rungs, estimate, tol, patience=3, witnesses=witnesses)
        result = _result(with_shapes(upper))
    except AccuracyError as shallow:
        from tclfem.solve.rates.deep import deep_findings  # Few runs need python-flint loaded.

        try:
            lower, upper, _ = climb(deep_findings(model, count, decay), estimate, tol, patience=2)
        except AccuracyError as deep:
            refusal = min(shallow, deep, key=lambda each: each.reachable or math.inf)
            met = f"the first {within} met it, so " if within > 1 else ""
            raise AccuracyError(
                f"{refusal}. Of {count} rates, {met}lower count, or ask for the exact spectrum",
                refusal.reachable,
            ) from None
        result = _result(upper)
    return replace(result, errors=SAFETY * gaps(lower, upper) + ROUND_OFF)


def _result(finding: Finding) -> Spectrum:
    """Right modes are scaled to unit L1 norm, roughly, and to be real where they are largest."""
    system, modes, count = finding.system, finding.modes, finding.count
    space, right, left = system.space, modes.right[:, :count], modes.left[:, :count]
    shares = (space.legendre(right.T)[..., 0] * space.widths).reshape(count, -1)
    sizes = np.abs(space.legendre(right.T)).max(axis=-1).sum(axis=1) @ space.widths
    largest = shares[np.arange(count), np.abs(shares).argmax(axis=1)]
    scales = sizes * np.exp(1j * np.angle(largest))
    scales[0] = shares[0].sum()
    return Spectrum(
        model=system.model,
        rates=modes.rates[:count],
        right=tuple(map(space.densities, (right / scales).T)),
        left=tuple(map(space.test_functions, (left * scales).T)),
        residuals=residuals(system, modes.rates[:count], right),
        unknowns=system.unknowns,
    )
