"""`dispatch`: the bounded schedule that best tracks a target power."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult, minimize

from tclfem.api.transient import evolve
from tclfem.control.adjoint import Cost
from tclfem.control.coarse_run import without_memory
from tclfem.control.dispatched import Dispatch, rms
from tclfem.control.settings import Settings
from tclfem.errors import InputError
from tclfem.fem.runs import RunMesher
from tclfem.fleet.representatives import representatives
from tclfem.fleet.sample import BY_POWER, Sample
from tclfem.model import checks
from tclfem.model.arrays import Floats, Progress
from tclfem.model.clock import output_times
from tclfem.model.device import Device
from tclfem.model.events import Event, as_events
from tclfem.model.fleet import Fleet
from tclfem.model.forecast import Forecast
from tclfem.model.initial import Initial, Resumable, as_initial
from tclfem.model.timeline import timeline
from tclfem.model.weather import Weather

_MEMBERS = 12
_ITERATIONS = 400
_PATIENCE, _LEAST_GAIN = 20, 2e-3  # The search ends when so many iterations gain a smaller share.
_CLOSE_ENOUGH = 1e-4  # Of the full power: the coarse mesh is no better.
_CORRECTIONS, _HOUSE_CORRECTIONS = 2, 6
_ROUGH_TOL = 1e-3
_BOTH_RATES = 1e-2  # The cost of having both on their bound throughout.


def dispatch(
    subject: Device | Fleet,
    times: ArrayLike,
    target_kw: ArrayLike,
    *,
    control: str = "switch",
    every: float | None = None,
    max_rate_per_h: float | None = None,
    max_shift_c: float | None = None,
    discomfort_weight: float = 0.0,
    switching_weight: float = 0.0,
    initial: Initial | Resumable | None = None,
    events: Iterable[Event] = (),
    ambient: float | Weather | None = None,
    tol: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Dispatch:
    """Find the schedule whose power comes nearest to `target_kw`, which has a value for each time.

    It has a row `every` so many hours, by default at `times`. The `control` "switch" holds rates
    of up to `max_rate_per_h`, and "shift" ramps from 0 through shifts within ±`max_shift_c`.
    The cost is the mean square of the miss, as a share of the full power, plus `discomfort_weight`
    for each °C h that a device spends outside its band and `switching_weight` for each start.

    The search runs on a coarse mesh, without lock-out and with any thermal mass at rest, and finds
    a local optimum. What is reported is the schedule
    replayed by `evolve`, whose `tol` this is.
    """
    if not isinstance(subject, Device | Fleet):
        raise InputError(
            f"got a {type(subject).__name__}; a target in kW needs a Device or a Fleet"
        )
    settings = Settings(
        control=control,
        every=every,
        max_rate_per_h=max_rate_per_h,
        max_shift_c=max_shift_c,
        discomfort_weight=discomfort_weight,
        switching_weight=switching_weight,
    )
    times, events, tol = (
        output_times(times, ambient),
        as_events(events, ambient),
        tol if tol is None else checks.tolerance(tol),
    )
    target, rows, full = _target(target_kw, times), settings.rows(times), subject.full_power_kw
    forecast = Forecast(checks.progress(progress))
    solve = partial(evolve, subject, times, initial=initial, ambient=ambient, executor=executor)
    baseline = solve(events=events, tol=tol, progress=forecast.piece(0.05))
    tol, rough = baseline.tol if baseline.is_tol_relaxed else tol, max(tol or 0, _ROUGH_TOL)

    def share(**keywords: Any) -> Floats:
        run = solve(tol=rough, progress=forecast.piece(0.05), **keywords)
        return cast(Floats, run.power_kw) / full

    members = representatives(subject, ambient, _MEMBERS)
    cost = cost_of(members, times, settings, initial, events, ambient)
    goal, guesses = target / full, [np.zeros((len(rows) - 1) * (1 + (control == "switch")))]
    if control == "shift":
        guesses.append(_by_energy(members, rows, times, goal - share()) / settings.bound)
    choices = min((guess.clip(-1, 1) for guess in guesses), key=lambda guess: cost(guess, goal)[0])
    tried, defect, iterations = [], np.zeros(len(times)), 0
    devices = [members.device(row) for row in range(len(members))]
    has_houses = any(device.is_house for device in devices)
    has_locks = any(device.min_on_s or device.min_off_s for device in devices)
    searched = (
        partial(_with_both_rates_charged, cost) if has_locks and control == "switch" else cost
    )
    if has_houses:  # Their coarse model is wrong even without a schedule.
        defect = cast(Floats, baseline.power_kw) / full - cost.power(0 * choices)
        tried.append((cost(0 * choices, goal - defect)[0], 0 * choices, True))
    for _ in range(1 + (_HOUSE_CORRECTIONS if has_houses else _CORRECTIONS)):
        # The coarse model aims off the target by as much as it was wrong on the last schedule.
        found = _search(
            partial(searched, target=goal - defect),
            choices,
            -(control == "shift"),
            forecast.piece(0.7),
        )
        choices, iterations = found.x, iterations + found.nit
        power, before = share(events=events, signal=settings.signal(rows, choices)), defect
        defect = power - cost.power(choices)
        tried.append((cost(choices, goal - defect)[0], choices, found.nit < _ITERATIONS))
        if rms(defect - before) < 0.1 * rms(power - goal) + _CLOSE_ENOUGH:
            break
    _, choices, converged = min(tried, key=lambda attempt: attempt[0])
    schedule = settings.signal(rows, choices)
    replay = solve(events=events, signal=schedule, tol=tol, progress=forecast.piece(1))
    return Dispatch(
        schedule=schedule,
        target_kw=target,
        transient=replace(replay, is_tol_relaxed=replay.is_tol_relaxed or baseline.is_tol_relaxed),
        baseline=baseline,
        at_bound=float((np.abs(choices) == 1).reshape(-1, len(rows) - 1).any(axis=0).mean()),
        iterations=iterations,
        converged=converged,
    )


def cost_of(
    members: Sample,
    times: Floats,
    settings: Settings,
    initial: Initial | Resumable | None,
    events: tuple[Event, ...],
    ambient: float | Weather | None,
) -> Cost:
    """On meshes that serve the wildest schedule that the bounds allow."""
    rows = settings.rows(times)
    count = len(rows) - 1
    wildest: Any = (-1.0) ** np.arange(count) if settings.control == "shift" else np.ones(2 * count)
    signal, meshers = settings.signal(rows, wildest), []
    for row in range(len(members)):
        run = without_memory(timeline(members.device(row), times, events, ambient, signal))
        start = None if initial is None else as_initial(initial).in_order(run.process.names)
        meshers.append(RunMesher(run, start))
    return Cost(meshers, members.weights, settings, rows)


def _with_both_rates_charged(cost: Cost, choices: Floats, target: Floats) -> tuple[float, Floats]:
    """Switching on and off at once locks devices for nothing, which the coarse model cannot see."""
    value, gradient = cost(choices, target)
    others = _BOTH_RATES * np.roll(choices, len(choices) // 2) / len(choices)
    return value + float(choices @ others), gradient + 2 * others


def _search(
    cost: Callable[[Floats], tuple[float, Floats]],
    guess: Floats,
    lowest: float,
    progress: Progress | None,
) -> OptimizeResult:
    costs: list[float] = []

    def watch(intermediate_result: OptimizeResult) -> None:
        costs.append(now := intermediate_result.fun)
        if progress:
            progress(len(costs) / _ITERATIONS)
        stalled = len(costs) > _PATIENCE and costs[-1 - _PATIENCE] - now < _LEAST_GAIN * abs(now)
        if stalled or abs(now) < _CLOSE_ENOUGH**2:
            raise StopIteration

    options = {"maxiter": _ITERATIONS, "maxcor": 30, "ftol": 0, "gtol": 1e-12}
    return minimize(
        cost,
        guess,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(lowest, 1),
        callback=watch,
        options=options,
    )


def _by_energy(members: Sample, rows: Floats, times: Floats, extra: Floats) -> Floats:
    """The shifts at which the homes would hold the heat that the `extra` share of power moves.

    A saturated fleet does not answer to a small shift, so a search from 0 may find no slope.
    """
    m, signs = members.members, [1 if d.mode == "heating" else -1 for d in members.fleet.types]
    gains = np.take(signs, m["type"]) / (
        m["resistance_c_per_kw"] * m["cop"] * m["electric_power_kw"]
    )
    steady = members.weights[BY_POWER] @ gains  # extra = steady · u + stored · du/dt
    stored = members.weights[BY_POWER] @ (
        gains * m["resistance_c_per_kw"] * m["capacitance_kwh_per_c"]
    )
    shifts, middles = [0.0], np.interp((rows[1:] + rows[:-1]) / 2, times, extra)
    for h, power in zip(np.diff(rows), middles, strict=True):
        shifts.append((h * power + stored * shifts[-1]) / (stored + h * steady or 1))
    return np.array(shifts[1:])


def _target(given: ArrayLike, times: Floats) -> Floats:
    if isinstance(given, str) or hasattr(given, "columns") or hasattr(given, "__fspath__"):
        raise InputError("target_kw is a table or its name; give read_target(table, times)")
    target = checks.finite_array("target_kw", given)
    if np.ndim(given) and len(target) != len(times):
        raise InputError(
            f"target_kw has {len(target):,} values for {len(times):,} times; give one for each"
        )
    return target * np.ones(len(times))
