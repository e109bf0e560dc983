"""The distributions of a passage across the band, an excursion beyond it, and a whole cycle."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.exact.deterministic import crossing_time, period
from tclfem.exact.logs import EPS
from tclfem.exact.one_device import laws
from tclfem.exact.one_device.laplace import Inverse, Rows, invert, require
from tclfem.exact.one_device.results import TimeDensity
from tclfem.model import checks
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.cycle import HalfCycle
from tclfem.model.parameters import STATES, Model, StateName
from tclfem.model.subjects import Subject, as_model
from tclfem.model.switching import Soft


def passage_time(
    subject: Subject,
    times: ArrayLike | None = None,
    *,
    state: StateName = "on",
    ambient: float | None = None,
    tol: float = 1e-6,
) -> TimeDensity:
    """The time in which a device in `state` first gets from one threshold to the other.

    Without `times`, they span the bulk of the distribution.
    """
    model, index = as_model(subject, ambient), _index(state)
    if not model.kappa:
        raise InputError(
            f"without noise the passage while {state} always takes "
            f"{crossing_time(model, model.half_cycles[index]):.10g}, and has no density; give noise"
        )
    name = f"first-passage time while {state}"
    return _inverted(model, name, laws.passage_law(model, index), times, tol)


def time_outside(
    subject: Subject,
    times: ArrayLike | None = None,
    *,
    state: StateName = "on",
    ambient: float | None = None,
    tol: float = 1e-6,
) -> TimeDensity:
    """The time from a device's first leaving the band in `state` until it has switched and is back.

    With noise, that includes any dips into the band before the switch.
    """
    model, index = as_model(subject, ambient), _index(state)
    if not isinstance(model.switching, Soft):
        raise InputError(
            f"with {model.switching} a device switches on its threshold, and spends no time "
            "beyond it; give soft switching"
        )
    name, half = f"time outside after {state}", model.half_cycles[index]
    law = laws.excursion_law(model, index)
    if model.kappa:
        # As s → ∞, F(s) → rate/4s: at short times the drift does not count.
        return _inverted(model, name, law, times, tol, at_zero=half.rate / 4)
    checks.tolerance(tol)
    grid = _grid(law, law.moments(), times)
    return _result(model, name, grid, _noiseless_excursion(model, half, grid))


def cycle_time(
    subject: Subject,
    times: ArrayLike | None = None,
    *,
    ambient: float | None = None,
    tol: float = 1e-6,
) -> TimeDensity:
    """The time of a whole cycle: two passages and, with soft switching, two excursions."""
    model = as_model(subject, ambient)
    if model.never_mixes:
        raise InputError(
            f"without noise or soft switching a cycle always takes {period(model):.10g}, and its "
            "time has no density; give noise or soft switching"
        )
    return _inverted(model, "cycle time", laws.cycle_law(model), times, tol)


def _index(state: StateName) -> int:
    return STATES.index(checks.one_of("state", state, STATES))


def _grid(law: laws.Law, moments: laws.Moments, times: ArrayLike | None) -> Floats:
    if times is not None:
        return checks.output_times(times)
    deviation = math.sqrt(moments.variance)
    first, last = max(moments.mean - 5 * deviation, 0), moments.mean + 7 * deviation
    return law.delay + np.linspace(first, last, 301)


def _inverted(
    model: Model, name: str, law: laws.Law, times: ArrayLike | None, tol: float, at_zero: float = 0
) -> TimeDensity:
    def transforms(s: Complexes) -> Rows:
        shared = law.logs(s)
        return lambda _: shared

    tol, moments = checks.tolerance(tol), law.moments()
    grid = _grid(law, moments, times)
    inverse = invert(transforms, grid - law.delay, 1 / moments.mean, tol)
    require(inverse.error.max(), tol, f"the {name}")
    inverse.density[grid == law.delay] = at_zero
    return _result(model, name, grid, inverse)


def _noiseless_excursion(model: Model, half: HalfCycle, times: Floats) -> Inverse:
    """A switch after a wait t brings the device back at t + tau log(1 + α (1 - exp(-t/tau)))."""
    alpha = half.overshoot / (model.x_plus - model.x_minus - half.overshoot)
    short, long = np.minimum(times / model.tau, 700), np.maximum(times - 700 * model.tau, 0)
    wait = model.tau * np.log1p(np.expm1(short) / (1 + alpha)) + long
    density = half.rate * np.exp(-half.rate * wait) / (1 + alpha * np.exp(-short))
    return Inverse(density, -np.expm1(-half.rate * wait), np.full(len(times), 64 * EPS))


def _result(model: Model, name: str, times: Floats, inverse: Inverse) -> TimeDensity:
    density, cumulative, errors = inverse
    return TimeDensity(
        model=model,
        name=name,
        time=times,
        density=density,
        cumulative=cumulative,
        error=float(errors.max()),
    )
