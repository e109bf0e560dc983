"""Transients, of one kind of device or of a mixed fleet."""

from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial

from numpy.typing import ArrayLike

from tclfem.fem.system import System
from tclfem.model import checks
from tclfem.model.arrays import Progress
from tclfem.model.device import Device
from tclfem.model.events import Event
from tclfem.model.fleet import Fleet
from tclfem.model.initial import Initial, Resumable
from tclfem.model.parameters import Model
from tclfem.model.weather import Weather
from tclfem.solve.results import Transient
from tclfem.solve.transient import evolve_one


def evolve(
    subject: Model | Device | Fleet | System,
    times: ArrayLike,
    *,
    initial: Initial | Resumable | None = None,
    events: Iterable[Event] = (),
    ambient: float | Weather | None = None,
    tol: float = 1e-6,
    scheme: str = "radau",
    dt: float | None = None,
    keep_densities: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Transient:
    """Solve M dP/dt = -K P from time 0, and report at `times`.

    The run starts from `initial`, which may be an earlier result, or else from the steady state.
    `tol` bounds the absolute error of every on-fraction; `AccuracyError` is raised if it cannot be
    met. `scheme` is "radau" (high order, L-stable) or "crank-nicolson". A `System` fixes the mesh
    and the degree, and `dt` fixes the step: `tol` then governs only what is left to choose, and
    the estimate is None for a system, and includes the step's error for `dt`.

    Densities are kept for the last time only, unless `keep_densities`. A fleet's members are solved
    on `executor` if one is given. `progress` is called with the share of each pass that is done.
    """
    checks.executor(executor)
    solve: partial[Transient]
    if isinstance(subject, Fleet):
        from tclfem.solve.fleet import evolve_fleet

        solve = partial(evolve_fleet, subject, executor=executor)
    else:
        solve = partial(evolve_one, subject)
    return solve(
        times,
        initial=initial,
        events=events,
        ambient=ambient,
        tol=tol,
        scheme=scheme,
        dt=dt,
        keep_densities=keep_densities,
        progress=progress,
    )
