"""The discrete problem, M dP/dt = -(K + Σ u_j(t) K_j) P + f(t), and how a caller adds to it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from skfem import BilinearForm, LinearForm

from tclfem.errors import InputError, TooLargeError
from tclfem.fem.assembly import Assembler, end_drifts, summed
from tclfem.fem.broadcast import broadcast_matrices
from tclfem.fem.couplings import couplings
from tclfem.fem.family import Family
from tclfem.fem.forms import Cells, gauss_rule
from tclfem.fem.grading import Span
from tclfem.fem.meshes import Mesher
from tclfem.fem.options import Options, OwnForm
from tclfem.fem.space import Space, build_space
from tclfem.model import checks, limits
from tclfem.model.arrays import Floats
from tclfem.model.coefficients import Coefficient, evaluated
from tclfem.model.initial import Initial
from tclfem.model.panels import fitted_series
from tclfem.model.process import Process
from tclfem.results.density import Density

INPUTS = ("ambient", "shift", "shift_rate", "switch_on", "switch_off")
"""What a run can drive a system with. As seen from the band, the first three only add to the
drifts: ambient/tau, -shift/tau and -shift_rate."""


class Term(NamedTuple):
    """u(t) K_j, with a `coefficient` u that takes an array of times."""

    matrix: sparse.csr_array
    coefficient: Callable[[Any], Floats]


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """mass · dP/dt = -stiffness_at(t) · P + load(t), as scipy sparse arrays and vectors.

    Unless there are `terms`, the stiffness is constant, and stiffness · P = λ mass · P gives the
    rates. The basis is hierarchical and the states are interleaved, so the entries of P are not
    values: `system.space.densities(P)` gives the functions. With instant switches the mass matrix
    is not symmetric. `model`, `device` and `ambient` are what `discretize` was given.

    With a `family` it stands for many systems, and with `couplings` for the Hermite coefficients of
    a thermal mass. Temperatures are measured from `origin`.
    """

    process: Process
    space: Space
    mass: sparse.csr_array
    stiffness: sparse.csr_array
    terms: tuple[Term, ...] = ()
    options: Options = field(default_factory=Options)
    family: Family | None = None
    couplings: tuple[sparse.csr_array, ...] = ()
    per_shift: sparse.csr_array | None = None
    origin: float = 0.0
    model: Any = None
    device: Any = None
    ambient: Any = None

    @property
    def nodes(self) -> Floats:
        return self.space.nodes

    @property
    def degree(self) -> int:
        return self.space.degree

    @property
    def unknowns(self) -> int:
        return self.space.size * (house.hermite_functions if (house := self.options.house) else 1)

    @property
    def matrices(self) -> list[sparse.csr_array]:
        return [self.mass, self.stiffness, *(term.matrix for term in self.terms), *self.couplings]

    @property
    def is_autonomous(self) -> bool:
        """Whether there is one constant matrix, no source and no memory."""
        return not (self.terms or self.options.sources or self.family or self.options.house)

    @property
    def is_closed(self) -> bool:
        return self.conserves_mass and not self.options.sources

    @cached_property
    def scales(self) -> Mesher:
        """Those of its process, between the mesh's ends if those are walls."""
        ends = Span(*self.nodes[[0, -1]].tolist())
        return Mesher(self.process, walls=ends if self.options.walled else None)

    @cached_property
    def conserves_mass(self) -> bool:
        """Whether the constant is a left null vector of every stiffness matrix."""
        if not self.options.forms:
            return True
        one = self.space.members(first=2).any(axis=0) * 1.0
        matrices = self.stiffness, *(term.matrix for term in self.terms)
        return all((np.abs(one @ m) <= 1e-12 * (one @ abs(m)).max()).all() for m in matrices)

    @property
    def inputs(self) -> dict[str, sparse.csr_array]:
        """The matrices K_j of the run's inputs, by name."""
        return {name: t.matrix for name, t in zip(self.options.inputs, self.terms, strict=False)}

    @property
    def stiffness_per_degree(self) -> sparse.csr_array | None:
        """The weather's term, under the name by which it was released."""
        return self.terms[0].matrix if self.options.input else None

    def stiffness_at(self, time: float) -> sparse.csr_array:
        return sum((float(u(time)) * matrix for matrix, u in self.terms), self.stiffness)

    def shifted(self, shift: float) -> "System":
        """With the band and the mesh moved up together, which to linear drifts is an offset."""
        if not (shift and self.per_shift is not None):
            return self
        if not (self.family and self.options.members):
            return replace(self, stiffness=self.stiffness + shift * self.per_shift, origin=shift)
        matrices, coefficients, gains = self.family
        own = np.column_stack([coefficients, shift * self.scales.tau / self.options.members.taus])
        return replace(self, family=Family((*matrices, self.per_shift), own, gains), origin=shift)

    def load(self, time: float) -> Floats:
        """The sources' vector f(t)."""
        total = np.zeros(self.unknowns)
        for source in self.options.sources:
            local = _finite(f"the source at t = {time:g}", self._cells.vectors, source.form, t=time)
            total += np.bincount(self.space.test[source.test].ravel(), local.ravel(), len(total))
        return total

    def with_form(
        self,
        form: BilinearForm,
        state: str,
        *,
        test_state: str | None = None,
        coefficient: Callable[[float], float] | None = None,
    ) -> "System":
        """With `coefficient(t) · form(P, v, w)` added to the stiffness, so that P * v is a loss.

        P is the density of `state`, and v a test function of `test_state`, by default the same. A
        form with derivatives knows no fluxes at jumps, so it makes the space continuous.
        """
        if not isinstance(form, BilinearForm):
            raise InputError(f"form = {form!r} is no bilinear form; wrap it in skfem.BilinearForm")
        states = self._index(state if test_state is None else test_state), self._index(state)
        slopes = [(0, 1), (1, 0), (1, 1)]
        has_slopes = any(
            _finite("the form", self._cells.coefficients, form, d).any() for d in slopes
        )
        if has_slopes and not self.process.diffusions[list(states)].all():
            raise InputError(
                "the form has derivatives, but its state has no diffusion and so a discontinuous "
                "space; give the state some diffusion, or put the term in its drift"
            )
        if not (coefficient is None or callable(coefficient)):
            raise InputError(f"coefficient = {coefficient!r} is no function of time; give one")
        own = OwnForm(form, *states, coefficient and np.vectorize(coefficient, [float]))
        upwind = self.options.upwind and not has_slopes
        options = replace(self.options, forms=(*self.options.forms, own), upwind=upwind)
        new = assemble(self.process, self.nodes, self.degree, options)
        return replace(new, model=self.model, device=self.device, ambient=self.ambient)

    def with_source(self, source: Callable[[Floats, float], ArrayLike], state: str) -> "System":
        """With `source(x, t)` added to dP/dt of `state`. It takes an array x and one time t. It may
        be a `skfem.LinearForm` instead, which finds the time in `w.t`."""
        if not callable(source):
            raise InputError(f"source = {source!r} is no function; give one of (x, t)")

        def weak(v: Any, w: Any) -> Any:
            return evaluated("the source", lambda x: source(x, w.t), w.x[0]) * v

        own = OwnForm(
            source if isinstance(source, LinearForm) else LinearForm(weak), self._index(state)
        )
        system = replace(self, options=replace(self.options, sources=(*self.options.sources, own)))
        system.load(0.0)
        return system

    def project(self, /, **functions: Coefficient) -> Initial:
        """A start from a function of x for each state named, of any sign and any mass."""
        for name in functions:
            self._index(name)
        parts = {
            name: fitted_series(name, f, *self.nodes[[0, -1]]) for name, f in functions.items()
        }
        return Initial.of_any_mass({name: Density(*series) for name, series in parts.items()})

    def _index(self, state: str) -> int:
        return self.space.names.index(checks.one_of("state", state, self.space.names))

    @cached_property
    def _cells(self) -> Cells:
        return Cells(self.nodes, gauss_rule(self.degree, np.inf))

    def __repr__(self) -> str:
        cells = f"{len(self.nodes) - 1:,} cells of degree {self.degree}"
        span = f"{self.nodes[0]:.6g} to {self.nodes[-1]:.6g}"
        return f"System({self.unknowns:,} unknowns: {cells} from {span})"


def assemble(
    process: Process, nodes: Floats, degree: int, options: Options | None = None
) -> System:
    """The system on `nodes`, which include the thresholds."""
    if len(process.names) * (len(nodes) - 1) * degree > most_unknowns(degree):
        raise TooLargeError(f"the mesh would need over {most_unknowns(degree):,} unknowns")
    options, drifts = options or Options(), end_drifts(process, nodes)
    tau, shifts = process.tau or 1.0, options.span("shift")
    most_diffusion, house = 0.0, options.house
    has_mass = house is not None and house.hermite_functions > 1
    if members := options.members:
        bounding = options.extremes or members
        most_diffusion = max(*members.diffusions, *bounding.diffusions)
        ends = np.column_stack([nodes[:-1], nodes[1:]])
        extremes = bounding.drifts(ends, options.input_range, shifts.tolist())
    else:
        offsets = np.multiply(options.gain, options.input_range) - shifts[::-1] / tau
        offsets += np.array([-1, 1]) * house.pull if house else 0
        extremes = drifts + offsets[:, None, None, None]
    extremes = extremes - options.span("shift_rate")[::-1, None, None, None]
    space = build_space(
        process, nodes, degree, extremes, options.upwind, options.moment_cells, most_diffusion
    )
    cells = Cells(nodes, gauss_rule(degree, process.degree + has_mass))
    assembler = Assembler(process, space, cells, drifts, extremes, options.walled)
    matrix = partial(summed, size=space.size)
    stiffness, by_input, more = matrix(assembler.stiffness()), {}, dict[str, Any]()
    if options.input or shifts.any():
        offset = float(np.ptp(extremes, axis=0).max()) or 1 / tau
        advection = (matrix(assembler.stiffness(offset)) - stiffness) / offset
        by_input = {
            "ambient": options.gain * advection,
            "shift": advection / -tau,
            "shift_rate": -advection,
        }
        more["per_shift"] = by_input["shift"] if any(options.shifts) else None
    if options.signal.keys() - by_input.keys():
        by_input["switch_on"], by_input["switch_off"] = broadcast_matrices(process, space)
    terms = [Term(by_input[name], coefficient) for name, coefficient in options.inputs.items()]
    if house and has_mass:
        more["couplings"] = couplings(assembler, stiffness, house)
    if members:
        varied, coefficients = zip(*members.variations(process), strict=True)
        changes = tuple(matrix(assembler.stiffness(like=each)) - stiffness for each in varied)
        felt = {"ambient": members.gains / (options.gain or 1), "shift": tau / members.taus}
        gains = [felt.get(name, np.ones(len(members))) for name in options.inputs]
        more["family"] = Family(
            changes, np.column_stack(coefficients), np.reshape(gains, (-1, len(members)))
        )
    for own in options.forms:
        cells = Cells(nodes, gauss_rule(degree, np.inf))
        (i, j), local = cells.rule.pairs, _finite("the form", cells.matrices, own.form)
        added = matrix([(space.test[own.test][:, i], space.trial[own.trial][:, j], local)])
        if own.coefficient:
            terms.append(Term(added, own.coefficient))
        else:
            stiffness = stiffness + added
    return System(
        process, space, matrix(assembler.mass()), stiffness, tuple(terms), options, **more
    )


def most_unknowns(degree: int) -> int:
    """Memory goes with the band of the matrices, so high degrees are allowed fewer unknowns."""
    return limits.UNKNOWNS * 4 // max(degree, 4)


def _finite(name: str, integrate: Callable[..., Floats], *arguments: Any, **named: Any) -> Floats:
    with np.errstate(all="ignore"):
        values = integrate(*arguments, **named)
    if values.dtype.kind != "f" or not np.isfinite(values).all():
        raise InputError(f"{name} is not real and finite all over the mesh; correct it")
    return values
