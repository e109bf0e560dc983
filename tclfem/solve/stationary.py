"""The solution of K P = 0, without losing rare switching.

When a pole lies short of its threshold, the flux can be 1e-100 of the density. A solve with the
mass as one more equation then returns round-off. Here the density is pinned at a few points, the
rest follows locally, and the points are tied by fluxes that are never differences: the Schur
complement is a small Markov chain, for the algorithm of Grassmann, Taksar and Heyman.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from tclfem.errors import AccuracyError, InputError
from tclfem.fem.scales import UNDERFLOW, Scales, Trap
from tclfem.fem.system import System
from tclfem.model.arrays import Floats
from tclfem.results.moments import gauss
from tclfem.solve.banded import factored
from tclfem.solve.schemes import Radau

_DECISIVE = 60.0  # Between two barriers: the lower well is then empty to every digit.


def stationary(system: System, scales: Scales) -> tuple[Floats, float]:
    """The steady state of unit mass, and its flux into the states that are on."""
    space = system.space
    if system.options.forms or system.options.sources:
        state, deepest = _with_own_terms(system), None
    else:
        deepest = _deepest(scales)
        places = [(well.state, well.rest) for well in scales.wells if well.is_lasting]
        rest = set(np.flatnonzero(scales.recurrent).tolist()) - {state for state, _ in places}
        places += [(s, sum(scales.band) / 2) for s in sorted(rest) if space.present[s].any()]
        pins = list(dict.fromkeys(_pin(system, *place) for place in places))
        shapes, fluxes = _pinned(system, pins)
        if deepest:
            weights = np.equal(pins, _pin(system, deepest.well.state, deepest.well.rest)) * 1.0
        else:
            weights = _equilibrium(fluxes)
        state = shapes @ (weights / (space.mass @ shapes @ weights))
    return state, np.nan if not system.process.on.any() else 0.0 if deepest else _flux(
        system, state
    )


def _flux(system: System, state: Floats) -> float:
    """Into the states that are on, from the weak form: the test function is 1 in those states.

    Next to an instant switch, though, it takes the target's value. What switches there at a rate
    is counted short by that much, which is put back.
    """
    space, process, on = system.space, system.process, system.process.on
    others, hats = space.members()[~on].any(axis=0), on @ space.members(first=2)
    flux = 0.0 - float(hats @ (system.stiffness @ (state * others)))
    if (space.trial < 0).any() and process.rates(np.empty(0)):
        points, weights = gauss(2 * space.degree)
        half = space.widths[:, None] / 2
        x = (space.nodes[:-1, None] + half * (1 + points)).ravel()
        weights = (half * weights).ravel()
        missing = np.abs([test(x) for test in space.test_functions(hats * 1.0)] - 1.0 * on[:, None])
        for (source, target), rate in process.rates(x).items():
            landed, density = process.landing(x)[target], space.densities(state)[source](x)
            flux += weights @ (
                rate * density * missing[landed, range(len(x))] * (on[landed] != on[source])
            )
    return flux


def relaxed(system: System) -> Floats:
    """The steady state of each member of a family, none of which has two traps: five steps of
    implicit Euler, each hundreds of times longer than any member takes to forget its start."""
    members, space, family = system.options.members, system.space, system.family
    assert members and family
    slowest = (
        members.taus.max()
        if members.rates is None
        else max(members.taus.max(), 1 / members.rates.min())
    )
    frozen = replace(system, terms=(), family=family._replace(gains=family.gains[:0]))
    step = Radau(stages=1).prepare(frozen, space.mass)(300 * slowest)
    state = np.outer(space.members(first=2).any(axis=0), np.ones(len(members)))
    for _ in range(5):
        state = step(state, 0.0)[0]
    return np.asarray(state / (space.mass @ state))


def escape_rate(system: System, traps: Sequence[Trap]) -> float:
    """The rate at which two deep wells trade devices: the one that is exponentially small."""
    pins, rate = [_pin(system, trap.well.state, trap.well.rest) for trap in traps], 0.0
    crossed = [trap.barrier < UNDERFLOW for trap in traps]
    for _ in range(6):  # Each pass gains a factor rate · tau, which is below 1e-3 here.
        shapes, fluxes = _pinned(system, pins, rate)
        rate = float(fluxes[[1, 0], [0, 1]] / (system.space.mass @ shapes) @ crossed)
    return rate


def _pinned(system: System, pins: list[int], rate: float = 0.0) -> tuple[Floats, Floats]:
    """Column j solves (K - λM) P = 0 but at the pins, being 1 at pin j and 0 at the others. With
    them come the fluxes [i, j] from pin j into pin i."""
    matrix = system.stiffness - rate * system.mass if rate else system.stiffness
    free, shapes = np.ones(system.unknowns), np.zeros((system.unknowns, len(pins)))
    free[pins], shapes[pins, range(len(pins))] = 0, 1
    keep = sparse.diags_array(free)
    # Eager pivoting would mix one state's equations, where it is 1e-100, with another's. With so
    # little of it the factors may be inexact, which the second pass mends.
    solve = factored(keep @ matrix @ keep + sparse.diags_array(1 - free), 1e-3).solve
    for _ in range(2):
        shapes -= solve(free[:, None] * (matrix @ shapes))
    return shapes, -(matrix @ shapes)[pins]


def _equilibrium(fluxes: Floats) -> Floats:
    """The null vector of a generator, from its off-diagonal entries and without subtraction."""
    if (count := len(fluxes)) == 1:
        return np.ones(1)
    leaving = (fluxes * (1 - np.eye(count))).sum(axis=0)
    k = int(np.abs(leaving).argmax())
    if not leaving[k]:
        raise _never_settles()
    rest = np.delete(np.arange(count), k)
    onward = np.outer(fluxes[rest, k] / leaving[k], fluxes[k, rest])
    weights = _equilibrium(fluxes[np.ix_(rest, rest)] + onward)
    return np.insert(weights, k, fluxes[k, rest] @ weights / leaving[k])


def _deepest(scales: Scales) -> Trap | None:
    """The trap that ends up with every device, if no double can hold the flux out of it."""
    traps = sorted(scales.traps, key=lambda trap: -trap.barrier)
    traps = [trap for trap in traps if scales.recurrent[trap.well.state]]
    if not traps or traps[0].barrier < UNDERFLOW:
        return None
    if traps[1:] and np.isinf(traps[1].barrier):
        places = (f"{scales.process.names[t.well.state]!r} at x = {t.well.rest:.6g}" for t in traps)
        raise InputError(
            f"the steady state is not unique, since devices never leave {', nor '.join(places)}; "
            "give them diffusion or a switch there, or evolve from a given initial"
        )
    if traps[1:] and traps[0].barrier - traps[1].barrier < _DECISIVE:
        raise _never_settles()
    return traps[0]


def _never_settles() -> AccuracyError:
    return AccuracyError(
        "both poles lie so deep inside the band that devices switch less than once in 1e270 time "
        "constants, and no steady state is ever reached; raise the noise, or evolve from a given "
        "initial state"
    )


def _pin(system: System, state: int, x: float) -> int:
    """The unknown that is the state's value at a vertex near `x`."""
    space = system.space
    cells = np.flatnonzero(space.present[state])
    cell = int(np.clip(np.searchsorted(space.nodes[1:-1], x), cells[0], cells[-1]))
    ends = space.nodes[cell : cell + 2]
    drifts = system.process.drift(state, ends)
    # Where the density may jump, the value downstream is the one that flows on.
    side = int(drifts[0] > 0 if drifts[0] * drifts[1] > 0 else 2 * x > ends.sum())
    return int(max(space.trial[state, cell, [side, 1 - side]], key=lambda unknown: unknown >= 0))


def _with_own_terms(system: System) -> Floats:
    """K P = f, where a caller's forms or sources leave no structure to rely on."""
    load, one = system.load(0.0), system.space.members(first=2).sum(axis=0) * 1.0
    if not system.conserves_mass and load.any():
        return np.asarray(factored(system.stiffness).solve(load))
    if not system.conserves_mass or abs(one @ load) > 1e-10 * np.abs(load).sum():
        raise InputError(
            "this system has no steady state, since its forms or sources change the mass and "
            "nothing makes up for that; give it both a loss and a source, or evolve it from a "
            "given initial"
        )
    bordered = sparse.block_array(
        [[system.stiffness, one[:, None]], [system.space.mass[None], None]]
    )
    return np.asarray(factored(bordered).solve(np.append(load, 1))[:-1])
