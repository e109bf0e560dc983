"""The transient of one kind of device: on the caller's system, or to a tolerance."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import AccuracyError, InputError, TooLargeError
from tclfem.fem.runs import RunMesher, Systems, on_mesh_of
from tclfem.fem.system import System
from tclfem.model import checks, limits
from tclfem.model.arrays import Progress
from tclfem.model.device import Device
from tclfem.model.events import Event
from tclfem.model.initial import Gaussian, Initial, Resumable, as_initial
from tclfem.model.parameters import Model
from tclfem.model.timeline import Timeline, timeline
from tclfem.model.weather import Weather
from tclfem.solve import noiseless
from tclfem.solve.refinement import ROUND_OFF, SAFETY, climb, refusal
from tclfem.solve.results import Transient
from tclfem.solve.stepping.grids import Grid, even_grid, fixed_grid
from tclfem.solve.stepping.levels import Rung, levels
from tclfem.solve.stepping.passes import Job
from tclfem.solve.stepping.probes import with_probes, without_probes
from tclfem.solve.stepping.schemes import SCHEMES, Scheme
from tclfem.solve.subjects import unpacked

_UNKNOWNS = 100_000
_WORK = 1.3e8
"""Unknowns times the cost of their steps, after which refining stops: a minute or two in all."""
_WORK_PER_GENERATION = 3e4  # Along the characteristics, in the same units.
_FEW_GENERATIONS, _MOST_GENERATIONS = 50, 20_000


def evolve_one(
    subject: Model | Device | System,
    times: ArrayLike,
    *,
    initial: Initial | Resumable | None = None,
    events: Iterable[Event] = (),
    ambient: float | Weather | None = None,
    tol: float = 1e-6,
    scheme: str = "radau",
    dt: float | None = None,
    keep_densities: bool = False,
    progress: Progress | None = None,
) -> Transient:
    """`evolve`, for all but a fleet."""
    tol = checks.tolerance(tol)
    source, ambient = unpacked(subject, ambient)
    run = timeline(source, times, events, ambient)
    start = None if initial is None else as_initial(initial)
    method = SCHEMES[checks.one_of("scheme", scheme, SCHEMES)]
    grids = None if dt is None else _fixed_grids(run, checks.positive("dt", dt))
    job = Job(run, start, keep_densities, checks.progress(progress))
    is_given, is_default = isinstance(subject, System), scheme == "radau" and grids is None

    if not is_given and _is_noiseless(run) and (is_default or not noiseless.half_cycles(run)):
        result = _without_noise(job, tol)
    elif isinstance(subject, System) and grids is not None:
        result = job.solve(on_mesh_of(subject, run, start), grids, method)
    else:
        systems_at = _systems_at(subject, job)
        if is_default:
            result, _ = _to_tolerance(job, systems_at, tol)
        else:
            # The caller's scheme is measured against the default one, on the mesh that it needed.
            lean = replace(job, keep_densities=False)
            yardstick, systems = _to_tolerance(lean, systems_at, tol / 2)
            result = _against(yardstick, job, systems, method, grids, tol)
        if is_given:
            result = replace(result, error=None, time_on_error=None, discomfort_error=None)
    return _in_kilowatts(result, source, run) if isinstance(source, Device) else result


def _is_noiseless(run: Timeline) -> bool:
    """Whether devices only drift, to poles that stay put, and reach their thresholds."""
    return run.warming is None and run.model.kappa == 0


def _without_noise(job: Job, tol: float) -> Transient:
    """Along the characteristics, at a cost that goes with the cycles. Galerkin is tried first, for
    about as long: it is the quicker on smooth densities, and once the devices have mixed."""
    generations = noiseless.half_cycles(job.run)
    parts = () if job.initial is None else (job.initial.on, job.initial.off)
    is_smooth = all(isinstance(part, Gaussian) or not part.mass for part in parts)
    if generations > (0 if is_smooth else _FEW_GENERATIONS):
        work = min(_WORK_PER_GENERATION * generations, _WORK)
        try:
            return _to_tolerance(job, _systems_at(job.run.model, job), tol, work)[0]
        except AccuracyError:
            if generations > _MOST_GENERATIONS:
                raise
    return noiseless.transient(job.run, job.initial, job.keep_densities, tol, job.progress)


def _fixed_grids(run: Timeline, dt: float) -> list[Grid]:
    if run.times[-1] / dt > limits.TIME_STEPS:
        raise InputError(
            f"dt = {dt:g} takes {run.times[-1] / dt:.2g} steps to reach {run.times[-1]:g}, and the "
            f"limit is {limits.TIME_STEPS:,}; raise dt"
        )
    return [fixed_grid(run, stretch, dt) for stretch in run.stretches]


def _systems_at(subject: Model | Device | System, job: Job) -> Callable[[Rung], Systems]:
    if isinstance(subject, System):
        systems = on_mesh_of(subject, job.run, job.initial)
        return lambda level: systems
    mesher = RunMesher.of(job.run, job.initial, job.keep_densities)
    return lambda level: mesher.systems(level.resolution)


class _Solved(NamedTuple):
    result: Transient
    systems: Systems
    level: Rung
    below: Transient | None


def _to_tolerance(
    job: Job, systems_at: Callable[[Rung], Systems], tol: float, work: float = _WORK
) -> tuple[Transient, Systems]:
    probed = replace(job, run=with_probes(job.run))
    most_unknowns = min(_UNKNOWNS, work / 50)  # Projections count no steps, but have their cost.

    def rungs() -> Iterator[_Solved]:
        run, allowed, last, below = probed.run, 0.0, None, None
        for level in levels(run, tol):
            systems, grids = systems_at(level), level.grids(run, job.initial is None)
            system = systems(run.model, None)
            if system.unknowns > most_unknowns and last is not None and system is not last:
                raise TooLargeError("fronts this sharp take too fine a mesh")
            last, cost = system, system.unknowns * level.step_cost(system)
            # A run with very many outputs or kinks is allowed its first rungs, whatever they cost.
            first_rungs = 30 * cost * sum(len(grid.counts) for grid in grids)
            allowed = allowed or work * max(1, first_rungs / _WORK)
            krylov_tol = level.krylov_tol if run.warming is None else None
            scheme = level.scheme(run, grids)
            result = probed.solve(systems, grids, scheme, krylov_tol, allowed / cost)
            if result.mass_error > tol:
                raise TooLargeError(f"round-off has moved the mass by {result.mass_error:.0e}")
            yield _Solved(result, systems, level, below)
            below = replace(result, densities=())

    def estimate(lower: _Solved, upper: _Solved, name: str = "on_fraction") -> float:
        before = 0.0 if lower.below is None else _gap(lower.below, lower.result, name)
        gap = max(_gap(lower.result, upper.result, name), before / upper.level.most_gain)
        return upper.level.safety(probed.run) * gap

    lower, upper, error = climb(
        rungs(), lambda *pair: estimate(*pair) + SAFETY * pair[1].result.mass_error, tol
    )
    result = _with_errors(upper.result, error, partial(estimate, lower, upper))
    return without_probes(result, job.run.times), upper.systems


def _against(
    yardstick: Transient,
    job: Job,
    systems: Systems,
    scheme: Scheme,
    grids: list[Grid] | None,
    tol: float,
) -> Transient:
    """Solve by `scheme` on `grids`, or else on steps shortened until the error is within `tol`."""
    run, own_error = job.run, yardstick.error or 0.0
    longest = run.times[-1] / max(2 * yardstick.steps, 1)
    while True:
        steps = grids or [even_grid(run, stretch, longest) for stretch in run.stretches]
        result = job.solve(systems, steps, scheme)
        gap = _gap(result, yardstick)
        if grids or gap + own_error <= tol:
            break
        longest *= min(0.5, 0.8 * ((tol - own_error) / gap) ** (1 / scheme.order))
        if run.times[-1] / longest * result.unknowns > 10 * _WORK:
            raise refusal(tol, gap + own_error, "this scheme needs too many steps; radau does not")

    def error_of(name: str) -> float:
        return _gap(result, yardstick, name) + float(getattr(yardstick, f"{name}_error"))

    return _with_errors(result, gap + own_error, error_of)


def _gap(first: Transient, second: Transient, name: str = "on_fraction") -> float:
    return float(np.abs(getattr(first, name) - getattr(second, name)).max())


def _with_errors(result: Transient, error: float, error_of: Callable[[str], float]) -> Transient:
    time_on, discomfort = (
        error_of(name) + ROUND_OFF * abs(getattr(result, name)[-1])
        for name in ("time_on", "discomfort")
    )
    return replace(result, error=error, time_on_error=time_on, discomfort_error=discomfort)


def _in_kilowatts(result: Transient, device: Device, run: Timeline) -> Transient:
    full = device.full_power_kw
    return replace(
        result,
        start=run.start,
        power_kw=full * result.on_fraction,
        energy_kwh=full * result.time_on,
        power_error_kw=None if result.error is None else full * result.error,
        energy_error_kwh=None if result.time_on_error is None else full * result.time_on_error,
    )
