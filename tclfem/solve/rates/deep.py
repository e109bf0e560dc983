"""The ladder for rates that lie too deep for double precision.

A mode weighs a device by exp(λ · time). Where Re λ is far above the rate at which devices leave a
pole, those that linger there contribute huge terms that cancel, by exp(π Im λ) or more on any mesh.
So the same method is run with hundreds of bits. That takes seconds, and is the last resort.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import acb, arb, ctx

from tclfem.errors import TooLargeError
from tclfem.fem.precise import Rows, precise_matrices
from tclfem.fem.spectral_mesh import Region, least_degree, wide_mesh
from tclfem.fem.system import System, assemble
from tclfem.model.arrays import Complexes
from tclfem.model.parameters import Model
from tclfem.solve.rates.bounds import corner, decay_of
from tclfem.solve.rates.elimination import Elimination, times, transposed
from tclfem.solve.rates.lanczos import Lanczos
from tclfem.solve.rates.modes import Modes
from tclfem.solve.rates.search import Finding
from tclfem.solve.rates.survey import stayed_put, whole_pairs

_DEGREES = range(36, 80, 8)
_WORK = 2e6
"""Unknowns times Lanczos steps, after which the search stops: about a minute."""


def deep_findings(model: Model, count: int, decay: float) -> Iterator[Finding]:
    """A survey's rates, and then the same on finer systems while they stay put. A survey has no
    modes, and infinite doubts keep it from being the answer.

    `decay` is a guess at the real part of the last rate that is wanted.
    """
    if all(leg.overshoot < 0 for leg in model.legs):
        raise TooLargeError("two wells can have double rates, which one Krylov space cannot count")
    box = corner(model, min(decay, decay_of(model, count)), np.empty(0, complex), more=count / 2)
    work, rates = _WORK, None
    for degree in _DEGREES:
        if rates is not None:
            system = _system(model, degree, box, count)
            modes = _polished(system, rates)
            if (true := stayed_put(rates, modes.rates)).all():
                rates = modes.rates
                yield Finding(system, modes._replace(rates=np.append(0, rates[1:])), len(rates))
                continue
            box = corner(model, box.real, rates[true], more=count - true.sum())
        search, rates = _survey(model, degree, box, count, work)
        box, work = corner(model, rates[-1].real, rates), search.work
        no_modes = np.empty((0, len(rates)), complex)
        modes = Modes(rates, no_modes, no_modes, doubts=np.full(len(rates), np.inf))
        yield Finding(search.system, modes, len(rates))


def _survey(
    model: Model, degree: int, guess: complex, count: int, work: float
) -> tuple[Lanczos, Complexes]:
    """The `count` slowest rates, from a box that grows until it has room to spare above them.

    A system serves for boxes somewhat larger than the one that it was made for.
    """
    box = 0.75 * guess
    while True:
        search = Lanczos(_system(model, degree, guess, count), 0.4 * abs(guess), work)
        while box.real < 1.4 * guess.real and abs(box) < 1.6 * abs(guess):
            found = search.rates(box)
            slowest = found[: whole_pairs(found, count)]
            if len(found) < count:
                growth = min(1.03 * count / max(len(found), 1), 2)
                box = corner(model, growth * box.real, growth * found, more=count - len(found))
            elif (needed := corner(model, slowest[-1].real, slowest)).imag > box.imag:
                box = complex(1.001 * needed.real, min(1.1 * needed.imag, 1.7 * box.imag))
            else:
                return search, slowest
        guess, work = box, search.work


def _system(model: Model, degree: int, box: complex, count: int) -> System:
    region = Region(abs(box), box.real)
    # A sink converges with what its degree has to spare over the steepest of its modes.
    degree += max(least_degree(model, degree, region, count) - 24, 0)
    nodes, sinks = wide_mesh(model, degree, region)
    return assemble(model, nodes, degree, sinks=sinks)


def _polished(system: System, rough: Complexes) -> Modes:
    """Two-sided inverse iteration from each of the `rough` rates, which are in order."""
    columns: list[tuple[Any, ...]] = []
    with ctx.workprec(10 * system.degree):
        mass, stiffness = precise_matrices(system)
        order = system.space.elimination_order().tolist()
        for rate in rough.tolist():
            if rate.imag < 0:
                columns.append(tuple(map(np.conj, columns[-1])))
            else:
                # Just aside, since a sink's rates are known exactly.
                shift = (acb(rate) if rate.imag else arb(rate.real)) + 1e-25 / system.model.tau
                columns.append(_mode(mass, stiffness, shift, order))
    rates, right, left, doubts = map(np.array, zip(*columns, strict=True))
    return Modes(rates, right.T, left.T, doubts).reordered()


def _mode(mass: Rows, stiffness: Rows, shift: Any, order: list[int]) -> tuple[Any, ...]:
    """The rate nearest to `shift`, its right and left modes, and the last change in the rate."""
    factors = Elimination(mass, stiffness, shift, order, lambda pivot: 1 / pivot.mid())
    right, left = np.random.default_rng(0).standard_normal((2, len(mass))) * arb(1)
    load, rough_left = times(mass, factors.solve(right)), factors.solve(left, transposed=True)
    right = factors.solve(load)
    left = factors.solve(times(transposed(mass), rough_left), transposed=True)
    image = times(mass, right)
    rough, rate = (shift + each.dot(load) / each.dot(image).mid() for each in (rough_left, left))
    size = max(abs(entry.mid()).mid() for entry in right)
    right, left = right / size, left * (size / left.dot(image).mid())
    return complex(rate), right.astype(complex), left.astype(complex), abs(complex(rate - rough))
