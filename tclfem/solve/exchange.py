"""The ensemble reduced to two numbers, one for each state, without losing rare switching.

When a pole lies short of its threshold, the flux can be 1e-100 of the density. A solve with the
mass as one more equation then returns round-off. Here each state is pinned where its devices are,
the rest follows locally, and the two are tied by fluxes that are never differences.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tclfem.errors import AccuracyError
from tclfem.fem.meshes import UNDERFLOW, barrier
from tclfem.fem.system import System
from tclfem.model.arrays import Floats

_DECISIVE = 60.0  # Between two barriers: the lower well is then empty to every digit.


@dataclass(frozen=True)
class Exchange:
    """`shapes[:, j]` solves (K - λM) P = 0 but for the pins, being 1 at pin j and 0 at the other.

    `leaving[s, j]` is its flux out of state s, and `masses[s, j]` its mass in state s.
    """

    shapes: Floats
    leaving: Floats
    masses: Floats

    @property
    def net(self) -> Floats:
        """The flux from on to off less the flux back, for each shape."""
        return np.asarray(self.leaving[0] - self.leaving[1])


def exchange(system: System, rate: float = 0.0) -> Exchange:
    space, pins = system.space, _pins(system)
    matrix = system.stiffness - rate * system.mass if rate else system.stiffness
    free = np.ones(space.size)
    free[pins] = 0
    keep = sparse.diags_array(free)
    pinned = (keep @ matrix @ keep + sparse.diags_array(1 - free)).tocsc()
    shapes = np.zeros((space.size, 2))
    shapes[pins, [0, 1]] = 1
    # Eager pivoting would mix one state's equations, where it is 1e-100, with the other's. With
    # so little of it the factors may be inexact, which the second pass mends.
    try:
        solve = splu(pinned, "NATURAL", diag_pivot_thresh=1e-3).solve
    except RuntimeError:
        raise AccuracyError("the discrete system is singular; try another mesh or degree") from None
    for _ in range(2):
        shapes -= solve(keep @ (matrix @ shapes))

    members, hats = space.members(), space.members(first=2)
    leaving = np.zeros((2, 2))
    for state, leg in enumerate(system.model.legs):
        if barrier(system.model, leg) < UNDERFLOW:
            leaving[state] = -(hats[1 - state] @ (matrix @ (shapes * members[state, :, None])))
    return Exchange(shapes, leaving, space.masses() @ shapes)


def stationary(system: System) -> tuple[Floats, float]:
    """The solution of K P = 0 under the constraint of unit mass, and its cycle flux."""
    parts = exchange(system)
    weights = np.array([-parts.net[1], parts.net[0]])
    lower, higher = sorted(barriers := [barrier(system.model, leg) for leg in system.model.legs])
    if higher >= UNDERFLOW:
        if higher - lower < _DECISIVE:
            raise AccuracyError(
                "both poles lie so deep inside the band that devices switch less than once in "
                "1e270 time constants, and no steady state is ever reached; raise the noise, or "
                "evolve from a given initial state"
            )
        weights = np.equal(barriers, higher).astype(float)
    weights /= np.abs(weights).max()
    weights /= parts.masses.sum(axis=0) @ weights
    return parts.shapes @ weights, float(parts.leaving[np.argmax(barriers)] @ weights) + 0.0


def escape_rate(system: System) -> float:
    """The rate at which two deep wells trade devices: the one that is exponentially small."""
    rate = 0.0
    for _ in range(6):  # Each pass gains a factor rate · tau, which is below 1e-3 here.
        parts = exchange(system, rate)
        rate = float(np.trace(np.linalg.solve(parts.masses, np.array([parts.net, -parts.net]))))
    return rate


def _pins(system: System) -> list[int]:
    """For each state, a vertex value at its pole if devices gather there, or else in the band."""
    space, model, pins = system.space, system.model, []
    for state, leg in enumerate(model.legs):
        x = leg.pole if leg.overshoot < 0 else (model.x_down + model.x_up) / 2
        cell = np.searchsorted(space.nodes[1:-1], x)
        # Where the density may jump, the value downstream is the one that flows on.
        downstream, upstream = space.trial[state, cell, :2][:: -leg.direction]
        nearer = leg.direction * (2 * x - space.nodes[cell : cell + 2].sum()) >= 0
        is_better = nearer or leg.overshoot >= 0
        pins.append(int(downstream if is_better and downstream >= 0 else upstream))
    return pins
