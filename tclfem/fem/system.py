"""The discrete problem, M dP/dt = -K P."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tclfem.errors import InputError, TooLargeError
from tclfem.fem.assembly import Assembler, Entries, cell_matrices, velocities
from tclfem.fem.space import Space, build_space
from tclfem.model import limits
from tclfem.model.arrays import Floats
from tclfem.model.device import Device
from tclfem.model.parameters import Model, State
from tclfem.model.switching import Confined
from tclfem.model.weather import Weather


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """mass · dP/dt = -stiffness · P, as scipy sparse arrays; stiffness · P = λ mass · P for rates.

    The basis is hierarchical and the two states are interleaved, so the entries of P are not
    values: `system.space.densities(P)` gives the functions. With hard switching the mass matrix is
    not symmetric. Under weather the stiffness is `stiffness + warming · stiffness_per_degree`.
    `device` and `ambient` are what the model was made from, if it was.
    """

    model: Model
    space: Space
    mass: sparse.csr_array
    stiffness: sparse.csr_array
    stiffness_per_degree: sparse.csr_array | None = None
    device: Device | None = None
    ambient: float | Weather | None = None

    @property
    def nodes(self) -> Floats:
        return self.space.nodes

    @property
    def degree(self) -> int:
        return self.space.degree

    @property
    def unknowns(self) -> int:
        return self.space.size

    def __repr__(self) -> str:
        cells = f"{len(self.nodes) - 1:,} cells of degree {self.degree}"
        span = f"{self.nodes[0]:.6g} to {self.nodes[-1]:.6g}"
        return f"System({self.unknowns:,} unknowns: {cells} from {span})"


def assemble(
    model: Model,
    nodes: Floats,
    degree: int,
    forced: State | None = None,
    swing: tuple[float, float] = (0.0, 0.0),
    sinks: Collection[float] = (),
) -> System:
    """The system on `nodes`, which include the thresholds; `swing` is the range of the warming."""
    if 2 * (len(nodes) - 1) * degree > most_unknowns(degree):
        raise TooLargeError(f"the mesh would need over {most_unknowns(degree):,} unknowns")
    drifts = np.array([velocities(model, nodes, warming) for warming in swing])
    space = build_space(model, nodes, degree, forced, drifts, sinks)
    assembler = Assembler(model, space, forced, drifts, cell_matrices(space))

    def matrix(entries: Entries) -> sparse.csr_array:
        rows, columns, values = entries
        return sparse.csr_array((values, (rows, columns)), shape=(space.size, space.size))

    stiffness, per_degree = matrix(assembler.stiffness()), None
    if span := swing[1] - swing[0]:
        per_degree = (matrix(assembler.stiffness(span)) - stiffness) / span
    return System(model, space, matrix(assembler.mass()), stiffness, per_degree)


def fitted(model: Model, nodes: Floats) -> Floats:
    """`nodes`, with those that miss a threshold by rounding put on it, and none beyond a wall."""
    nodes = nodes.copy()
    for name, threshold in ("x_down", model.x_down), ("x_up", model.x_up):
        nearest = np.abs(nodes - threshold).argmin()
        if abs(nodes[nearest] - threshold) > 1e-9 * model.band_width + 1e-15 * abs(threshold):
            raise InputError(
                f"mesh has no vertex on the threshold {name} = {threshold:.12g} (the nearest is "
                f"{nodes[nearest]:.12g}); add one there"
            )
        nodes[nearest] = threshold
    if isinstance(model.switching, Confined):
        return nodes[(model.x_down <= nodes) & (nodes <= model.x_up)]
    return nodes


def most_unknowns(degree: int) -> int:
    """Memory goes with the band of the matrices, so high degrees are allowed fewer unknowns."""
    return limits.UNKNOWNS * 4 // max(degree, 4)
