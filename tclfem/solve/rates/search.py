"""The levels for spectra, each of which learns from the last where the wanted rates lie."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tclfem.errors import AccuracyError, InputError, TooLargeError
from tclfem.fem.meshes import Mesher, Resolution
from tclfem.fem.space import Space
from tclfem.fem.spectral_mesh import Region, SpectralMesh, least_degree, moment_wells
from tclfem.fem.system import System, assemble
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.cycle import half_cycles
from tclfem.solve.rates.bounds import decay_of
from tclfem.solve.rates.modes import Modes, polished
from tclfem.solve.rates.pencil import (
    Pencil,
    all_rates,
    rates_within,
    relative_gaps,
    stayed_put,
    whole_pairs,
)
from tclfem.solve.refinement import SAFETY
from tclfem.solve.stationary import escape_rate, stationary

_GUARDS = 2  # Rates followed beyond those wanted, in case refinement reorders them.
_OFF_AXIS = 0.8 + 0.1j  # Of the fastest decay: near the rates that need balancing, and not on one.
_SMALL = 400  # Unknowns of a caller's system, up to which it is searched whole.
_LARGE = 50_000  # Only false rates ask for more unknowns.


@dataclass(frozen=True)
class Eigensystem:
    """The slowest modes of a system: the `count` that are wanted, and then any close guards.
    `rough` has the rates of all the guards too."""

    system: System
    modes: Modes
    count: int
    rough: Complexes | None = None


def eigensystems(scales: Mesher, count: int, tol: float) -> Iterator[Eigensystem]:
    """After a first look, the modes on each mesh that was made for the rates that it shows.

    While the rates stay put, the next level only follows them, and later ones search the disc that
    holds them with ARPACK. Whenever they move, the next system is searched whole. Most searches end
    with the first of those, so for a linear process the one that follows is a part of it.
    """
    spacing = scales.cycle_frequency
    region, degree = Region(spacing * count / 2, decay=0.0, guess=True), 6
    shift, settled, cells = spacing, False, 0
    rough = found = np.empty(0, complex)
    ahead: Pencil | None = None
    last: Eigensystem | None = None
    for attempt in range(16):
        degree = max(degree, least_degree(scales, degree, region, count))
        near = max(region.decay or shift, shift / 100) * _OFF_AXIS
        resolution = Resolution(degree, 1.03**attempt)
        follows = attempt == 1 and not moment_wells(scales, degree, region)
        if follows and scales.is_linear:
            shared = replace(resolution, degree=degree + 2, is_shared=True)
            ahead = Pencil.balanced(_system(scales, shared, region, cells), near)
            pencil = ahead.truncated(degree)
        else:
            pencil = ahead or Pencil.balanced(_system(scales, resolution, region, cells), near)
            ahead = None
        system, degree = pencil.system, pencil.system.degree
        modes = polished(pencil, contenders(rough, count), shift) if follows else None
        if modes and stayed_put(modes.rates, rough).all():
            settled = True
        else:
            modes, earlier = None, found
            found = _in_disc(pencil, shift, rough, earlier) if settled else all_rates(pencil, shift)
            found = found[found.real > -shift]  # No mode grows: such a rate is round-off in S.
            settled = bool(stayed_put(found[: count + _GUARDS], earlier).all())
            rough = found if settled else _credible(scales, found, earlier, count, region, degree)
            rough = rough[: whole_pairs(rough, count + _GUARDS)]
        wanted = Region.around(
            _with_moment_rates(scales, system, rough[: max(count, 2)]), least=1e-3 * spacing
        )
        if region.covers(wanted, scales.tau):
            if last and (confirmed := _confirmed(last, rough, tol)):
                yield confirmed
            else:
                modes = modes or polished(pencil, contenders(rough, count), shift)
                modes = _with_exact_ends(scales, system, modes)
                yield (last := Eigensystem(system, modes, whole_pairs(modes.rates, count), rough))
            degree, cells = degree + 2, len(system.nodes) - 1
        else:
            ahead = None
        degree = max(degree, round(3 - math.log10(tol)))
        # A line cut too short shows rates far too fast, which must not set the next one's length.
        most = 3 * region.decay + 2 * count / scales.tau
        if region.guess and most > 20 / scales.tau and (halves := half_cycles(scales.process)):
            most = min(most, decay_of(halves, spacing, count))
        region = region if ahead else replace(wanted, decay=min(wanted.decay, most))
        shift = min(spacing, np.abs(rough).max() / 2)


def _confirmed(last: Eigensystem, rough: Complexes, tol: float) -> Eigensystem | None:
    """`last` with a finer search's `rough` rates, if those are so close as to need no polishing."""
    known, _, _, doubts = last.modes
    rates = np.append(0, rough[1 : len(known)])
    if len(rates) < len(known):
        return None
    is_close = 2 * SAFETY * (np.abs(rates - known) + doubts) <= tol * np.abs(known)
    return replace(last, modes=last.modes._replace(rates=rates)) if is_close[1:].all() else None


def contenders(rough: Complexes, count: int) -> Complexes:
    """Those that are wanted, and the guards so nearly as slow that they may yet take a place."""
    is_close = rough.real <= rough[: max(count, 2)].real.max() + 0.02 * np.abs(rough)
    return rough[: whole_pairs(rough, 1 + int(np.flatnonzero(is_close)[-1]))]


def _system(scales: Mesher, resolution: Resolution, region: Region, cells_before: int) -> System:
    """A higher degree can make do with fewer cells, and may then be no more accurate than the level
    before. It goes two degrees further in that case."""
    mesh = SpectralMesh(scales, resolution, region)
    if len(mesh.nodes) - 1 < cells_before:
        mesh = SpectralMesh(scales, replace(resolution, degree=mesh.degree + 2), region)
    if len(scales.process.names) * mesh.degree * len(mesh.nodes) > _LARGE:
        raise TooLargeError("so many rates take too fine a mesh")
    return mesh.system()


def with_shapes(scales: Mesher, found: Eigensystem) -> Eigensystem:
    """The same rates, with modes that resolve the poles if round-off allows.

    A moment cell does not hold a mode's shape. Known rates need no search, so the modes can be
    taken on a mesh without such cells, and are believed if they give the rates back.
    """
    if not (found.system.space.moment_cells.any() and scales.process.diffusions.all()):
        return found
    rates = found.modes.rates[: found.count]
    region = Region.around(rates, least=1e-3 * scales.cycle_frequency)
    system = SpectralMesh(scales, Resolution(found.system.degree), region, resolved=True).system()
    pencil = Pencil.balanced(system, region.decay * _OFF_AXIS + 0.1j / scales.tau)
    modes = _with_exact_ends(scales, system, polished(pencil, rates, region.frequency / 2))
    if not (np.abs(modes.rates - rates) + modes.doubts <= 1e-5 * region.frequency).all():
        return found
    return Eigensystem(system, modes._replace(rates=rates), found.count)


def of_system(system: System, count: int) -> Eigensystem:
    """The system's own slowest rates. A large one is searched in a disc around the process's."""
    scales = system.scales
    shift, is_whole = scales.cycle_frequency, system.unknowns <= _SMALL or system.options.forms
    try:
        if is_whole:
            guide = all_rates(Pencil.balanced(system, shift * _OFF_AXIS), shift)
            guide = guide[: count + _GUARDS]
        else:
            guide = np.asarray(next(eigensystems(scales, count, 1e-3)).rough)
        shift = min(shift, np.abs(guide).max() / 2)
        pencil = Pencil.balanced(system, max(guide.real.max(), shift / 100) * _OFF_AXIS)
        found = all_rates(pencil, shift) if is_whole else _in_disc(pencil, shift, guide, guide)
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
    if system.conserves_mass:
        modes.rates[np.abs(modes.rates).argmin()] = 0
    return Eigensystem(system, modes, len(modes.rates))


def gaps(coarse: Eigensystem, fine: Eigensystem) -> Floats:
    counts = coarse.count, fine.count
    return relative_gaps(coarse.modes.rates, fine.modes.rates, counts, fine.modes.doubts)


def _in_disc(pencil: Pencil, shift: float, slowest: Complexes, seen: Complexes) -> Complexes:
    radius, count = 1.05 * np.abs(slowest + shift).max(), len(slowest)
    found = rates_within(pencil, shift, radius, int((np.abs(seen + shift) < radius).sum()))
    while len(found) < count < len(pencil.sizes) / 4:
        radius *= 1.5
        found = rates_within(pencil, shift, radius, count)
    return found


def _credible(
    scales: Mesher, rates: Complexes, earlier: Complexes, count: int, region: Region, degree: int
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
    chain, margin = 0.0, 2 * scales.cycle_frequency
    while True:
        kept = settled | (speeds <= min(chain + margin, region.frequency * degree / 6))
        longer = (speeds * settled)[kept][:count].max(initial=0)
        if longer <= chain:
            break
        chain = longer
    # If only far faster decays are left to fill the list, the chain was true but badly resolved.
    enough = kept.sum() > count + _GUARDS and slow[kept][count].real < 3 * slow[count].real
    return slow[kept] if enough else rates


def _with_moment_rates(scales: Mesher, system: System, rates: Complexes) -> Complexes:
    """A moment cell of too low a degree runs out of its rates `rate + n/tau`, and far faster ones
    fill the list. Its own are put in their place."""
    for well in scales.wells:
        if (well.state, well.pole) in system.options.moment_cells:
            last = well.rate + system.degree / well.tau
            beyond = np.cumsum(rates.real > last + 0.5 / well.tau)
            rates = np.where(beyond, last + beyond / well.tau, rates)
    return rates


def _with_exact_ends(scales: Mesher, system: System, modes: Modes) -> Modes:
    """Zero, which conservation makes a rate, and the escape rate of two deep wells.

    The latter can be 1e-100, so it needs a mesh of its own that resolves the tails, and then also
    tells apart the two modes that round-off has mixed.
    """
    rates, right, left, doubts = modes
    rates[np.abs(rates).argmin()] = 0
    if len(traps := scales.traps) == 2 and len(rates) > 1 and abs(rates[1]) * scales.tau < 1e-3:
        tails = assemble(system.process, scales.steady(Resolution(system.degree)), system.degree)
        rates[:2], doubts[:2] = (0, escape_rate(tails, traps)), 0

        def marks(space: Space) -> Floats:
            """The mass, and what tells the wells apart: a state's share, or else the mean of x."""
            first, second = (trap.well.state for trap in traps)
            series = np.column_stack([space.nodes[1:] + space.nodes[:-1], space.widths / 3])
            x = space.functional(series * space.widths[:, None])
            return np.array([space.mass, x if first == second else space.masses[first]])

        wanted = np.column_stack([marks(tails.space) @ stationary(tails, scales)[0], [0, 1]])
        mix = np.linalg.solve(marks(system.space) @ right[:, :2], wanted)
        right[:, :2], left[:, :2] = right[:, :2] @ mix, left[:, :2] @ np.linalg.inv(mix).T
    return modes
