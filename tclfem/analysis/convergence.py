"""How the error falls as the mesh, the degree or the time step is refined."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from tclfem import exact
from tclfem.api.discretization import discretize, graded_mesh
from tclfem.api.stationary import spectrum, steady_state
from tclfem.api.transient import evolve
from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.arrays import Floats, Integers, Progress
from tclfem.model.device import Device
from tclfem.model.events import Event, as_events
from tclfem.model.initial import Initial, Resumable
from tclfem.model.parameters import Model
from tclfem.model.subjects import as_model
from tclfem.model.summary import Result
from tclfem.model.weather import Weather
from tclfem.results.records import SteadyState

_MOST_LEVELS = 30
_ROUND_OFF = 1e-13
_CLEAR = 10
"""An order counts only between errors this many times above what the reference can resolve."""

_Function: TypeAlias = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Convergence(Result):
    """The errors of several quantities, level by level, as `refined` is refined.

    `refined` is "h" (the widest cell), "degree" or "dt", and `values` are its values. `errors` has
    the L2 error of the steady `density`, the absolute error of an `on_fraction`, and the relative
    errors of `cycle_flux` and of the `slowest_rate`. `floors` are the errors that the `reference`
    and round-off leave no way to tell from zero.
    """

    refined: str
    values: Floats
    unknowns: Integers
    errors: Mapping[str, Floats]
    floors: Mapping[str, float]
    reference: str

    @property
    def orders(self) -> dict[str, Floats]:
        """q in error ~ h^q, dt^q or degree^-q, from the level before; NaN near the floor."""
        steps = np.abs(np.diff(np.log(self.values), prepend=np.nan))
        orders = {}
        for name, errors in self.errors.items():
            clear = np.where(errors > _CLEAR * self.floors[name], errors, np.nan)
            orders[name] = -np.diff(np.log(clear), prepend=np.nan) / steps
        return orders

    def summary(self) -> dict[str, str]:
        rows = {self.refined: f"{self.values[0]:g} to {self.values[-1]:g}"}
        for name, orders in self.orders.items():
            last = "".join(f", order {order:.2f}" for order in orders[np.isfinite(orders)][-1:])
            errors = self.errors[name]
            rows[name.replace("_", " ")] = f"error {errors[0]:.1e} to {errors[-1]:.1e}{last}"
        return rows | {"against": self.reference}

    def columns(self) -> dict[str, ArrayLike]:
        columns: dict[str, ArrayLike] = {self.refined: self.values, "unknowns": self.unknowns}
        for name, orders in self.orders.items():
            columns |= {f"{name}_error": self.errors[name], f"{name}_order": orders}
        return columns


def converge_in_space(
    subject: Model | Device,
    refined: str = "h",
    *,
    levels: int = 5,
    mesh: ArrayLike | None = None,
    degree: int | None = None,
    ambient: float | None = None,
    progress: Progress | None = None,
) -> Convergence:
    """Hold the steady state and the slowest rate against their exact values.

    From `mesh` (or a graded one) and `degree` (or 2), each level halves every cell if `refined`
    is "h", or adds one to the degree if it is "degree". The density of the soft model with noise
    has no closed form, and is held against the last mesh at a degree that is higher by four.
    """
    in_h = checks.one_of("refined", refined, ("h", "degree")) == "h"
    levels = checks.whole("levels", levels, 2, _MOST_LEVELS)
    model = as_model(subject, ambient)
    coarsest = discretize(model, mesh, 2 if degree is None else degree)
    # The finest comes first, so that a study past the limits is refused before any solve.
    systems = [
        discretize(model, coarsest.nodes, coarsest.degree + level * (not in_h), refine=level * in_h)
        for level in reversed(range(levels))
    ][::-1]
    truth, rates = exact.steady_state(model), exact.spectrum(model, count=2)
    floors = dict.fromkeys(("density", "on_fraction", "cycle_flux"), truth.error + _ROUND_OFF)
    densities: tuple[_Function, _Function] = truth.on, truth.off
    if not truth.has_densities:
        last = systems[-1]
        finer, finest = (
            steady_state(discretize(model, last.nodes, last.degree + n)) for n in (3, 4)
        )
        densities = finest.on, finest.off
        floors["density"] += _l2_error(finer, *densities)
    rows = []
    for system in _reporting(systems, [system.unknowns for system in systems], progress):
        state, computed = steady_state(system), spectrum(system, count=5).rates
        rows.append(
            {
                "density": _l2_error(state, *densities),
                "on_fraction": abs(state.on_fraction - truth.on_fraction),
                "cycle_flux": abs(state.cycle_flux - truth.cycle_flux) / (truth.cycle_flux or 1),
                # The nearest, since a coarse mesh can put the slowest rates in another order.
                "slowest_rate": np.abs(computed / rates.rates[1] - 1).min(),
            }
        )
    return Convergence(
        refined=refined,
        values=np.array([np.diff(s.nodes).max() if in_h else s.degree for s in systems]),
        unknowns=np.array([system.unknowns for system in systems]),
        errors={name: np.array([row[name] for row in rows]) for name in rows[0]},
        floors=floors | {"slowest_rate": rates.error + _ROUND_OFF},
        reference="exact values" + " (density: a finer solve)" * (not truth.has_densities),
    )


def converge_in_time(
    subject: Model | Device,
    times: ArrayLike,
    *,
    levels: int = 5,
    scheme: str = "crank-nicolson",
    dt: float | None = None,
    mesh: ArrayLike | None = None,
    degree: int | None = None,
    initial: Initial | Resumable | None = None,
    events: Iterable[Event] = (),
    ambient: float | Weather | None = None,
    progress: Progress | None = None,
) -> Convergence:
    """Hold the on-fraction at `times` against a much finer solve on the same mesh.

    From `dt` (or the spacing of `times`), each level halves the step. The reference takes steps
    of order 7 that are a quarter of the last level's.
    """
    levels = checks.whole("levels", levels, 2, _MOST_LEVELS)
    times = checks.output_times(times)
    run: dict[str, Any] = {"initial": initial, "events": as_events(events)}
    if times[-1] == 0 or (initial is None and not run["events"] and not callable(ambient)):
        raise InputError(
            "this run stays in the steady state, so the time step makes no error; give it an "
            "initial state, an event or weather, and an end after 0"
        )
    first = np.median(np.diff(np.union1d(0, times))) if dt is None else checks.positive("dt", dt)
    steps = first / 2.0 ** np.arange(levels + 2)
    mesh = graded_mesh(subject, times, ambient=ambient, **run) if mesh is None else mesh
    system = discretize(subject, mesh, degree, ambient=ambient)
    solve = partial(evolve, system, times, **run)
    plan = list(zip([scheme] * levels + ["radau"] * 2, steps, strict=True))[::-1]
    finest, *others = (
        solve(scheme=name, dt=step).on_fraction
        for name, step in _reporting(plan, 1 / steps[::-1], progress)
    )
    *errors, doubt = (float(np.abs(values - finest).max()) for values in reversed(others))
    return Convergence(
        refined="dt",
        values=steps[:levels],
        unknowns=np.full(levels, system.unknowns),
        errors={"on_fraction": np.array(errors)},
        floors={"on_fraction": doubt + _ROUND_OFF},
        reference=f"a solve with dt = {steps[-1]:.3g}, of order 7",
    )


def _reporting(tasks: list[Any], costs: ArrayLike, progress: Progress | None) -> Iterable[Any]:
    progress = checks.progress(progress)
    for task, done in zip(tasks, np.cumsum(costs) / np.sum(costs), strict=True):
        yield task
        if progress:
            progress(float(done))


def _l2_error(state: SteadyState, *truths: _Function) -> float:
    points, weights = legendre.leggauss(state.on.degree + 3)
    halves = np.diff(state.on.breaks)[:, None] / 2
    x = (state.on.breaks[:-1, None] + halves * (points + 1)).ravel()
    pairs = zip((state.on, state.off), truths, strict=True)
    squares = sum((computed(x) - truth(x)) ** 2 for computed, truth in pairs)
    return float(np.sqrt((halves * weights).ravel() @ squares))
