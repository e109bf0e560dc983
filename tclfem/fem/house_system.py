"""The matrices of a house: those of the line, and their Kronecker products with Hermite's.

Locked devices are further states on the same line, which the switches lead into and nothing leads
out of. The solver hands them back. With the mass at y - ξ = w = centre + (slope - 1) ξ + width η,

    dξ = v dt + sqrt(2 kappa) dW,    v = a(ξ) + offset + air_rate w
    width dη = (ramp - mass_rate w) dt - slope dξ

and the weak form of that is K = Σ_m B_m ⊗ A_m, with ten matrices B_m of the line.
"""

import math
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tclfem.fem import forms
from tclfem.fem.assembly import Assembler, end_drifts, summed
from tclfem.fem.broadcast import broadcast_matrices
from tclfem.fem.element import to_legendre
from tclfem.fem.hermite import Basis, damping, lowering
from tclfem.fem.house_mesh import HouseMesher
from tclfem.fem.space import build_space
from tclfem.model.arrays import Floats, Integers
from tclfem.model.coefficients import Relaxation
from tclfem.model.process import Process, State, Switch


class Inputs(NamedTuple):
    """As seen from the band: what is added to the drifts of air and mass, and the broadcast."""

    offset: float = 0.0
    ramp: float = 0.0
    switch_on: float = 0.0
    switch_off: float = 0.0


class HouseSystem:
    """While the switches of `process` hold, or all are `forced`, with `size` Hermite functions.

    The states are on, off, and then the locked twin of each state in `locked`. A density is held as
    a series: Legendre coefficients [Hermite function, state, cell, degree].
    """

    def __init__(
        self,
        mesher: HouseMesher,
        process: Process,
        forced: str | None,
        nodes: Floats,
        degree: int,
        size: int,
    ) -> None:
        self.mesher, self.size, house = mesher, size, mesher.house
        self.locked = [state for state, lock in enumerate(house.locks) if lock]
        self.kinds = np.array([0, 1, *self.locked])
        self.process = process = _with_locked_states(process, forced, self.locked)
        drifts = end_drifts(process, nodes)
        extremes = mesher.extremes(drifts)
        self.space = space = build_space(process, nodes, degree, extremes, True, ())
        cells = forms.Cells(nodes, forms.gauss_rule(degree, 2))
        assembler = Assembler(process, space, cells, drifts, extremes, house.has_mass)
        matrix = partial(summed, size=space.size)

        def by_state(values: Floats) -> sparse.dia_array:
            return sparse.diags_array(values[self.kinds] @ space.members())

        mass, stiffness = matrix(assembler.mass()), matrix(assembler.stiffness())
        advection = (matrix(assembler.stiffness(mesher.speed)) - stiffness) / mesher.speed
        entries = [
            2 + self.locked.index(state) if state in self.locked else state for state in (0, 1)
        ]
        ways = np.tile(np.arange(len(self.kinds)), (2, 1))
        ways[0, 1], ways[1, 0] = entries
        self.line = [mass, stiffness, advection, *broadcast_matrices(process, space, ways)]
        if house.has_mass:
            # The mass decides which way the drift points at the ends, so they are plain walls. Next
            # to no device gets there, and more diffusion lets the last cells hold their layers.
            ends = np.isin(np.arange(len(space.widths)), [0, len(space.widths) - 1]) * space.widths
            local = cells.matrices(
                forms.transport, kappa=ends[:, None] * mesher.speed / degree, drift=0.0
            )
            self.line[1] = stiffness + matrix([assembler.placed(local)])
            poles, kappa = house.poles - mesher.middle, by_state(house.diffusions)
            lines = (
                Relaxation(mesher.middle + pole / 2, mesher.tau / 2) for pole in poles[self.kinds]
            )
            pairs = zip(process.states.items(), lines, strict=True)
            steeper = replace(process, states={n: State(a, s.diffusion) for (n, s), a in pairs})
            self.line += [
                (stiffness - matrix(assembler.stiffness(like=steeper))) * mesher.tau,
                advection @ kappa,
                matrix(
                    [
                        assembler.placed(
                            cells.matrices(forms.switching, rate=cells.x - mesher.middle)
                        )
                    ]
                ),
                mass @ by_state(poles / mesher.tau),
                mass @ kappa,
            ]
        self.weights = lru_cache(16)(self._weights)
        self.free = Block(self, [0, 1])
        self.locks = [Block(self, [2 + place]) for place in range(len(self.locked))]

    def _weights(self, basis: Basis, inputs: Inputs) -> Floats:
        """The matrices A_m [m, k, l]. The first goes with the mass matrix."""
        offset, ramp, switch_on, switch_off = inputs
        if self.size == 1:
            return np.array([0, 1, offset, switch_on, switch_off])[:, None, None]
        (centre, slope, width), house, tau = basis, self.mesher.house, self.mesher.tau
        one, lower = np.eye(self.size), lowering(self.size)
        eta, air, pull = lower + lower.T, house.air_rate, house.mass_rate + slope * house.air_rate
        return np.array(
            [
                (slope * offset + pull * centre - ramp) / width * lower
                + pull * lower @ eta
                + 2 / self.mesher.crossing_time * damping(self.size),
                one,
                (offset + air * centre) * one + air * width * eta,
                switch_on * one,
                switch_off * one,
                air * (slope - 1) * one,
                -2 * slope / width * lower,
                (pull * (slope - 1) - slope / tau) / width * lower,
                slope / width * lower,
                -((slope / width) ** 2) * lower @ lower,
            ]
        )

    @cached_property
    def norms(self) -> Floats:
        """∫ L_k² dx [cell, k]"""
        return self.space.widths[:, None] / (2 * np.arange(self.space.degree + 1) + 1)

    @cached_property
    def powers(self) -> Floats:
        """∫ ξ^j L_k dx [cell, k, j], for j up to 2."""
        half = self.space.widths / 2
        middles, rows = (
            self.space.nodes[:-1] + half - self.mesher.middle,
            np.zeros((*self.norms.shape, 3)),
        )
        rows[:, 0] = np.transpose([half**0, middles, middles**2 + half**2 / 3])
        rows[:, 1, 1], rows[:, 1, 2], rows[:, 2, 2] = half, 2 * middles * half, 2 * half**2 / 3
        return rows * self.norms[..., None]


class Block:
    """The unknowns of some `states`, as arrays [unknown, ..., Hermite function].

    Loads and products have a row for every test function of the system: those outside `own` hold
    what passes into other states.
    """

    def __init__(self, system: HouseSystem, states: list[int]) -> None:
        space, order = system.space, system.space.elimination_order()
        self.system, self.own = system, order[space.members()[states][:, order].any(axis=0)]
        cells = np.zeros(space.size + 1, int)
        cells[space.trial] = np.arange(len(space.widths))[:, None]
        self.cells = cells[self.own]
        self._shape = space.trial[states].shape
        places = np.full(space.size + 1, np.nan)
        places[space.test[states, :, :2]] = np.transpose([space.nodes[:-1], space.nodes[1:]])
        self._places = places[self.own]
        shapes = sparse.kron(
            sparse.eye_array(math.prod(self._shape[:2])), to_legendre(space.degree), "csr"
        )
        norms = sparse.diags_array(np.broadcast_to(system.norms, self._shape).ravel())
        self._to_load = (_joining(space.test[states], space.size) @ shapes @ norms).tocsr()
        self._to_series = (_joining(space.trial[states], space.size)[self.own] @ shapes).T.tocsr()
        columns = [matrix[:, self.own] for matrix in system.line]
        self.mass, self._side_by_side = columns[0], sparse.hstack(columns, "csr")
        self.square = [matrix[self.own] for matrix in columns]
        self.own_mass = self.square[0]

    def load(self, series: Floats) -> Floats:
        """∫ P v, from the series [Hermite function, ..., state, cell, degree]."""
        flat = self._to_load @ series.reshape(-1, math.prod(self._shape)).T
        loads = np.asarray(flat).reshape(-1, *series.shape[:-3])
        return loads.transpose(0, *range(2, loads.ndim), 1)

    def mean(self, load: Floats) -> float:
        """The temperature about which the air of a `load` [own row] lies."""
        hats = np.isfinite(self._places)
        return float(np.average(self._places[hats], weights=np.abs(load[hats]) + 1e-300))

    def series(self, unknowns: Floats) -> Floats:
        flat = self._to_series @ unknowns.reshape(len(unknowns), math.prod(unknowns.shape[1:]))
        by_function = np.asarray(flat).reshape(len(flat), -1, self.system.size).T
        return by_function.reshape(self.system.size, *unknowns.shape[1:-1], *self._shape)

    def product(self, weights: Floats, unknowns: Floats) -> Floats:
        """K P, for `weights` [stage, m, k, l] and `unknowns` [unknown, stage, column, l]."""
        count, stages, columns, size = unknowns.shape
        parts = unknowns.swapaxes(0, 1).reshape(stages, 1, -1, size) @ weights.swapaxes(2, 3)
        parts = parts.reshape(stages, len(weights[0]) * count, columns * size).swapaxes(0, 1)
        flat = self._side_by_side @ parts.reshape(len(parts), stages * columns * size)
        return np.asarray(flat.reshape(-1, stages, columns, size))


def _joining(numbers: Integers, size: int) -> sparse.csr_array:
    """From shape functions to the unknowns or equations with these `numbers`; -1 is none."""
    kept = np.flatnonzero(numbers >= 0)
    return sparse.csr_array(
        (np.ones(len(kept)), (numbers.ravel()[kept], kept)), shape=(size, numbers.size)
    )


def _with_locked_states(process: Process, forced: str | None, locked: list[int]) -> Process:
    twins = {process.names[state]: f"locked {process.names[state]}" for state in locked}
    states = {**process.states, **{twin: process.states[name] for name, twin in twins.items()}}
    switches = [replace(s, target=twins.get(s.target, s.target)) for s in process.switches]
    if forced:
        others = (name for name in states if name not in (forced, twins.get(forced)))
        switches = [Switch(name, twins.get(forced, forced), above=-math.inf) for name in others]
    return Process(states, switches)
