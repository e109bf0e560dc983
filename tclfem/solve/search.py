"""The ladder for spectra, on which each rung learns from the last how fast the wanted rates are."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tclfem.fem.meshes import Resolution, spectrum_mesh, steady_mesh
from tclfem.fem.system import System, assemble
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.parameters import Model
from tclfem.solve.exchange import escape_rate
from tclfem.solve.modes import Modes, polished
from tclfem.solve.refinement import entry_degree
from tclfem.solve.survey import all_rates, rates_within, whole_pairs

_GUARDS = 2  # Rates followed beyond those wanted, in case refinement reorders them.
_SURVEY_DEGREE = 6
DEBUG = 0


@dataclass(frozen=True)
class Finding:
    """The slowest modes of a system: the `count` that are wanted, and then the guards."""

    system: System
    modes: Modes
    count: int


def findings(model: Model, count: int, tol: float) -> Iterator[Finding]:
    spacing = _cycle_frequency(model)
    frequency, decay, scale = spacing * (count / 2), 0.0, spacing
    degree, rough = _SURVEY_DEGREE, None
    for attempt in range(14):
        resolution = Resolution(degree, 1.06**attempt)
        system = assemble(model, spectrum_mesh(model, resolution, frequency, decay), degree)
        surveyed = rough is None
        if rough is None:
            rough = all_rates(system, scale)
            rough = rough[: whole_pairs(rough, count + _GUARDS)]
            wanted = rough[:count]
            if attempt == 0:
                frequency, decay = (
                    max(np.abs(wanted).max(), 1e-3 * spacing),
                    max(wanted.real.max(), 0),
                )
                degree = entry_degree(tol) + 2
                scale = min(spacing, np.abs(rough).max() / 2)
                if DEBUG:
                    print("survey", system.unknowns, rough[rough.imag >= 0][-6:])
                continue
        finding = _finding(system, rough, count, scale)
        modes = finding.modes
        if DEBUG:
            print(
                degree,
                system.unknowns,
                surveyed,
                f"f={frequency:.3g} d={decay:.3g}",
                np.round((system.nodes - model.x_down) / model.band_width, 4) if DEBUG > 1 else "",
                modes.rates[modes.rates.imag >= 0][-6:],
                modes.doubts[modes.rates.imag >= 0][-6:],
            )
        moved = np.abs(modes.rates[:, None] - rough).min(axis=1) / (np.abs(modes.rates) + scale)
        if surveyed or (moved.max() < 0.01 and np.isfinite(modes.doubts).all()):
            yield finding
            wanted = modes.rates[:count]
            frequency, decay = max(np.abs(wanted).max(), 1e-3 * spacing), max(wanted.real.max(), 0)
            scale = min(spacing, np.abs(rough).max() / 2)
            degree += 2
            rough = None if surveyed else modes.rates
        else:
            rough = None


def on_system(system, count):
    raise NotImplementedError


def gaps(lower: Finding, upper: Finding) -> Floats:
    """How far each wanted rate moved, relatively."""
    distances = np.abs(upper.modes.rates[:, None] - lower.modes.rates)
    moved = (distances.min(axis=1) + upper.modes.doubts)[: upper.count]
    moved[-1] = max(moved[-1], distances.min(axis=0)[: lower.count].max() - moved.max())
    sizes = np.abs(upper.modes.rates[: upper.count])
    return np.divide(moved, sizes, out=np.zeros(upper.count), where=sizes > 0)


def _finding(system: System, rough: Complexes, count: int, scale: float) -> Finding:
    model, modes = system.model, polished(system, rough, scale)
    rates, doubts = modes.rates.copy(), modes.doubts.copy()
    rates[np.abs(rates).argmin()] = 0
    if all(leg.overshoot < 0 for leg in model.legs) and abs(rates[1]) * model.tau < 1e-3:
        resolution = Resolution(system.degree)
        rates[:2] = 0, escape_rate(assemble(model, steady_mesh(model, resolution), system.degree))
        doubts[1] = 0
    return Finding(system, replace(modes, rates=rates, doubts=doubts), whole_pairs(rates, count))


def _cycle_frequency(model: Model) -> float:
    """2π over the time to cross the band and back: roughly, the spacing of the oscillating rates."""
    diffusing = model.kappa / model.band_width**2
    distances = (max(abs(leg.overshoot), model.thermal_width) for leg in model.legs)
    drifting = (1 / (model.tau * math.log1p(model.band_width / d)) for d in distances)
    return 2 * math.pi / sum(1 / (rate + diffusing) for rate in drifting)
