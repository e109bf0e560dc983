"""How the error falls as the mesh, the degree or the time step is refined."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tclfem.analysis.answers import Answer, best_answer, nudged, shares_name
from tclfem.analysis.orders import (
    asymptotic_mesh,
    density_order,
    functional_order,
    method_of,
    whole_mesh,
)
from tclfem.api.arguments import integrator
from tclfem.api.discretization import discretize, graded_mesh
from tclfem.api.transient import evolve
from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.arrays import Floats, Integers, Progress
from tclfem.model.events import Event, as_events
from tclfem.model.initial import Initial, Resumable
from tclfem.model.parameters import Model
from tclfem.model.signals import Signal
from tclfem.model.subjects import Subject, as_process
from tclfem.model.summary import Result
from tclfem.model.weather import Weather
from tclfem.solve.schemes import Scheme

_MOST_LEVELS = 30
_ROUND_OFF = 1e-13
_CLEAR = 10
"""An order counts only between errors this many times above what the reference can resolve."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Convergence(Result):
    """The errors of several quantities, level by level, as `refined` is refined.

    `refined` is "h" (the widest cell), "degree" or "dt", and `values` are its values. All else is
    the one `discretization`. `errors` has the L2 error of the steady `density`, the absolute error
    of an `on_fraction` or the largest of any `shares`, and the relative errors of `cycle_flux` and
    of the `slowest_rate`. `floors` are the errors that the `reference` and round-off leave no way
    to tell from zero. `expected_orders` are the theory's; in the degree there are none.
    """

    refined: str
    values: Floats
    unknowns: Integers
    errors: Mapping[str, Floats]
    floors: Mapping[str, float]
    reference: str
    discretization: str = "not recorded"
    expected_orders: Mapping[str, float] = field(default_factory=dict)

    @property
    def at_floor(self) -> dict[str, NDArray[np.bool_]]:
        """The levels whose errors may be round-off, or the reference's own."""
        return {name: errors <= _CLEAR * self.floors[name] for name, errors in self.errors.items()}

    @property
    def orders(self) -> dict[str, Floats]:
        """q in error ~ h^q, dt^q or degree^-q, from the level before; NaN near the floor."""
        steps = np.abs(np.diff(np.log(self.values), prepend=np.nan))
        orders = {}
        for name, errors in self.errors.items():
            clear = np.where(self.at_floor[name], np.nan, errors)
            orders[name] = -np.diff(np.log(clear), prepend=np.nan) / steps
        return orders

    def summary(self) -> dict[str, str]:
        rows = {"method": self.discretization}
        rows[self.refined] = f"{self.values[0]:g} to {self.values[-1]:g}"
        for name, errors in self.errors.items():
            last = order_note(self, name)
            rows[name.replace("_", " ")] = f"error {errors[0]:.1e} to {errors[-1]:.1e}{last}"
        return rows | {"against": self.reference}

    def columns(self) -> dict[str, ArrayLike]:
        columns: dict[str, ArrayLike] = {self.refined: self.values, "unknowns": self.unknowns}
        for name, orders in self.orders.items():
            columns |= {f"{name}_error": self.errors[name], f"{name}_order": orders}
            if name in self.expected_orders:
                columns[f"{name}_expected_order"] = np.full(len(orders), self.expected_orders[name])
            columns[f"{name}_at_floor"] = self.at_floor[name].astype(int)
        return columns


def order_note(study: Convergence, name: str) -> str:
    """The last order that was observed and the expected one, as in ", order 2.97 (expected 3)"."""
    orders, expected = study.orders[name], study.expected_orders.get(name)
    theory = "" if expected is None else f" (expected {expected:.3g})"
    return "".join(f", order {order:.2f}{theory}" for order in orders[np.isfinite(orders)][-1:])


def floor_name(study: Convergence, name: str) -> str:
    """What the floor of a quantity is made of."""
    return "round-off" if study.floors[name] < 1e-9 else "reference"


def converge_in_space(
    subject: Subject,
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
    is "h", or adds one to the degree if it is "degree". States with diffusion are continuous at
    every level. What has no closed form is held against the last mesh at a degree higher by four.
    """
    in_h = checks.one_of("refined", refined, ("h", "degree")) == "h"
    levels = checks.whole("levels", levels, 2, _MOST_LEVELS)
    process = as_process(subject, ambient)
    model = Model.of(process)
    on = partial(discretize, model or process, upwind=False)
    first = on(mesh, 2 if degree is None else degree)
    if mesh is None:
        first = on(whole_mesh(first), first.degree)
    nodes = asymptotic_mesh(first) if in_h and mesh is None else first.nodes
    # The finest comes first, so that a study past the limits is refused before any solve.
    systems = [
        on(nodes, first.degree + level * (not in_h), refine=level * in_h)
        for level in reversed(range(levels))
    ][::-1]
    last = systems[-1]
    truth, floors, reference = best_answer(model, last, on)
    answers = [Answer.of(s) for s in _reporting(systems, [s.unknowns for s in systems], progress)]
    rows = [answer.errors(truth, s) for answer, s in zip(answers, systems, strict=True)]
    noise = Answer.of(on(nudged(last), last.degree)).errors(answers[-1], last)
    orders = dict.fromkeys(floors, functional_order(last)) | {"density": density_order(last)}
    return Convergence(
        refined=refined,
        values=np.array([np.diff(s.nodes).max() if in_h else s.degree for s in systems]),
        unknowns=np.array([system.unknowns for system in systems]),
        errors={name: np.array([row[name] for row in rows]) for name in floors},
        floors={name: floor + noise[name] + _ROUND_OFF for name, floor in floors.items()},
        reference=reference,
        discretization=method_of(last) + (f", degree {last.degree}" if in_h else ", on one mesh"),
        expected_orders=orders if in_h else {},
    )


def converge_in_time(
    subject: Subject,
    times: ArrayLike,
    *,
    levels: int = 5,
    scheme: str | Scheme = "crank-nicolson",
    dt: float | None = None,
    mesh: ArrayLike | None = None,
    degree: int | None = None,
    initial: Initial | Resumable | None = None,
    events: Iterable[Event] = (),
    ambient: float | Weather | None = None,
    signal: Signal | None = None,
    progress: Progress | None = None,
) -> Convergence:
    """Hold the shares at `times` against a much finer solve on the same mesh.

    From `dt` (or the spacing of `times`), each level halves the step. The reference takes steps
    of order 7 that are a quarter of the last level's.
    """
    levels = checks.whole("levels", levels, 2, _MOST_LEVELS)
    times, order = checks.output_times(times), integrator(scheme).order
    run: dict[str, Any] = {
        "initial": initial,
        "events": as_events(events, ambient),
        "signal": signal,
    }
    if times[-1] == 0 or not (any(run.values()) or callable(ambient)):
        raise InputError(
            "this run stays in the steady state, so the time step makes no error; give it an "
            "initial state, an event, a signal or weather, and an end after 0"
        )
    first = np.median(np.diff(np.union1d(0, times))) if dt is None else checks.positive("dt", dt)
    steps = first / 2.0 ** np.arange(levels + 2)
    mesh = graded_mesh(subject, times, ambient=ambient, **run) if mesh is None else mesh
    system = discretize(subject, mesh, degree, ambient=ambient)
    solve = partial(evolve, system, times, **run)
    plan = list(zip([scheme] * levels + ["radau"] * 2, steps, strict=True))[::-1]
    finest, *others = (
        np.array(list(solve(scheme=each, dt=step).shares.values()))
        for each, step in _reporting(plan, 1 / steps[::-1], progress)
    )
    *errors, doubt = (float(np.abs(values - finest).max()) for values in reversed(others))
    name = shares_name(system)
    stepper = scheme if isinstance(scheme, str) else type(scheme).__name__
    return Convergence(
        refined="dt",
        values=steps[:levels],
        unknowns=np.full(levels, system.unknowns),
        errors={name: np.array(errors)},
        floors={name: doubt + _ROUND_OFF},
        reference=f"a solve with dt = {steps[-1]:.3g}, of order 7",
        discretization=f"{stepper}, on {method_of(system)}, degree {system.degree}",
        expected_orders={name: float(order)},
    )


def _reporting(tasks: list[Any], costs: ArrayLike, progress: Progress | None) -> Iterable[Any]:
    progress = checks.progress(progress)
    for task, done in zip(tasks, np.cumsum(costs) / np.sum(costs), strict=True):
        yield task
        if progress:
            progress(float(done))
