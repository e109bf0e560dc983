"""The steady state."""

from dataclasses import replace

import numpy as np

from tclfem.fem.meshes import steady_mesh
from tclfem.fem.system import System, assemble
from tclfem.model import checks
from tclfem.model.device import Device, as_model
from tclfem.model.parameters import Model
from tclfem.solve import noiseless
from tclfem.solve.exchange import stationary
from tclfem.solve.observables import distance_from_band, least_density
from tclfem.solve.refinement import SAFETY, by_degree, climb
from tclfem.solve.results import SteadyState
from tclfem.solve.subjects import unpacked


def steady_state(
    subject: Model | Device | System, *, ambient: float | None = None, tol: float = 1e-6
) -> SteadyState:
    """Solve K P = 0 with unit mass.

    `tol` bounds the absolute error of `on_fraction` and `outside_band`, and the relative error of
    `cycle_flux`; a flux below about 1e-300 is 0. A `System` is used as it is.
    """
    tol = checks.tolerance(tol)
    source, weather = unpacked(subject, ambient)
    model = as_model(source, weather)
    if isinstance(subject, System):
        result = _solve(subject)
    elif model.never_mixes:
        result = noiseless.steady_state(model)
    else:
        systems = (assemble(model, steady_mesh(model, r), r.degree) for r in by_degree(tol))
        _, result, error = climb(map(_solve, systems), _estimate, tol, witnesses=2)
        result = replace(result, error=error)
    if isinstance(source, Device):
        return replace(result, power_kw=source.full_power_kw * result.on_fraction)
    return result


def _solve(system: System) -> SteadyState:
    unknowns, flux = stationary(system)
    coefficients = system.space.legendre(unknowns)
    on, off = system.space.pair(coefficients)
    masses = coefficients[..., 0] * system.space.widths
    outside = distance_from_band(system.model, system.nodes)[:, 0] > 0
    return SteadyState(
        model=system.model,
        on=on,
        off=off,
        on_fraction=float(masses[0].sum()),
        cycle_flux=flux,
        outside_band=float(masses[:, outside].sum()),
        mass_error=abs(float(masses.sum()) - 1),
        min_density=least_density(coefficients),
        unknowns=system.unknowns,
    )


def _estimate(lower: SteadyState, upper: SteadyState) -> float:
    flux_scale = abs(upper.cycle_flux) or 1.0
    gaps = [
        upper.on_fraction - lower.on_fraction,
        upper.outside_band - lower.outside_band,
        (upper.cycle_flux - lower.cycle_flux) / flux_scale,
    ]
    return SAFETY * float(np.abs(gaps).max())
