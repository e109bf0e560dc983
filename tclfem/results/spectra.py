"""Results that come from rates of decay. `error` is None for a caller's own `System`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.initial import Initial, Resumable, as_initial
from tclfem.model.parameters import Model
from tclfem.model.process import Process
from tclfem.model.summary import Result, estimate_text, rate_rows
from tclfem.results.density import Densities
from tclfem.results.moments import moments


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spectrum(Result):
    """The slowest decay rates λ of P ~ exp(-λt): by rising real part, zero first, +im before -im.

    `right[k]` is the k-th mode and `left[k]` its adjoint, with ∫ left[j] · right[k] dx = δ_jk,
    summed over the states and with no conjugate. `right[0]` is the steady state. `residuals`
    are relative backward errors of the matrix problem, and `errors` the estimates for each rate.
    With a thermal mass, `right` is summed over its temperature, and `left` is empty.
    """

    model: Model | Process
    rates: Complexes
    right: tuple[Densities, ...]
    left: tuple[Densities, ...]
    residuals: Floats
    errors: Floats | None = None
    unknowns: int

    @property
    def error(self) -> float | None:
        return None if self.errors is None else float(self.errors.max())

    def expand(self, initial: Initial | Resumable) -> Complexes:
        """The weights c of P(t) ≈ Σ_k c[k] exp(-rates[k] t) right[k], from `initial` at t = 0."""
        if not self.left:
            raise InputError("a thermal mass leaves no left modes to expand by; call evolve")
        model, shape = self.model, self.left[0][0]
        process = model.process() if isinstance(model, Model) else model
        parts = as_initial(initial).in_order(process.names)
        against = moments(process, parts, shape.breaks, shape.degree)
        left = [[mode[name].coefficients for name in process.names] for mode in self.left]
        return np.asarray(np.tensordot(np.array(left, complex), against, axes=3))

    def summary(self) -> dict[str, str]:
        rows = rate_rows(self.rates, self.error)
        return rows | {"error": estimate_text(self.error), "unknowns": f"{self.unknowns:,}"}

    def columns(self) -> dict[str, ArrayLike]:
        columns = {"re": self.rates.real, "im": self.rates.imag, "residual": self.residuals}
        return {**columns} if self.errors is None else {**columns, "error": self.errors}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TiltedRateFunction(Result):
    """S at `omega`: ωt cycles in a long time t have a probability of about exp(-t S(ω)).

    S is infinite where no device can cycle at that pace. `error` is relative to the larger of S
    and ω, and None for a `System`.
    """

    model: Model | Process
    omega: Floats
    rate_function: Floats
    error: float | None

    def summary(self) -> dict[str, str]:
        return {
            "omega": f"{self.omega.min():.7g} to {self.omega.max():.7g}",
            "rate function": f"{self.rate_function.min():.7g} to {self.rate_function.max():.7g}",
            "error": estimate_text(self.error),
        }

    def columns(self) -> dict[str, ArrayLike]:
        return {"omega": self.omega, "rate_function": self.rate_function}
