"""A system on the caller's own mesh and degree, to be used exactly as it is."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.fem.meshes import Resolution
from tclfem.fem.runs import RunMesher
from tclfem.fem.system import System, assemble, fitted, most_unknowns
from tclfem.model import checks, limits
from tclfem.model.arrays import Floats
from tclfem.model.device import Device
from tclfem.model.events import Event
from tclfem.model.initial import Initial, Resumable, as_initial
from tclfem.model.parameters import Model
from tclfem.model.timeline import timeline
from tclfem.model.weather import Weather

_STANDARD = Resolution(degree=11)  # Sets only the cut: so deep that no refinement study meets it.
_DEFAULT_DEGREE = 6


def graded_mesh(
    subject: Model | Device,
    times: ArrayLike = (0.0,),
    *,
    initial: Initial | Resumable | None = None,
    events: Iterable[Event] = (),
    ambient: float | Weather | None = None,
) -> Floats:
    """Vertices graded toward the thresholds, their layers and the poles that devices reach.

    Given the arguments of a run, as `evolve` takes them, the mesh covers all that the run visits.
    """
    run = timeline(subject, times, events, ambient)
    mesher = RunMesher.of(run, None if initial is None else as_initial(initial), hold_density=True)
    models = dict.fromkeys([run.model, *(stretch.model for stretch in run.stretches)])
    nodes = np.unique(np.concatenate([mesher.mesh(model, _STANDARD) for model in models]))
    return np.asarray(nodes[np.append(True, np.diff(nodes) > 1e-12 * run.model.band_width)])


def discretize(
    subject: Model | Device,
    mesh: ArrayLike | None = None,
    degree: int | None = None,
    *,
    refine: int = 0,
    ambient: float | Weather | None = None,
) -> System:
    """Assemble mass and stiffness on the vertices `mesh`, each cell halved `refine` times.

    The mesh needs vertices on both thresholds; without one, `graded_mesh` is taken. No device
    leaves through its ends. The degree is 6 unless it is given.
    """
    model = timeline(subject, [0.0], ambient=ambient).model
    degree = checks.whole("degree", _DEFAULT_DEGREE if degree is None else degree, 1, limits.DEGREE)
    pieces = 2 ** checks.whole("refine", refine, 0, 30)
    nodes = graded_mesh(subject, ambient=ambient) if mesh is None else _vertices(mesh)
    _check_size((len(nodes) - 1) * pieces, degree)
    steps = np.diff(nodes)[:, None] * np.arange(pieces) / pieces
    nodes = np.append(nodes[:-1, None] + steps, nodes[-1])
    system = assemble(model, fitted(model, nodes), degree)
    return replace(system, device=subject if isinstance(subject, Device) else None, ambient=ambient)


def _vertices(mesh: ArrayLike) -> Floats:
    if isinstance(mesh, str):
        raise InputError(f"mesh = {mesh!r} is text; give vertices, as from read_mesh({mesh!r})")
    return checks.increasing("mesh", mesh)


def _check_size(cells: int, degree: int) -> None:
    unknowns, most = 2 * cells * degree, most_unknowns(degree)
    if unknowns > most:
        raise InputError(
            f"{cells:,} cells of degree = {degree} make {unknowns:,} unknowns, and the limit at "
            f"that degree is {most:,}; use a coarser mesh or a lower degree"
        )
