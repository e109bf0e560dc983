"""The cost of a schedule on a coarse mesh, and its gradient by the discrete adjoint.

    J = mean((power - target)²)/full power² + w_d · discomfort + w_s · switches on, per device

The run is cut at its outputs, rows, kinks and events into intervals, over which the inputs are held
at their means. A pass backward through the same steps gives ∂J/∂u_j for every interval at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from scipy import sparse

from tclfem.control.settings import Settings
from tclfem.control.stack import POLE, WEIGHT, Stack
from tclfem.fem.meshes import Resolution
from tclfem.fem.runs import RunMesher
from tclfem.fem.system import INPUTS, System
from tclfem.fem.transfer import Transfer
from tclfem.model.arrays import Floats, Integers
from tclfem.solve.banded import Factors, bands
from tclfem.solve.stepping.comfort import integrands_by_shift
from tclfem.solve.stepping.problem import arrival, start_of

_RESOLUTION = Resolution(4, 1.4)
_STEPS_PER_CROSSING = 10
_STEPS_PER_INTERVAL = 4  # At most, since inputs that vary are held over an interval.
_KEPT_FACTORS = 2_000_000  # Unknowns times intervals, up to which the way back factors nothing.
_SHIFT = INPUTS.index("shift")


@dataclass(frozen=True)
class _Part:
    """A segment: its `stack`, and the `intervals` that it has of the run's.

    `entry` takes the state of the segment before to this one's, and `arriving` to its power.
    """

    stack: Stack
    intervals: range
    entry: sparse.csr_array
    arriving: Floats
    outputs: range
    starts_on_output: bool


class Cost:
    """Called with the choices of `Settings.signal` and a target, it returns J and its gradient.
    Powers are shares of the full power. The `meshers` are those of the members' runs."""

    def __init__(
        self, meshers: Sequence[RunMesher], weights: Floats, settings: Settings, rows: Floats
    ) -> None:
        self._settings, run, runs = settings, meshers[0].run, [mesher.run for mesher in meshers]
        systems = [mesher.systems(_RESOLUTION) for mesher in meshers]
        stops, self._counts = _intervals(meshers, rows)
        self._lengths = np.diff(stops) / self._counts
        self._read = np.searchsorted(run.times, stops[1:] * (1 - 1e-12))
        self._is_read = np.isclose(run.times[self._read], stops[1:], rtol=1e-12, atol=0)
        self._inputs = np.zeros((len(stops) - 1, len(INPUTS)))
        for weather in [mesher.run.input for mesher in meshers if mesher.run.input][:1]:
            self._inputs[:, INPUTS.index("ambient")] = weather((stops[1:] + stops[:-1]) / 2)
        self._by_choice, self._parts = _by_choice(settings, rows, stops), list[_Part]()
        stacked, before = cache(lambda *own: Stack(own, weights)), None
        for segments in zip(*(mesher.run.segments for mesher in meshers), strict=True):
            own, segment = (
                [s.during(each) for s, each in zip(systems, segments, strict=True)],
                segments[0],
            )
            if before:
                arriving = [_carried(*pair) for pair in zip(before, own, strict=True)]
            else:
                starts = map(start_of, meshers, systems)
                arriving = [
                    arrival(*each)[None] for each in zip(starts, runs, segments, own, strict=True)
                ]
            loads = [
                Factors(*bands(s.mass)).solve(s.space.load(a))
                for s, a in zip(own, arriving, strict=True)
            ]
            on = [each[..., 0].sum(axis=-1) @ run.process.on for each in arriving]
            stack, outputs = stacked(*own), range(len(run.times))[segment.outputs]
            first, last = np.searchsorted(
                stops, np.multiply([segment.start, segment.end], 1 - 1e-12)
            )
            entry = sparse.csr_array(sparse.block_diag([sparse.csr_array(x) for x in loads]))
            at_start = bool(outputs) and run.times[outputs[0]] == segment.start
            self._parts.append(
                _Part(stack, range(first, last), entry, stack.rows(on)[1], outputs, at_start)
            )
            before = own
        self._comfort = cache(
            lambda stack: [
                integrands_by_shift(system, run)
                for system, run in zip(stack.systems, runs, strict=True)
            ]
        )
        self._switches = cache(lambda stack: stack.rows([*map(_switching_on, stack.systems)])[0])
        self._outputs = len(run.times)

    def power(self, choices: Floats) -> Floats:
        return self._forward(choices)[0]

    def __call__(self, choices: Floats, target: Floats) -> tuple[float, Floats]:
        power, inputs, stages, factors = self._forward(choices)
        cost, by_power = float(np.mean((power - target) ** 2)), 2 * (power - target) / len(target)
        by_inputs, adjoint = np.zeros_like(inputs), np.zeros(self._parts[-1].stack.mass.shape[0])
        for part, own in zip(self._parts[::-1], stages[::-1], strict=True):
            if part.intervals:
                stack, span = part.stack, slice(part.intervals.start, part.intervals.stop)
                firsts = np.append(0, np.cumsum(self._counts[span])[:-1])
                lengths, states = self._lengths[span, None], np.array(own)
                integrals = np.add.reduceat((WEIGHT * states).real, firsts) * lengths
                prices, by_inputs[span] = self._prices(stack, inputs[span], integrals)
                cost, duals = cost + float(np.vdot(prices, integrals)), []
                for index, price in zip(
                    part.intervals[::-1], (prices * lengths)[::-1], strict=True
                ):
                    if self._is_read[index] and self._read[index] in part.outputs:
                        adjoint = adjoint + by_power[self._read[index]] * stack.on[1]
                    for _ in range(self._counts[index]):
                        adjoint, dual = stack.step_back(factors(stack, index), adjoint, price)
                        duals.append(dual)
                backward = np.array(duals[::-1])
                for column, matrix in enumerate(stack.matrices[1:]):
                    products = np.einsum("sn,ns->s", backward, matrix @ states.T)
                    by_inputs[span, column] -= (
                        POLE * np.add.reduceat(products, firsts)
                    ).real * lengths[:, 0]
            adjoint = adjoint @ part.entry
            if part.starts_on_output:
                adjoint += by_power[part.outputs[0]] * part.arriving
        return cost, by_inputs.ravel() @ self._by_choice

    def _forward(self, choices: Floats):  # type: ignore[no-untyped-def]
        """The power at the outputs, each interval's inputs, each part's stages, and the factors."""
        inputs = self._inputs + (self._by_choice @ choices).reshape(self._inputs.shape)
        kept = _KEPT_FACTORS // (10 * max(part.stack.mass.shape[0] for part in self._parts)) + 1
        factors = lru_cache(kept)(lambda stack, i: stack.factors(self._lengths[i], inputs[i]))
        power, state, stages = np.empty(self._outputs), np.ones(len(self._parts[0].arriving)), []
        for part in self._parts:
            if part.starts_on_output:
                power[part.outputs[0]] = part.arriving @ state
            state, own = part.entry @ state, []
            for index in part.intervals:
                for _ in range(self._counts[index]):
                    state, stage = part.stack.step(factors(part.stack, index), state)
                    own.append(stage)
                if self._is_read[index] and self._read[index] in part.outputs:
                    power[self._read[index]] = part.stack.on[1] @ state
            stages.append(own)
        return power, inputs, stages, factors

    def _prices(self, stack: Stack, inputs: Floats, integrals: Floats) -> tuple[Floats, Floats]:
        """What each interval's ∫ P dt costs, and how that cost changes with the inputs."""
        prices, by_inputs, settings = (
            np.zeros_like(integrals),
            np.zeros_like(inputs),
            self._settings,
        )
        if weight := settings.discomfort_weight:
            prices, slopes = (
                weight
                * stack.rows(
                    [f(inputs[:, _SHIFT], order)[:, 1:].sum(axis=1) for f in self._comfort(stack)]
                )[0]
                for order in (0, 1)
            )
            by_inputs[:, _SHIFT] = np.einsum("in,in->i", slopes, integrals)
        if weight := settings.switching_weight:
            rows = weight * self._switches(stack)
            prices, by_inputs = (
                prices + rows[0] + inputs @ rows[1:],
                by_inputs + integrals @ rows[1:].T,
            )
        return prices, by_inputs


def _intervals(meshers: Sequence[RunMesher], rows: Floats) -> tuple[Floats, Integers]:
    """The intervals' ends, and how many steps each takes."""
    run = meshers[0].run
    marks = [rows, run.times, [s.start for s in run.segments], *(m.run.knots for m in meshers)]
    stops = np.unique(np.concatenate(marks).clip(0, run.times[-1]))
    stops = stops[np.diff(stops, append=math.inf) > 1e-12 * stops]
    crossing = np.median([m.scales_of(m.run.segments[0]).crossing_time() for m in meshers])
    longest = crossing / _STEPS_PER_CROSSING
    pieces = np.ceil(np.diff(stops) / (_STEPS_PER_INTERVAL * longest)).astype(int)
    cut = (
        np.linspace(*ends, count, endpoint=False)
        for ends, count in zip(pairwise(stops), pieces, strict=True)
    )
    stops = np.concatenate([*cut, stops[-1:]])
    return stops, np.maximum(np.ceil(np.diff(stops) / longest), 2).astype(int)


def _by_choice(settings: Settings, rows: Floats, stops: Floats) -> sparse.csr_array:
    """The matrix from the choices to the inputs [interval, input], flattened."""
    middles, count = (stops[1:] + stops[:-1]) / 2, len(rows) - 1
    row = np.searchsorted(rows, middles) - 1
    if settings.control == "shift":  # Choice k is the shift at row k + 1.
        width = np.diff(rows)[row]
        share = (middles - rows[row]) / width
        entries = [("shift", row, share), ("shift", row - 1, 1 - share)]
        entries += [("shift_rate", row, 1 / width), ("shift_rate", row - 1, -1 / width)]
    else:
        entries = [
            ("switch_on", row, 1 + 0 * middles),
            ("switch_off", row + count, 1 + 0 * middles),
        ]
    places = np.concatenate(
        [np.arange(len(row)) * len(INPUTS) + INPUTS.index(e[0]) for e in entries]
    )
    columns, values = (np.concatenate([entry[k] for entry in entries]) for k in (1, 2))
    kept, shape = columns >= 0, (len(row) * len(INPUTS), columns.max() + 1)
    return sparse.csr_array(
        (settings.bound * values[kept], (places[kept], columns[kept])), shape=shape
    )


def _carried(old: System, new: System) -> Floats:
    """The moments on the `new` mesh of each basis function of the `old`."""
    transfer = Transfer(old.space, new.space, new.origin - old.origin)
    return transfer(old.space.legendre(np.eye(old.unknowns)))


def _switching_on(system: System) -> Floats:
    """The flux into the states that are on, as a row for K and one for each input. It is the weak
    form with the test function 1 in those states, and is right to within a cell's mass."""
    space, on = system.space, system.process.on
    others, hats = space.members()[~on].any(axis=0), space.members(first=2)[on].any(axis=0) * 1.0
    matrices = [system.stiffness, *(system.inputs.get(name, 0 * system.mass) for name in INPUTS)]
    return np.array([-(hats @ matrix) * others for matrix in matrices])
