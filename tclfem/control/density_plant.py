"""The density of a fleet behind the interface of a plant."""

import copy
import math
from array import array
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tclfem.control.house_plant import Houses
from tclfem.control.plant import Held, Plant
from tclfem.control.plant_design import FIRST_RANGES, Design, Ranges
from tclfem.control.stack import Stack
from tclfem.control.translation import Translation
from tclfem.errors import InputError
from tclfem.fem.meshes import Resolution
from tclfem.fem.runs import RunMesher
from tclfem.fem.transfer import Transfer
from tclfem.fleet.representatives import representatives
from tclfem.fleet.sample import BY_COUNT, BY_POWER
from tclfem.model import checks
from tclfem.model.arrays import Floats
from tclfem.model.device import Device
from tclfem.model.fleet import Fleet
from tclfem.model.initial import Initial, Resumable, as_initial
from tclfem.model.parameters import STATES
from tclfem.model.process import Process, State
from tclfem.results.density import Densities, Density
from tclfem.results.moments import moments
from tclfem.solve.banded import Combinations
from tclfem.solve.refinement import ROUND_OFF, SAFETY
from tclfem.solve.stepping.problem import start_of
from tclfem.solve.stepping.record import Frame


class DensityPlant(Plant):
    """The finite-element density, from `initial` or else the steady state, on a mesh of `degree`
    that grows with the inputs. At most `members` devices stand for a mixed fleet.

    `error` is the largest so far. Reading it repeats the steps since it was last read with a higher
    degree, shorter steps and more members, so it costs nothing until it is wanted.
    """

    def __init__(
        self,
        subject: Device | Fleet,
        *,
        ambient: float | None = None,
        initial: Initial | Resumable | None = None,
        degree: int = 5,
        members: int = 12,
    ) -> None:
        super().__init__(subject, ambient)
        degree = checks.whole("degree", degree, 3, 20)
        members = checks.whole("members", members, 1, 1000)
        start = None if initial is None else as_initial(initial)
        self._design = Design(
            representatives(subject, ambient, members), self.ambient, start, degree
        )
        self._more_members, self._state = 3 * members, _first(self._design)
        self._finer: _State | Houses | None = None
        self._gap, self._first = 0.0, self._state.on
        self._unchecked = array("d")  # Of each step: what was held, and the two on-fractions.

    @property
    def on_fraction(self) -> float:
        return float(self._state.on[BY_COUNT])

    @property
    def power_kw(self) -> float:
        return self.full_power_kw * float(self._state.on[BY_POWER])

    @property
    def densities(self) -> Densities:
        parts = self._state.densities()
        nodes = np.unique(np.concatenate([part[0].breaks for part in parts]))
        free, degree = Process(dict.fromkeys(STATES, State(0.0, 0.0))), parts[0][0].degree
        weights = self._design.members.weights[BY_COUNT]
        total = sum(
            w * moments(free, p, nodes, degree, atoms=False)
            for w, p in zip(weights, parts, strict=True)
        )
        series = total * (2 * np.arange(degree + 1) + 1) / np.diff(nodes)[:, None]
        return Densities(free.names, (Density(nodes, each) for each in series))

    @property
    def error(self) -> float:
        if self._finer is None:
            more = representatives(self.subject, self._design.ambient, self._more_members)
            self._finer = _first(
                replace(self._design, members=more, degree=self._design.degree + 2)
            )
            self._gap = np.abs(self._finer.on - self._first).max()
        for *held, by_count, by_power in np.reshape(
            self._unchecked, (-1, len(Held._fields) + 2)
        ).tolist():
            self._finer = self._finer.after(Held(*held), least_steps=2)
            self._gap = max(self._gap, np.abs(self._finer.on - [by_count, by_power]).max())
        self._unchecked = array("d")
        return SAFETY * float(self._gap) + ROUND_OFF

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._unchecked = self._unchecked[:]
        return twin

    def _advance(self, held: Held) -> None:
        self._state = self._state.after(held)
        self._unchecked.extend((*held, *self._state.on.tolist()))


def _first(design: Design) -> "_State | Houses":
    houses = [design.members.device(row).is_house for row in range(len(design.members))]
    if any(houses) and not all(houses):
        raise InputError(
            "only some of these devices have a lock-out or a thermal mass; make a DensityPlant of "
            "each kind, or one SimulatedPlant"
        )
    return Houses.first(design) if all(houses) else _State.first(design)


class _Mesh:
    def __init__(self, design: Design, ranges: Ranges) -> None:
        self.design, self.ranges = design, ranges
        resolution, systems, self.start = Resolution(design.degree, 1.13**design.degree), [], []
        for run, start in design.runs(ranges):
            mesher = RunMesher(run, start, shape=True)
            own = mesher.systems(resolution)
            systems.append(own.during(run.segments[0]))
            self.start.append(start_of(mesher, own)[1])
        self.stack = Stack(systems, design.members.weights)
        self.solve_mass = Combinations(self.stack.mass)(1)
        self.longest = min(s.scales.usual_crossing_time for s in systems) / (3 * design.degree)

    @cached_property
    def translation(self) -> Translation:
        return Translation([system.space for system in self.stack.systems], 2 * self.ranges.shift)

    def unknowns(self, arriving: list[Floats]) -> Floats:
        """From the moments of each member."""
        loads = (s.space.load(each) for s, each in zip(self.stack.systems, arriving, strict=True))
        return self.solve_mass(np.concatenate(list(loads)))


@dataclass(frozen=True, eq=False)
class _State:
    """`on` is the on-fraction by count and by power."""

    mesh: _Mesh
    shift: float
    unknowns: Floats
    on: Floats

    @classmethod
    def first(cls, design: Design) -> "_State":
        mesh = _Mesh(design, FIRST_RANGES)
        pairs = zip(mesh.stack.systems, mesh.start, strict=True)
        on = [system.process.on @ each[..., 0].sum(axis=-1) for system, each in pairs]
        return cls(mesh, 0.0, mesh.unknowns(mesh.start), design.members.weights @ on)

    def frames(self) -> list[Frame]:
        pairs = zip(self.mesh.stack.systems, self.mesh.stack.split(self.unknowns), strict=True)
        return [Frame.of(system, own, self.shift) for system, own in pairs]

    def densities(self) -> list[Densities]:
        return [frame.densities() for frame in self.frames()]

    def after(self, held: Held, least_steps: int = 1) -> "_State":
        mesh, unknowns = self.mesh, self.unknowns
        if wider := mesh.ranges.widened(held):
            mesh = _Mesh(mesh.design, wider)
            pairs = zip(self.frames(), mesh.stack.systems, strict=True)
            unknowns = mesh.unknowns(
                [Transfer(f.space, s.space, 0)(f.coefficients) for f, s in pairs]
            )
        if is_rough := held.shift != self.shift:
            unknowns = mesh.solve_mass(mesh.translation(unknowns, held.shift - self.shift))
        rate = (1 + 4 * is_rough) / mesh.longest + 2 * (held.switch_on + held.switch_off)
        steps = least_steps * (math.ceil(held.dt * rate) + is_rough)
        inputs = np.array([[held.ambient], [held.shift], [0], [held.switch_on], [held.switch_off]])
        for _ in range(steps):
            unknowns = mesh.stack.compiled_step(held.dt / steps, unknowns, inputs)[0]
        return _State(mesh, held.shift, unknowns, mesh.stack.on @ unknowns)
