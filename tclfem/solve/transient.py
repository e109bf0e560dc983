"""The transient: to a tolerance, or by the caller's scheme and steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tclfem.errors import AccuracyError, TooLargeError, refusal
from tclfem.fem.grading import Tabled
from tclfem.fem.runs import Systems
from tclfem.model.arrays import Floats
from tclfem.results.records import Transient
from tclfem.solve.refinement import ROUND_OFF, SAFETY, refine
from tclfem.solve.schemes import Integrator
from tclfem.solve.stepping.differences import density_gap, gaps
from tclfem.solve.stepping.grids import fixed_grid, graded_grid
from tclfem.solve.stepping.levels import AnyLevel, levels
from tclfem.solve.stepping.problem import Problem

WORK = 1.3e8
"""Unknowns times the cost of their steps, after which refining stops: a minute or two in all."""
_UNKNOWNS = 100_000
_FOR_DENSITIES = 0.1  # The share of that work which densities alone may ask for.
_DENSITY_SAFETY = 2.0  # An L1 difference has no cancellation in it, so it needs less.


@dataclass(frozen=True, eq=False)
class _Solved:
    result: Transient
    systems: Systems
    level: AnyLevel
    last_gaps: Floats | None  # From the level before, to which it keeps no reference.


def to_tolerance(
    problem: Problem, tol: float, density_tol: float, work: float = WORK
) -> tuple[Transient, Systems]:
    """With shares within `tol`, and the systems that it took. Densities that are kept are brought
    within `density_tol` too, if that is in reach."""
    probed, mesher = problem.probed(), problem.mesher
    local: list[Tabled] = []
    met: list[tuple[Transient, Systems]] = []  # The last answer whose shares are within `tol`.

    def answers() -> Iterator[_Solved]:
        run, allowed, last = probed.run, 0.0, None
        for level in levels(run, tol):
            systems = mesher.systems(replace(level.resolution, local=tuple(local)))
            grids, system = level.grids(run, mesher), systems.during(run.segments[0])
            share = _FOR_DENSITIES if met else 1.0
            # Projections count no steps, but have their cost.
            if last and not mesher.given and system.unknowns > share * min(_UNKNOWNS, work / 50):
                raise TooLargeError("fronts this sharp take too fine a mesh")
            cost = system.unknowns * level.step_cost(system)
            # A run with very many outputs or kinks is allowed its first levels, whatever they cost.
            first_levels = 30 * cost * sum(len(grid.counts) for grid in grids)
            allowed = allowed or work * max(1, first_levels / WORK)
            scheme = level.scheme(system, grids, mesher)
            result = probed.solve(systems, grids, scheme, level.krylov_tol, share * allowed / cost)
            if result.mass_error > tol:
                raise TooLargeError(f"round-off has moved the mass by {result.mass_error:.0e}")
            last = _Solved(result, systems, level, last and gaps(last.result, result))
            yield last

    def estimate(coarse: _Solved, fine: _Solved) -> float:
        before = 0 if coarse.last_gaps is None else coarse.last_gaps / fine.level.most_gain
        errors = fine.level.safety(probed.run) * np.maximum(
            gaps(coarse.result, fine.result), before
        )
        errors[0] += SAFETY * np.nan_to_num(fine.result.mass_error) + ROUND_OFF
        result, worst = _with_errors(fine.result, errors), float(errors[0])
        if problem.keep_densities and not mesher.given:
            gap, sizes = density_gap(coarse.result, fine.result, density_tol / _DENSITY_SAFETY)
            result = replace(result, density_error=_DENSITY_SAFETY * gap, density_tol=density_tol)
            worst = max(worst, tol * _DENSITY_SAFETY * gap / density_tol)
            local.extend(sizes)
        if errors[0] <= tol:
            met[:] = [(result._at(np.searchsorted(result.time, problem.run.times)), fine.systems)]
        return worst - ROUND_OFF

    try:
        refine(answers(), estimate, tol)
    except AccuracyError:
        if not met:
            raise
    return met[0]


def by_scheme(
    problem: Problem, scheme: Integrator, dt: float | None, tol: float, density_tol: float
) -> Transient:
    """With steps of `dt`, or else with steps that are shortened until the error is within `tol`.
    The error is measured against the default scheme, on the mesh that this needed."""
    run, mesher = problem.run, problem.mesher
    fixed = dt and [fixed_grid(run, segment, dt) for segment in run.segments]
    if fixed and mesher.given:
        return problem.solve(mesher.systems(next(levels(run, tol)).resolution), fixed, scheme)
    reference, systems = to_tolerance(problem, tol / 2, density_tol / 2)
    own = np.array([reference.error, reference.time_on_error, reference.discomfort_error], float)
    moving = [segment for segment in run.segments if not mesher.is_at_rest(segment) or run.input]
    longest = (sum(s.end - s.start for s in moving) or 1.0) / max(2 * reference.steps, 1)
    while True:
        grids = fixed or [graded_grid(run, segment, mesher, longest) for segment in run.segments]
        result = problem.solve(systems, grids, scheme)
        gap = gaps(result, reference)
        result, excess = _with_errors(result, gap + own), gap[0] / (tol - own[0])
        work = sum(grid.steps for grid in grids) * result.unknowns
        if reference.density_error is not None:
            gap = density_gap(reference, result, math.inf)[0]
            error = gap + reference.density_error
            result = replace(result, density_error=error, density_tol=density_tol)
            if work < _FOR_DENSITIES * WORK:
                excess = max(excess, 2 * gap / density_tol)
        if fixed or excess <= 1:
            return result
        shorter = min(0.5, 0.8 * excess ** (-1 / scheme.order))
        if not work / shorter < 10 * WORK:
            if (result.error or 0) <= tol:
                return result
            raise refusal(
                tol, result.error or 0, "this scheme needs too many steps; radau does not"
            )
        longest *= shorter


def _with_errors(result: Transient, errors: Floats) -> Transient:
    shares, time_on, discomfort = errors.tolist()
    return replace(
        result,
        error=shares,
        time_on_error=time_on + ROUND_OFF * abs(result.time_on[-1]),
        discomfort_error=discomfort + ROUND_OFF * abs(result.discomfort[-1]),
    )
