"""`evolve`: a run through time."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from tclfem import characteristics
from tclfem.api.arguments import IS_TOL_OPTIONAL, integrator, setting, unpacked, within_reach
from tclfem.api.discretization import check_covers
from tclfem.errors import AccuracyError, InputError
from tclfem.fem.house_mesh import HouseMesher
from tclfem.fem.runs import RunMesher
from tclfem.fem.system import System
from tclfem.model import checks, doubts, limits
from tclfem.model.arrays import Floats, Progress
from tclfem.model.clock import output_times
from tclfem.model.cycle import half_cycles
from tclfem.model.device import Device
from tclfem.model.events import Event, as_events
from tclfem.model.fleet import Fleet
from tclfem.model.forecast import Forecast
from tclfem.model.house import House, explained
from tclfem.model.initial import Distribution, Gaussian, Initial, Resumable, as_initial
from tclfem.model.signals import Signal, as_signal
from tclfem.model.subjects import Subject, weather_at
from tclfem.model.timeline import Timeline, timeline
from tclfem.model.weather import Weather
from tclfem.results.records import Transient
from tclfem.solve import transient
from tclfem.solve.schemes import Integrator, OneStep, Scheme
from tclfem.solve.stepping.passes import WORK
from tclfem.solve.stepping.problem import Problem
from tclfem.solve.stepping.schemes import Stepper

_WORK_PER_GENERATION = 3e4  # Along the characteristics, in the units of `WORK`.
_FEW_GENERATIONS, _MOST_GENERATIONS = 50, 20_000
_FEW_TYPES = 16


def evolve(
    subject: Subject | Fleet | System,
    times: ArrayLike,
    *,
    initial: Initial | Resumable | None = None,
    events: Iterable[Event] = (),
    ambient: float | Weather | None = None,
    signal: Signal | None = None,
    tol: float | None = None,
    scheme: str | Scheme = "radau",
    dt: float | None = None,
    keep_densities: bool = False,
    density_tol: float = 1e-3,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Transient:
    """Solve M dP/dt = -K P + f from time 0, and report at `times`.

    The run starts from `initial`, which may be an earlier result, or else from the steady state.
    `events`, weather and a `signal` act together.
    `tol` bounds the absolute error of every share; `AccuracyError` is raised if it cannot be met.
    It is 1e-6 unless you name one, or if that would be refused, 1e-3 with a warning.
    `scheme` is "radau" (high order, L-stable), "crank-nicolson" or a `Scheme` of your own. A
    `System` fixes the mesh and the degree, and `dt` fixes the step: `tol` then governs only what is
    left to choose, and the estimate is None for a system, and includes the step's error for `dt`.

    Densities are kept for the last time only, unless `keep_densities`. They are then refined to
    `density_tol` in L1, and `density_error` says whether that was in reach.

    A fleet is averaged by count, and for power and energy by power. Its members start from their
    own steady states or all from `initial`, and are solved on `executor` if one is given.
    `progress` is called with the share of all the work that is done, which only rises.
    """
    tol, executor = tol if tol is None else checks.tolerance(tol), checks.executor(executor)
    is_default = scheme == "radau" and dt is None
    source, air = setting(subject, ambient)
    request = _Request(
        None if initial is None else as_initial(initial),
        as_events(events, air),
        ambient,
        as_signal(signal),
        None if is_default else integrator(scheme),
        None if dt is None else checks.positive("dt", dt),
        bool(keep_densities),
        checks.positive("density_tol", density_tol),
    )
    times, progress = output_times(times, air), checks.progress(progress)
    doubts.warn(source, air, times[-1])

    def solve(tol: float, progress: Progress | None) -> tuple[Transient, float]:
        attempt = replace(request, is_tol_optional=IS_TOL_OPTIONAL.get())
        if isinstance(subject, Fleet):
            return attempt.average(subject, times, tol, executor, progress), tol
        return attempt.solve(subject, times, tol, progress), tol

    (result, tol), is_relaxed = within_reach(solve, tol, progress)
    return replace(
        result,
        tol=None if result.error is None else tol,
        is_tol_relaxed=is_relaxed,
        events=request.events,
        signal=signal,
        ambient_c=weather_at(source, air, times),
    )


@dataclass(frozen=True)
class _Request:
    """The checked arguments that a fleet's members share. No `scheme` leaves the choice to us."""

    initial: Initial | None
    events: tuple[Event, ...]
    ambient: float | Weather | None
    signal: Signal | None
    scheme: Integrator | None
    dt: float | None
    keep_densities: bool
    density_tol: float
    is_tol_optional: bool = False

    def solve(
        self,
        subject: Subject | System,
        times: ArrayLike,
        tol: float,
        progress: Progress | None = None,
    ) -> Transient:
        source, ambient = unpacked(subject, self.ambient)
        run = timeline(source, times, self.events, ambient, self.signal)
        _check_run(run, self.dt)
        start = self.initial.in_order(run.process.names) if self.initial else None
        given = subject if isinstance(subject, System) else None
        if given:
            check_covers(given, run, start)
        if isinstance(run.process, House):
            result = self._of_house(run, start, tol, progress)
        else:
            mesher = RunMesher(run, start, self.keep_densities, given)
            result = self._of_process(Problem(mesher, run, self.keep_densities, progress), tol)
        if given:
            result = replace(result, error=None, time_on_error=None, discomfort_error=None)
        elif self.keep_densities:
            result = replace(result, density_tol=self.density_tol)
        return _in_kilowatts(result, source, run) if isinstance(source, Device) else result

    def average(
        self,
        fleet: Fleet,
        times: Floats,
        tol: float,
        executor: Executor | None,
        progress: Progress | None,
    ) -> Transient:
        from tclfem.api.fleets import Together
        from tclfem.api.sampled import is_sampled, sampled
        from tclfem.api.simulation import simulate
        from tclfem.fleet.transient import Course, averaged

        if self.keep_densities:
            raise InputError(
                "a mixed fleet keeps no densities; evolve one of its devices to see them"
            )
        run = timeline(fleet.typical, times, self.events, self.ambient, self.signal)
        rings = bool(self.events or self.initial or run.signal)
        if not self.scheme and is_sampled(
            fleet, run, self.ambient, tol, self.is_tol_optional, rings
        ):
            given = {
                name: getattr(self, name) for name in ("initial", "events", "ambient", "signal")
            }
            return sampled(
                partial(simulate, fleet, times, progress=progress, **given), fleet, run, tol
            )
        course = Course.of(fleet, run, self.solve, rings, self.dt is not None)
        # Alone, a member at a constant ambient is solved by projection, which wins at tight `tol`.
        pays = (fleet.spread or len(fleet.types) > _FEW_TYPES) and (
            tol >= 1e-5 or run.input or run.signal
        )
        batch = partial(
            Together,
            times=course.times,
            events=self.events,
            ambient=self.ambient,
            signal=self.signal,
        )
        is_usual = fleet.is_plain and not (self.initial or self.scheme)
        return averaged(
            fleet,
            course,
            run,
            self.ambient,
            tol,
            executor,
            progress,
            batch if pays and is_usual else None,
        )

    def _of_process(self, problem: Problem, tol: float) -> Transient:
        if (
            not problem.mesher.given
            and characteristics.models(problem.run)
            and not (self.scheme and characteristics.generation_count(problem.run))
        ):
            return self._without_noise(problem, tol)
        return self._on_a_mesh(problem, tol)

    def _on_a_mesh(self, problem: Problem, tol: float) -> Transient:
        if self.scheme:
            return transient.by_scheme(problem, self.scheme, self.dt, tol, self.density_tol)
        return transient.to_tolerance(problem, tol, self.density_tol)

    def _of_house(
        self, run: Timeline, start: list[Distribution] | None, tol: float, progress: Progress | None
    ) -> Transient:
        from tclfem.solve.houses.problem import HouseProblem

        if isinstance(self.scheme, OneStep | Stepper):
            raise InputError(
                "a scheme of your own keeps no history, which a lock-out or a thermal mass needs; "
                'name "radau" or "crank-nicolson"'
            )
        mesher, work = HouseMesher(run, start), WORK
        if self.dt and self.dt > mesher.longest_step * (1 + 1e-12):
            raise InputError(
                f"dt = {self.dt:g} h is longer than the shorter lock-out, {mesher.longest_step:g} "
                "h; lower dt to that, or drop it"
            )
        if mesher.house.has_mass:  # A day at 1e-3 takes long, and the default is seldom in reach.
            work *= 1 / 8 if self.is_tol_optional else 3
        with explained(mesher.house):
            problem = HouseProblem(mesher, mesher.run, self.keep_densities, progress, work)
            return self._on_a_mesh(problem, tol)

    def _without_noise(self, problem: Problem, tol: float) -> Transient:
        """Along the characteristics, at a cost that goes with the cycles. Galerkin is tried first,
        for about as long: it is the quicker on smooth densities, and once devices have mixed."""
        run, generations = problem.run, characteristics.generation_count(problem.run)
        forecast = Forecast(problem.progress)
        is_smooth = all(isinstance(p, Gaussian) or not p.mass for p in problem.mesher.start or ())
        if generations > (0 if is_smooth else _FEW_GENERATIONS):
            work = min(_WORK_PER_GENERATION * generations, WORK)
            try:
                trial = replace(problem, progress=forecast.piece(0.5), work=work)
                result = transient.to_tolerance(trial, tol, self.density_tol)
                if (
                    result.density_error or 0
                ) <= self.density_tol or generations > _MOST_GENERATIONS:
                    return result
            except AccuracyError:
                if generations > _MOST_GENERATIONS:
                    raise
        return characteristics.transient(
            run, self.initial, self.keep_densities, tol, forecast.piece(1)
        )


def _check_run(run: Timeline, dt: float | None) -> None:
    if dt and run.times[-1] / dt > limits.TIME_STEPS:
        raise InputError(
            f"dt = {dt:g} takes {run.times[-1] / dt:.2g} steps to reach {run.times[-1]:g}, and the "
            f"limit is {limits.TIME_STEPS:,}; raise dt"
        )
    if (run.input or run.signal) and not run.process.diffusions.any():
        moves = np.subtract(run.input_range, run.signal_span("shift")[::-1])
        halves = (
            half for each in {s.process for s in run.segments} for half in half_cycles(each) or ()
        )
        for half in halves:
            least = min(half.direction * value for value in moves)
            if np.isinf(half.rate) and half.overshoot + least <= 0:
                raise InputError(
                    f"with noise_c_per_sqrt_h = 0, this {'weather' if run.input else 'shift'} "
                    "leaves devices unable to reach a threshold, so that they pile up at one "
                    "temperature; give a noise above 0"
                )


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
