"""The steady state and the transient of a house, to a tolerance."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tclfem.errors import AccuracyError, InputError, TooLargeError
from tclfem.fem.house_mesh import HouseMesher
from tclfem.model import limits
from tclfem.model.arrays import Floats, Progress
from tclfem.model.forecast import Forecast
from tclfem.model.initial import Distribution
from tclfem.model.timeline import Timeline
from tclfem.results.density import Densities, minimum
from tclfem.results.joint import JointDensity
from tclfem.results.records import SteadyState, Transient
from tclfem.solve.houses.march import March
from tclfem.solve.houses.resolution import Discretization, levels
from tclfem.solve.houses.state import HouseState
from tclfem.solve.houses.steady import at_rest
from tclfem.solve.houses.view import View
from tclfem.solve.refinement import ROUND_OFF, SAFETY, Answer, refine
from tclfem.solve.stepping.differences import density_gap

_WORK = 2.5e8
"""Steps times their cost, past which a level is given up: about half a minute."""
_BRIEF_WORK = 3e7  # What is spent on a tol that nobody named.
_GROWTH = 3.0  # Of the work, from level to level.
_USEFUL = 1e-3  # Refinement goes on to this error, so that a refusal can name a tol in reach.
_STEP_COST = 1e4  # What a step costs besides its factors, in units of about 0.1 microseconds.
MOST_GAIN = 30.0  # If the levels' difference falls by more than this factor, it is not believed.
_RARE = 0.01  # Cycles in unit time, to which the error of a smaller flux is relative.
_ENOUGH_OUTPUTS = 16
_SHARES, _TIME_ON, _DISCOMFORT, _TEMPERATURES = slice(3), 3, slice(4, 6), slice(6, 8)


def steady_state(run: Timeline, tol: float) -> SteadyState:
    mesher = HouseMesher(run)

    def answers() -> Iterator[SteadyState]:
        basis = None
        for level in levels(tol):
            on = Discretization(mesher, level)
            rest = at_rest(on, basis)
            basis, view = rest.basis, View(HouseState(on, rest))
            (share_on, share_off, locked, *_, air, mass), densities = view.row(), view.densities()
            outside = mesher.band.distance((on.nodes[1:] + on.nodes[:-1]) / 2) > 0
            yield SteadyState(
                model=run.process,
                densities=densities,
                on_fraction=float(share_on),
                cycle_flux=rest.cycle_flux,
                outside_band=float(
                    densities.coefficients[:, :, 0].sum(axis=0) @ (outside * np.diff(on.nodes))
                ),
                locked_share=float(locked),
                air_temperature_c=float(air),
                mass_temperature_c=float(mass) if on.size > 1 else None,
                joint=view.joint(),
                mass_error=abs(float(share_on + share_off) - 1),
                min_density=minimum(densities.coefficients),
                unknowns=on.size * on.at_rest.space.size,
            )

    def estimate(coarse: SteadyState, fine: SteadyState) -> float:
        names = "on_fraction", "outside_band", "locked_share", "air_temperature_c", "cycle_flux"
        gaps = [abs(getattr(fine, name) - getattr(coarse, name)) for name in names]
        gaps[-1] /= max(fine.cycle_flux, _RARE)
        return SAFETY * float(np.max(gaps)) + fine.mass_error

    result, error = refined(answers(), estimate, tol, mesher)
    is_known = result.cycle_flux > error * _RARE  # Else it is round-off, of either sign.
    return replace(result, error=error, cycle_flux=result.cycle_flux if is_known else 0.0)


@dataclass(frozen=True, eq=False)
class _Pass:
    rows: Floats
    kept: list[Densities]
    joint: JointDensity | None
    least: float
    unknowns: int
    steps: int


def transient(
    run: Timeline,
    start: Sequence[Distribution] | None,
    tol: float,
    is_tol_optional: bool,
    density_tol: float | None,
    progress: Progress | None,
) -> Transient:
    """With a `density_tol`, all densities are kept, and up to two more levels are spent on them."""
    mesher = HouseMesher(run, start)
    # The finer level is returned, so this holds if each cuts the error by a third. An expansion in
    # the mass converges less steadily.
    safety = SAFETY if mesher.house.has_mass else 2.0
    probed, earlier = _probed(mesher.run), [np.zeros(8)]
    asked, met = np.isin(probed.times, run.times), list[Transient]()
    reached: list[float] = []

    def answers() -> Iterator[_Pass]:
        basis, forecast, steps = None, Forecast(progress), len(probed.times)
        # With a mass, the first levels cost little beside the later ones, and show what those gain.
        for level in levels(1 if mesher.house.has_mass else tol):
            on = Discretization(mesher, level)
            most_steps = _most_steps(on, steps)
            rest = None if start else at_rest(on, basis)
            basis, state = rest.basis if rest else None, HouseState(on, rest or start or ())
            found = _pass(state, probed, asked, bool(density_tol), most_steps, forecast.piece(0.4))
            steps = found.steps
            yield found
            if mesher.house.has_mass and reached and tol < reached[-1] <= _USEFUL:
                _require_in_reach(reached, tol, steps * _step_cost(on), is_tol_optional)

    def estimate(coarse: _Pass, fine: _Pass) -> float:
        earlier.append(np.abs(fine.rows - coarse.rows).max(axis=0))
        errors = safety * np.maximum(earlier[-1], earlier[-2] / MOST_GAIN)
        result = _result(run, fine, asked, errors, bool(density_tol))
        assert result.error is not None
        reached.append(result.error)
        if not result.error <= tol:
            return result.error if math.isfinite(result.error) else math.inf
        if density_tol:
            result = replace(
                result, density_error=2 * density_gap(coarse.kept, fine.kept, math.inf)[0]
            )
        met.append(result)
        return (
            0.0 if len(met) > 2 or (result.density_error or 0) <= (density_tol or 0) else math.inf
        )

    try:
        refined(answers(), estimate, tol, mesher)
    except AccuracyError:
        if not met:
            raise
    return met[-1]


def refined(
    answers: Iterator[Answer],
    estimate: Callable[[Answer, Answer], float],
    tol: float,
    mesher: HouseMesher,
) -> tuple[Answer, float]:
    try:
        return refine(answers, estimate, tol, patience=3)[1:]
    except AccuracyError as refusal:
        if not mesher.house.has_mass:
            raise
        raise AccuracyError(
            f"{refusal}. The expansion in the temperature of the mass converges slowly where that "
            "is far from normally distributed, as with little noise; simulate needs none",
            refusal.reachable,
        ) from None


def _require_in_reach(errors: list[float], tol: float, work: float, is_optional: bool) -> None:
    """Refuse if, at the pace of the last `errors`, the level that meets `tol` is too much work."""
    last = errors[-3:]
    gain = (last[0] / last[-1]) ** (1 / (len(last) - 1)) if len(last) > 1 else MOST_GAIN
    ahead = math.ceil(math.log(last[-1] / tol, min(max(gain, 2), MOST_GAIN)))
    if (is_optional or ahead > 1) and work * _GROWTH**ahead > (
        _BRIEF_WORK if is_optional else _WORK
    ):
        raise TooLargeError("at the pace of the first refinements, it would take too long")


def _step_cost(on: Discretization) -> float:
    return _STEP_COST + on.size**2 * on.at_rest.space.size * on.level.stages * (1 + len(on.locks))


def _most_steps(on: Discretization, least: int) -> float:
    """What a level may take. It is refused at once if it cannot do with that many."""
    run, level = on.mesher.run, on.level
    most = _WORK / _step_cost(on)
    if level.stages < 5:  # A long run is allowed its first levels, whatever they cost.
        most += 8 * (len(run.times) + len(run.knots) + run.times[-1] / on.mesher.crossing_time)
    if on.locks and run.times[-1] / min(on.locks) > most:
        raise TooLargeError("a lock-out this short takes too many steps for a run this long")
    if least > most:
        raise TooLargeError("a run this long takes too many steps")
    return float(most)


def _probed(run: Timeline) -> Timeline:
    """With enough outputs that two levels cannot agree by luck."""
    if len(run.times) >= _ENOUGH_OUTPUTS:
        return run
    more = np.linspace(run.times[0] / 2, run.times[-1], _ENOUGH_OUTPUTS + 1)
    known = np.append(run.times, [segment.start for segment in run.segments])
    return run.at(
        np.union1d(run.times, more[np.abs(more - known[:, None]).min(axis=0) > run.times[-1] / 64])
    )


def _pass(
    state: HouseState,
    run: Timeline,
    asked: NDArray[np.bool_],
    keeps_all: bool,
    most_steps: float,
    progress: Progress | None,
) -> _Pass:
    on, rows, kept, least = state.on, [], list[Densities](), math.inf
    unknowns = on.size * on.at_rest.space.size
    if keeps_all and (values := int(asked.sum()) * state.free[0].size) > limits.KEPT_VALUES:
        raise InputError(
            f"keep_densities would hold {values:,} numbers, and the limit is "
            f"{limits.KEPT_VALUES:,}; ask for fewer output times"
        )
    march = March(state, bool(on.mesher.start), most_steps)
    with np.errstate(over="ignore", invalid="ignore"):  # A level that is too coarse can blow up.
        for _, is_asked in zip(march.outputs(run, progress), asked, strict=True):
            rows.append((view := View(state)).row())
            if is_asked:
                kept[len(kept) * keeps_all :] = [view.densities()]
                least = minimum(kept[-1].coefficients, least)
    return _Pass(np.array(rows), kept, view.joint(), least, unknowns, march.steps)


def _result(
    run: Timeline, found: _Pass, asked: NDArray[np.bool_], errors: Floats, keeps_all: bool
) -> Transient:
    on, off, locked, time_on, warm, cold, air, mass = found.rows[asked].T.copy()
    mass_error = float(np.abs(on + off - 1).max())
    return Transient(
        model=run.model,
        time=run.times,
        shares={"on": on, "off": off},
        on_fraction=on,
        time_on=time_on,
        discomfort=warm + cold,
        too_warm=warm,
        too_cold=cold,
        locked_share=locked,
        air_temperature_c=air,
        mass_temperature_c=mass if found.joint else None,
        final=found.kept[-1],
        densities=tuple(found.kept) if keeps_all else (),
        joint=found.joint,
        error=float(errors[_SHARES].max()) + mass_error + ROUND_OFF,
        time_on_error=float(errors[_TIME_ON] + (mass_error + ROUND_OFF) * run.times[-1]),
        discomfort_error=float(errors[_DISCOMFORT].sum()) + ROUND_OFF * abs(warm[-1] + cold[-1]),
        temperature_error_c=float(errors[_TEMPERATURES].max())
        + ROUND_OFF * float(np.abs(air).max()),
        mass_error=mass_error,
        min_density=found.least,
        unknowns=found.unknowns,
        steps=found.steps,
    )
