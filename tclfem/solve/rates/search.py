"""The ladder for spectra, on which each rung learns from the last where the wanted rates lie."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from tclfem.errors import AccuracyError, InputError, TooLargeError
from tclfem.fem.meshes import Resolution, steady_mesh
from tclfem.fem.sinks import by_moments
from tclfem.fem.spectral_mesh import Region, least_degree, spectral_mesh
from tclfem.fem.system import System, assemble
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.parameters import Model
from tclfem.solve.exchange import escape_rate, stationary
from tclfem.solve.rates.bounds import cycle_frequency, decay_of
from tclfem.solve.rates.modes import Modes, polished
from tclfem.solve.rates.survey import Pencil, all_rates, rates_within, stayed_put, whole_pairs

_GUARDS = 2  # Rates followed beyond those wanted, in case refinement reorders them.
_OFF_AXIS = 0.8 + 0.1j  # Of the fastest decay: near the rates that need balancing, and not on one.
_SMALL = 400  # Unknowns of a caller's system, up to which it is searched whole.
_LARGE = 50_000  # Only false rates ask for more unknowns.


@dataclass(frozen=True)
class Finding:
    """The slowest modes of a system: the `count` that are wanted, and then the guards."""

    system: System
    modes: Modes
    count: int


def findings(model: Model, count: int, tol: float) -> Iterator[Finding]:
    """After a first look, a finding from each mesh that was made for the rates that it shows.

    While the rates stay put, the next rung only follows them, and later ones search the disc that
    holds them with ARPACK. Whenever they move, the next system is searched whole.
    """
    spacing = cycle_frequency(model)
    region, degree = Region(spacing * count / 2, decay=0.0, first_look=True), 6
    shift, settled, cells = spacing, False, 0
    rough = survey = np.empty(0, complex)
    for attempt in range(16):
        degree = max(degree, least_degree(model, degree, region, count))
        system = _rung(model, Resolution(degree, 1.03**attempt), region, cells)
        degree, has_sinks = system.degree, system.space.sinks.any()
        by_moment, change = by_moments(system)
        pencil = Pencil.balanced(by_moment, max(region.decay or shift, shift / 100) * _OFF_AXIS)
        modes = polished(pencil, rough, shift) if attempt == 1 and not has_sinks else None
        if modes and stayed_put(modes.rates, rough).all():
            settled = True
        else:
            modes, earlier = None, survey
            survey = (
                _in_disc(pencil, shift, rough, earlier) if settled else all_rates(pencil, shift)
            )
            settled = bool(stayed_put(survey[: count + _GUARDS], earlier).all())
            rough = survey if settled else _credible(model, survey, earlier, count, region, degree)
            rough = rough[: whole_pairs(rough, count + _GUARDS)]
        wanted = Region.around(_with_sunk(system, rough[: max(count, 2)]), least=1e-3 * spacing)
        if region.covers(wanted, model.tau):
            modes = modes or polished(pencil, rough, shift)
            modes = _with_exact_ends(system, modes._replace(right=change @ modes.right))
            yield Finding(system, modes, whole_pairs(modes.rates, count))
            degree, cells = degree + 2, len(system.nodes) - 1
        degree = max(degree, round(3 - math.log10(tol)))
        # A line cut too short shows rates far too fast, which must not set the next one's length.
        most = 3 * region.decay + 2 * count / model.tau
        if region.first_look and most > 20 / model.tau:
            most = min(most, decay_of(model, count))
        region = replace(wanted, decay=min(wanted.decay, most))
        shift = min(spacing, np.abs(rough).max() / 2)


def _rung(model: Model, resolution: Resolution, region: Region, cells_below: int) -> System:
    """A higher degree can make do with fewer cells, and may then be no more accurate than the rung
    below. It goes two degrees further in that case."""
    nodes, sinks = spectral_mesh(model, resolution, region)
    if len(nodes) - 1 < cells_below:
        resolution = replace(resolution, degree=resolution.degree + 2)
        nodes, sinks = spectral_mesh(model, resolution, region)
    if 2 * resolution.degree * len(nodes) > _LARGE:
        raise TooLargeError("so many rates take too fine a mesh")
    return assemble(model, nodes, resolution.degree, sinks=sinks)


def with_shapes(finding: Finding) -> Finding:
    """The same rates, with modes that resolve the poles if round-off allows.

    A sink holds a mode's moments and not its shape. Known rates need no search, so the modes can be
    taken on a mesh without sinks, and are believed if they give the rates back.
    """
    model, degree = finding.system.model, finding.system.degree
    if not finding.system.space.sinks.any() or model.kappa == 0:
        return finding
    rates = finding.modes.rates[: finding.count]
    region = Region.around(rates, least=1e-3 * cycle_frequency(model))
    nodes, _ = spectral_mesh(model, Resolution(degree), region, allow_sinks=False)
    system = assemble(model, nodes, degree)
    pencil = Pencil.balanced(system, region.decay * _OFF_AXIS + 0.1j / model.tau)
    modes = _with_exact_ends(system, polished(pencil, rates, region.frequency / 2))
    if not (np.abs(modes.rates - rates) + modes.doubts <= 1e-5 * region.frequency).all():
        return finding
    return Finding(system, modes._replace(rates=rates), finding.count)


def on_system(system: System, count: int) -> Finding:
    """The system's own slowest rates. A large one is searched in a disc around the model's."""
    shift = cycle_frequency(system.model)
    try:
        if system.unknowns <= _SMALL:
            guide = all_rates(Pencil.balanced(system, shift * _OFF_AXIS), shift)
            guide = guide[: count + _GUARDS]
        else:
            guide = next(findings(system.model, count, 1e-3)).modes.rates
        shift = min(shift, np.abs(guide).max() / 2)
        pencil = Pencil.balanced(system, max(guide.real.max(), shift / 100) * _OFF_AXIS)
        if system.unknowns <= _SMALL:
            found = all_rates(pencil, shift)
        else:
            found = _in_disc(pencil, shift, guide, guide)
    except (TooLargeError, StopIteration) as limit:
        raise AccuracyError(f"count = {count} is out of reach; ask for fewer. {limit}") from None
    if len(found) < count:
        raise InputError(
            f"count = {count} is more than the {len(found)} rates that this system holds; lower "
            "count, or refine the mesh"
        )
    modes = polished(pencil, found[: whole_pairs(found, count)], shift)
    if not np.isfinite(modes.doubts).all():
        raise AccuracyError(
            f"round-off swamps some of this system's {count} slowest rates; ask for fewer"
        )
    modes.rates[np.abs(modes.rates).argmin()] = 0  # As the conservation of mass makes it.
    return Finding(system, modes, len(modes.rates))


def gaps(lower: Finding, upper: Finding) -> Floats:
    """How far each wanted rate moved, relatively; the last also answers for any that vanished."""
    distances = np.abs(upper.modes.rates[:, None] - lower.modes.rates)
    moved = (distances.min(axis=1) + upper.modes.doubts)[: upper.count]
    vanished = distances.min(axis=0)[: lower.count].max()
    if vanished > moved.max():
        moved[-1] = vanished
    sizes = np.abs(upper.modes.rates[: upper.count])
    return np.asarray(np.divide(moved, sizes, out=np.zeros_like(moved), where=sizes > 0))


def _in_disc(pencil: Pencil, shift: float, slowest: Complexes, seen: Complexes) -> Complexes:
    radius, count = 1.05 * np.abs(slowest + shift).max(), len(slowest)
    found = rates_within(pencil, shift, radius, int((np.abs(seen + shift) < radius).sum()))
    while len(found) < count < len(pencil.sizes) / 4:
        radius *= 1.5
        found = rates_within(pencil, shift, radius, count)
    return found


def _credible(
    model: Model, rates: Complexes, earlier: Complexes, count: int, region: Region, degree: int
) -> Complexes:
    """`rates`, less the false ones.

    Devices that linger weigh exp(Re λ · time), which magnifies the error of waves too short for the
    mesh into slow, quickly oscillating modes. Those move from mesh to mesh, and true ones form an
    unbroken chain. So a rate that moved is dropped if it oscillates faster than the mesh resolves,
    or lies two links past the last one that stayed put.
    """
    if not earlier.size:
        return rates
    slow = rates[: 10 * count + 300]
    settled, speeds = stayed_put(slow, earlier), np.abs(slow.imag)
    chain, margin = 0.0, 2 * cycle_frequency(model)
    while True:
        kept = settled | (speeds <= min(chain + margin, region.frequency * degree / 6))
        longer = (speeds * settled)[kept][:count].max(initial=0)
        if longer <= chain:
            break
        chain = longer
    # If only far faster decays are left to fill the list, the chain was true but badly resolved.
    enough = kept.sum() > count + _GUARDS and slow[kept][count].real < 3 * slow[count].real
    return slow[kept] if enough else rates


def _with_sunk(system: System, rates: Complexes) -> Complexes:
    """A sink of too low a degree runs out of its rates `rate + n/tau`, and far faster ones fill the
    list. Its own are put in their place."""
    model = system.model
    for leg in compress(model.legs, map(np.any, system.space.sinks)):
        last = (leg.rate if leg.overshoot > 0 else 0) + system.degree / model.tau
        beyond = np.cumsum(rates.real > last + 0.5 / model.tau)
        rates = np.where(beyond, last + beyond / model.tau, rates)
    return rates


def _with_exact_ends(system: System, modes: Modes) -> Modes:
    """Zero, which conservation makes a rate, and the escape rate of two deep wells.

    The latter can be 1e-100, so it needs a mesh of its own that resolves the tails, and then also
    tells apart the two modes that round-off has mixed.
    """
    model, (rates, right, left, doubts) = system.model, modes
    rates[np.abs(rates).argmin()] = 0
    two_wells = all(leg.overshoot < 0 for leg in model.legs)
    if two_wells and len(rates) > 1 and abs(rates[1]) * model.tau < 1e-3:
        tails = assemble(model, steady_mesh(model, Resolution(system.degree)), system.degree)
        rates[:2], doubts[:2] = (0, escape_rate(tails)), 0
        shares = tails.space.masses() @ stationary(tails)[0]
        mix = np.linalg.solve(
            system.space.masses() @ right[:, :2], np.column_stack([shares, [1, -1]])
        )
        right[:, :2], left[:, :2] = right[:, :2] @ mix, left[:, :2] @ np.linalg.inv(mix).T
    return modes
