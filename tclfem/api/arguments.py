"""What several calls take: a subject that may be a system, a time scheme, a tolerance."""

import warnings
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from tclfem.errors import AccuracyError, InputError, InputWarning
from tclfem.fem.system import System
from tclfem.model import checks
from tclfem.model.arrays import Progress
from tclfem.model.forecast import Forecast
from tclfem.model.subjects import Subject
from tclfem.model.weather import Weather
from tclfem.solve.schemes import SCHEMES, Integrator, OneStep, Scheme
from tclfem.solve.stepping.schemes import Stepper

Answer = TypeVar("Answer")
DEFAULT_TOL, RELAXED_TOL = 1e-6, 1e-3
IS_TOL_OPTIONAL = ContextVar("is_tol_optional", default=False)
"""Whether a refusal would only lead to `RELAXED_TOL`, so that the `tol` is worth no long wait."""
_warn = partial(warnings.warn, category=InputWarning, stacklevel=3)


def unpacked(
    subject: Subject | System, ambient: float | Weather | None
) -> tuple[Subject, float | Weather | None]:
    """The process, model or device behind `subject`, and its ambient."""
    if not isinstance(subject, System):
        return subject, ambient
    if ambient is not None and ambient != subject.ambient:
        raise InputError(f"ambient = {ambient} cannot change a system; pass it to discretize")
    return subject.device or subject.model or subject.process, subject.ambient


def setting(
    subject: object, ambient: float | Weather | None
) -> tuple[object, float | Weather | None]:
    """As `unpacked`, for a subject that may be a fleet."""
    return unpacked(subject, ambient) if isinstance(subject, System) else (subject, ambient)


def integrator(scheme: str | Scheme) -> Integrator:
    given: Any = (
        SCHEMES[checks.one_of("scheme", scheme, SCHEMES)] if isinstance(scheme, str) else scheme
    )
    if isinstance(given, type) or not any(
        hasattr(given, m) for m in ("prepare", "stepper", "step")
    ):
        raise InputError(
            f"scheme = {scheme!r} is no scheme; give {' or '.join(map(repr, SCHEMES))}, or an "
            "object with an order and a method step(system, state, time, dt)"
        )
    checks.positive("the scheme's order", getattr(given, "order", None))
    if isinstance(given, Integrator):
        return given
    return Stepper(given) if hasattr(given, "stepper") else OneStep(given)


def within_reach(
    solve: Callable[[float, Progress | None], Answer],
    tol: float | None,
    progress: Progress | None = None,
    warn: Callable[[str], None] = _warn,
) -> tuple[Answer, bool]:
    """`solve(tol, progress)`, and whether that took `RELAXED_TOL` in place of the default. Only a
    tolerance that nobody named is ever loosened."""
    forecast = Forecast(progress)
    token = IS_TOL_OPTIONAL.set(tol is None or IS_TOL_OPTIONAL.get())
    try:
        answer, is_relaxed = solve(DEFAULT_TOL if tol is None else tol, forecast.piece(1)), False
    except AccuracyError:
        if tol is not None:
            raise
        is_relaxed = True
    finally:
        IS_TOL_OPTIONAL.reset(token)
    if is_relaxed:
        warn(
            f"the default tol = {DEFAULT_TOL:g} is out of reach for this run, so it is tried with "
            f"tol = {RELAXED_TOL:g}; name a tol to choose for yourself"
        )
        answer = solve(RELAXED_TOL, forecast.piece(1))
    forecast.finish()
    return answer, is_relaxed
