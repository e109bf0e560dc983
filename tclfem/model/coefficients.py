"""A process's coefficients, which are numbers or functions of temperature."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn, TypeAlias

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from tclfem.errors import InputError, TclfemError
from tclfem.model.arrays import Floats

Coefficient: TypeAlias = float | Callable[[Floats], ArrayLike]


@dataclass(frozen=True)
class Relaxation:
    """The linear drift (pole - x)/tau."""

    pole: float
    tau: float

    def __call__(self, x: Floats) -> Floats:
        return (self.pole - x) / self.tau


@dataclass(frozen=True)
class Interpolated:
    """Linear between the `values` at the temperatures `breaks`, and constant outside them."""

    breaks: tuple[float, ...]
    values: tuple[float, ...]

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(np.interp(x, self.breaks, self.values))


@dataclass(frozen=True)
class Unsaved:
    """Stands for a Python function in a result that was loaded, since files hold no code."""

    name: str

    def __call__(self, x: Floats) -> NoReturn:
        raise InputError(
            f"the function {self.name} was not saved with this result, since files hold no code; "
            "build the Process again"
        )


def evaluated(name: str, coefficient: Coefficient, x: Floats) -> Floats:
    """The values at `x`, finite or not. A function is only ever given a flat array."""
    if isinstance(coefficient, Relaxation):
        return coefficient(x)
    if not callable(coefficient):
        return np.full(x.shape, coefficient)
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(coefficient(x.flatten())).astype(float, casting="same_kind")
        return np.broadcast_to(values, x.size).reshape(x.shape)
    except TclfemError:
        raise
    except (TypeError, ValueError, IndexError, AttributeError) as problem:
        raise InputError(
            f"{name} must take an array of temperatures and return as many real numbers, but it "
            f"fails on one ({problem}); write it with numpy, or wrap it in numpy.vectorize"
        ) from problem


def degree_of(coefficient: Coefficient | None) -> float:
    """Its degree as a polynomial between its breaks; infinite if it is none."""
    if isinstance(coefficient, Polynomial):
        return int(coefficient.degree())
    if isinstance(coefficient, Relaxation | Interpolated):
        return 1
    return np.inf if callable(coefficient) else 0


def as_relaxation(name: str, drift: Coefficient, x: Floats) -> Relaxation | None:
    """The `Relaxation` that `drift` equals, to round-off, at all of the sorted points `x`."""
    values = evaluated(name, drift, x)
    if not (np.isfinite(values).all() and values[0] > values[-1]):
        return None
    tau, nearest = float((x[-1] - x[0]) / (values[0] - values[-1])), np.abs(values).argmin()
    pole = float(x[nearest] + tau * values[nearest])
    # To 15 digits, so that the states' short decimals come back alike, and as they were written.
    line = Relaxation(float(f"{pole:.15g}"), float(f"{tau:.15g}"))
    slack = 2e-14 * (abs(pole) + np.abs(x)) / tau
    return line if (np.abs(line(x) - values) <= slack).all() else None
