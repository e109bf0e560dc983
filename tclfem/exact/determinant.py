"""The paper's 4×4 determinant of Kummer functions, with each row at its proper threshold."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import AccuracyError, InputError
from tclfem.exact.transform import complex_points
from tclfem.model.arrays import Complexes
from tclfem.model.parameters import Model, TwoNoises
from tclfem.model.precision import precision
from tclfem.model.subjects import Subject, as_model
from tclfem.model.switching import Confined


def kummer_determinant(
    subject: Subject, rates: ArrayLike, *, ambient: float | None = None
) -> Complexes:
    """det M(λ) at each of `rates`. It vanishes exactly at the decay rates of a confined model.

    It is scaled by a constant, so that it stays of order 1 however small the noise. The entries
    cancel to exp(-(x_plus - x_minus)²/(2 kappa tau)), so ball arithmetic chooses the precision.
    """
    model = as_model(subject, ambient)
    if isinstance(model, TwoNoises):
        raise InputError("the determinant takes one noise; give one, or call exact.spectrum")
    if not (isinstance(model.switching, Confined) and model.kappa):
        raise InputError(
            f"the determinant belongs to confined switching with noise, not to {model.switching} "
            f"with kappa = {model.kappa}; give Confined() and kappa above 0"
        )
    points = complex_points("rates", rates)
    values = [determinant_at(model, rate, model.x_up) for rate in points.ravel().tolist()]
    return np.array(values, complex).reshape(points.shape)


def determinant_at(model: Model, rate: complex, upper: float) -> complex:
    """With rows 2 and 3 at the temperature `upper`: x_up is right, and the paper prints x_down."""
    from flint import acb, acb_mat, arb

    for bits in (128, 256, 512, 2048, 8192):
        with precision(bits):
            order, width = -acb(rate) * model.tau, (arb(model.kappa) * model.tau).sqrt()
            z = [
                (acb(x) - pole) / width
                for pole in (model.x_minus, model.x_plus)
                for x in (model.x_down, upper)
            ]
            fall_low, fall_high, rise_low, rise_high = (_solutions(order, at) for at in z)
            rows = [
                [*fall_low["value"], 0, 0],
                [0, 0, *rise_high["value"]],
                [*fall_high["flux"], *rise_high["slope"]],
                [*fall_low["slope"], *rise_low["flux"]],
            ]
            ball = acb_mat(rows).det() * ((z[0] ** 2 + z[3] ** 2) / 2).exp()
            if ball.rad() < 1e-15 * (1 + abs(ball.mid())):
                return complex(ball)
    raise AccuracyError(
        f"the determinant at {rate:.6g} needs more than {bits} bits; use exact.spectrum, whose "
        "roots are the same"
    )


def _solutions(order: Any, z: Any) -> dict[str, list[Any]]:
    """ξ, ξ' and ξ' + z ξ for ξ = exp(-z²/2) f, with f the even and the odd Kummer solution."""
    square, half = z**2 / 2, order / 2
    gauss = (-square).exp()
    even, odd = square.hypgeom_1f1(half, 0.5), z * square.hypgeom_1f1(half + 0.5, 1.5)
    slopes = order * z * square.hypgeom_1f1(half + 1, 1.5), square.hypgeom_1f1(half + 0.5, 0.5)
    values, fluxes = [gauss * even, gauss * odd], [gauss * slope for slope in slopes]
    return {
        "value": values,
        "flux": fluxes,
        "slope": [flux - z * value for flux, value in zip(fluxes, values, strict=True)],
    }
