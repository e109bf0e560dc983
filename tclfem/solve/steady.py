"""The steady state, on a given system or to a tolerance."""

from dataclasses import replace

import numpy as np

from tclfem.fem.grading import Span
from tclfem.fem.meshes import Mesher
from tclfem.fem.scales import Scales
from tclfem.fem.system import System, assemble
from tclfem.model.arrays import Floats
from tclfem.model.process import Process
from tclfem.model.summary import HOUSE_FIGURES
from tclfem.results.density import minimum
from tclfem.results.records import SteadyState
from tclfem.solve.refinement import SAFETY, by_degree, refine
from tclfem.solve.stationary import stationary
from tclfem.solve.stepping.differences import density_gap


def to_tolerance(process: Process, tol: float) -> SteadyState:
    mesher = Mesher(process)
    mesher.require_unique()
    # From a level on which the densities, whose error is about the root of a share's, are good too.
    systems = (assemble(process, mesher.steady(r), r.degree) for r in by_degree(tol / 1e3))
    result, _, error = refine((on_system(s, mesher) for s in systems), estimate, tol, witnesses=2)
    return replace(result, error=error)


def on_system(system: System, scales: Scales) -> SteadyState:
    unknowns, flux = stationary(system, scales)
    return described(system, scales.band, system.space.legendre(unknowns), flux)


def described(system: System, band: Span, coefficients: Floats, flux: float) -> SteadyState:
    process, space = system.process, system.space
    masses = coefficients[..., 0] * space.widths
    outside = band.distance((space.nodes[1:] + space.nodes[:-1]) / 2) > 0
    return SteadyState(
        model=process,
        densities=space.functions(coefficients),
        on_fraction=float(masses[process.on].sum()) if process.on.any() else np.nan,
        cycle_flux=flux,
        outside_band=float(masses[:, outside].sum()) if process.band else np.nan,
        mass_error=abs(float(masses.sum()) - 1) if system.conserves_mass else np.nan,
        min_density=minimum(coefficients),
        unknowns=system.unknowns,
    )


def estimate(coarse: SteadyState, fine: SteadyState, least_flux: float = 0.0) -> float:
    """The error of a flux below `least_flux` is relative to that."""
    if len(fine.densities) == 1:  # Its one share is 1, so `tol` is for the density.
        return SAFETY * density_gap([coarse.densities], [fine.densities], np.inf)[0]
    names = "on_fraction", "outside_band", *HOUSE_FIGURES
    gaps = [
        *np.subtract(list(fine.shares.values()), list(coarse.shares.values())),
        *((getattr(fine, name) or 0) - (getattr(coarse, name) or 0) for name in names),
        (fine.cycle_flux - coarse.cycle_flux) / (max(abs(fine.cycle_flux), least_flux) or 1.0),
    ]
    return SAFETY * float(np.nanmax(np.abs(gaps)))
