"""The transient: to a tolerance, or by the caller's scheme and steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tclfem.errors import AccuracyError, TooLargeError, refusal
from tclfem.fem.grading import Tabled
from tclfem.fem.runs import Systems
from tclfem.model.arrays import Floats
from tclfem.model.forecast import Forecast
from tclfem.results.records import Transient
from tclfem.solve.refinement import ROUND_OFF, SAFETY, refine
from tclfem.solve.schemes import Integrator
from tclfem.solve.stepping.differences import density_gap
from tclfem.solve.stepping.grids import Adaptive, Grid, adaptive, fixed_grid
from tclfem.solve.stepping.levels import AnyLevel, levels
from tclfem.solve.stepping.problem import Problem
from tclfem.solve.stepping.record import Record

WORK = 1.3e8
"""Unknowns times the cost of their steps, after which refining stops: a minute or two in all."""
_UNKNOWNS = 100_000
_FOR_DENSITIES = 0.1  # The share of that work which densities alone may ask for.
_DENSITY_SAFETY = 2.0  # An L1 difference has no cancellation in it, so it needs less.
_GROWTH = 2.5  # Of the work, from a level to the next.
_UNFORESEEN = 2e6  # Work kept in hand for levels yet to come, so quick ones use little of a bar.


@dataclass(frozen=True, eq=False)
class _Solved:
    record: Record
    systems: Systems
    level: AnyLevel
    last_gaps: Floats  # From the level before, to which it keeps no reference.


class _Vouched(NamedTuple):
    """Two levels, and errors that hold for both."""

    coarse: _Solved
    fine: _Solved
    errors: Floats
    density_error: float | None


def to_tolerance(problem: Problem, tol: float, density_tol: float, work: float = WORK) -> Transient:
    """With shares within `tol`. Densities that are kept are brought within `density_tol` too, if
    that is in reach.

    The difference of two levels is about the error of the coarser, so that is the one for which the
    estimate is sharp, and it is returned. Densities are looked at, and so come from the finer.
    """
    coarse, fine, errors, density_error = _refined(problem, tol, density_tol, work)
    return _result((fine if problem.keep_densities else coarse).record, errors, density_error)


def by_scheme(
    problem: Problem, scheme: Integrator, dt: float | None, tol: float, density_tol: float
) -> Transient:
    """With steps of `dt`, or else with adaptive steps, tightened until the error is within `tol`.
    The error is measured against the default scheme, on the mesh that this needed."""
    run, mesher, probed = problem.run, problem.mesher, problem.probed()
    fixed: list[Grid | Adaptive] = [fixed_grid(run, each, dt) for each in run.segments if dt]
    if fixed and mesher.given:
        return problem.solve(
            mesher.systems(next(levels(mesher, tol)).resolution), fixed, scheme
        ).result()
    forecast = Forecast(problem.progress)
    first = replace(problem, progress=forecast.piece(0.3))
    _, reference, own, own_density = _refined(first, tol / 2, density_tol / 2, WORK)
    most_steps, step_tol, best = WORK / 3 / reference.record.unknowns, 3 * tol, None
    while True:
        grids = fixed or [adaptive(probed.run, s, mesher, step_tol) for s in probed.run.segments]
        probed = replace(probed, progress=forecast.piece(1 if fixed else 0.7 if best else 0.3))
        try:
            record = probed.solve(
                reference.systems, grids, scheme, None, math.inf if fixed else most_steps
            )
        except TooLargeError:
            if best and (best.error or 0) <= tol:
                return best
            why = "this scheme needs too many steps; radau does not"
            raise refusal(tol, best.error or 0 if best else math.inf, why) from None
        gaps, density_error = record.gaps(reference.record, probes=False), None
        excess = gaps[0] / (tol - own[0])
        if own_density is not None:
            gap = density_gap(reference.record.kept, record.kept, math.inf)[0]
            density_error = gap + own_density
            if record.steps < _FOR_DENSITIES * most_steps:
                excess = max(excess, 2 * gap / density_tol)
        best = _result(record, gaps + own, density_error)
        if fixed or excess <= 1:
            return best
        if not record.steps * excess ** (1 / scheme.order) < most_steps:
            most_steps = 0
        step_tol /= (1.5 * min(excess, 1e4)) ** (1 + 1 / scheme.order)


def _refined(problem: Problem, tol: float, density_tol: float, work: float) -> _Vouched:
    probed, mesher = problem.probed(), problem.mesher
    local: list[Tabled] = []
    met: list[_Vouched] = []  # The last pair whose shares are within `tol`.
    forecast, misses = Forecast(problem.progress), list[float]()  # Estimates, over `tol`.

    def answers() -> Iterator[_Solved]:
        run, allowed, last = probed.run, 0.0, None
        for level in levels(mesher, tol):
            systems = mesher.systems(replace(level.resolution, local=tuple(local)))
            system, share = systems.during(run.segments[0]), _FOR_DENSITIES if met else 1.0
            # Projections count no steps, but have their cost.
            if last and not mesher.given and system.unknowns > share * min(_UNKNOWNS, work / 50):
                raise TooLargeError("fronts this sharp take too fine a mesh")
            grids = level.grids(run, mesher)
            cost = system.unknowns * level.step_cost(system)
            # A run with very many outputs or kinks is allowed its first levels, whatever they cost.
            first_levels = 30 * cost * (len(run.times) + sum(len(grid.stops) for grid in grids))
            allowed = allowed or work * max(1, first_levels / WORK)
            scheme = level.scheme(grids, mesher)
            steps = last.record.steps if last else first_levels / (30 * cost)
            # A level gains about a digit, and the first is of no use without a second.
            left = math.ceil(math.log10(np.clip(misses[-1], 2, 1e6))) if misses else 2 - bool(last)
            ahead = cost * steps * (0.2 + sum(_GROWTH**k for k in range(left))) + _UNFORESEEN
            watched = replace(probed, progress=forecast.piece(cost * steps / ahead))
            record = watched.solve(systems, grids, scheme, level.krylov_tol, share * allowed / cost)
            if record.mass_error > tol:
                raise TooLargeError(f"round-off has moved the mass by {record.mass_error:.0e}")
            last = _Solved(
                record, systems, level, record.gaps(last.record) if last else np.zeros(3)
            )
            yield last

    def estimate(coarse: _Solved, fine: _Solved) -> float:
        before = coarse.last_gaps / fine.level.most_gain
        errors = fine.level.safety(probed.run) * np.maximum(fine.last_gaps, before)
        errors[0] += SAFETY * np.fmax(fine.record.mass_error, 0)
        worst, density_error = float(errors[0]), None
        if problem.keep_densities and not mesher.given:
            gap, sizes = density_gap(
                coarse.record.kept, fine.record.kept, density_tol / _DENSITY_SAFETY
            )
            density_error = _DENSITY_SAFETY * gap
            worst = max(worst, tol * density_error / density_tol)
            local.extend(sizes)
        errors[0] += ROUND_OFF
        if errors[0] <= tol:
            met[:] = [_Vouched(coarse, fine, errors, density_error)]
        misses.append(worst / tol)
        return worst

    try:
        refine(answers(), estimate, tol)
    except AccuracyError:
        if not met:
            raise
    return met[0]


def _result(record: Record, errors: Floats, density_error: float | None) -> Transient:
    result, (shares, time_on, discomfort) = record.result(), errors.tolist()
    return replace(
        result,
        error=shares,
        time_on_error=time_on + ROUND_OFF * abs(result.time_on[-1]),
        discomfort_error=discomfort + ROUND_OFF * abs(result.discomfort[-1]),
        density_error=density_error,
    )
