"""The steady state and the transient of a house, to a tolerance."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from tclfem.errors import AccuracyError, TooLargeError
from tclfem.fem.grading import Tabled
from tclfem.fem.hermite import Basis
from tclfem.fem.house_mesh import HouseMesher
from tclfem.model.arrays import Progress
from tclfem.model.initial import Distribution
from tclfem.model.timeline import Timeline
from tclfem.results.density import minimum
from tclfem.results.records import SteadyState, Transient
from tclfem.solve.houses.march import March
from tclfem.solve.houses.record import HouseRecord
from tclfem.solve.houses.resolution import Discretization, levels
from tclfem.solve.houses.state import HouseState
from tclfem.solve.houses.steady import at_rest
from tclfem.solve.houses.view import View
from tclfem.solve.refinement import MOST_GAIN, ROUND_OFF, SAFETY, refine
from tclfem.solve.stepping.passes import WORK, Pass, refined, with_errors
from tclfem.solve.stepping.problem import probed

_RARE = 0.01  # Cycles in unit time, to which the error of a smaller flux is relative.


def steady_state(run: Timeline, tol: float) -> SteadyState:
    mesher = HouseMesher(run)

    def answers() -> Iterator[SteadyState]:
        basis = None
        for level in levels(tol):
            on = Discretization(mesher, level)
            rest = at_rest(on, basis)
            basis, view = rest.basis, View(HouseState(on, rest))
            (share_on, share_off, *_, locked, air, mass), densities = view.row(), view.densities()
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
                unknowns=on.unknowns,
            )

    def estimate(coarse: SteadyState, fine: SteadyState) -> float:
        names = "on_fraction", "outside_band", "locked_share", "air_temperature_c", "cycle_flux"
        gaps = [abs(getattr(fine, name) - getattr(coarse, name)) for name in names]
        gaps[-1] /= max(fine.cycle_flux, _RARE)
        gaps.append(abs((fine.mass_temperature_c or 0) - (coarse.mass_temperature_c or 0)))
        return SAFETY * float(np.max(gaps)) + fine.mass_error

    with explained(mesher):
        _, result, error = refine(answers(), estimate, tol, patience=3)
    is_known = result.cycle_flux > error * _RARE  # Else it is round-off, of either sign.
    return replace(result, error=error, cycle_flux=result.cycle_flux if is_known else 0.0)


def transient(
    run: Timeline,
    start: Sequence[Distribution] | None,
    tol: float,
    is_tol_optional: bool,
    density_tol: float | None,
    progress: Progress | None,
) -> Transient:
    """With a `density_tol`, all densities are kept."""
    mesher = HouseMesher(run, start)
    outputs, has_mass = probed(mesher.run, lambda _: mesher.crossing_time), mesher.house.has_mass
    basis: Basis | None = None  # That of the last pass, from which the next is fitted.

    def solve(on: Discretization, most_steps: float, progress: Progress | None) -> HouseRecord:
        nonlocal basis
        if on.locks and run.times[-1] / min(on.locks) > most_steps:
            raise TooLargeError("a lock-out this short takes too many steps for a run this long")
        state = HouseState(on, start or at_rest(on, basis))
        basis = state.basis
        record = HouseRecord(outputs, run.times, bool(density_tol), state)
        march = March(state, bool(start), most_steps)
        with np.errstate(over="ignore", invalid="ignore"):  # Too coarse a level can blow up.
            for _ in march.outputs(outputs, progress):
                record.note(state)
        record.steps = march.steps
        return record

    def passes(local: list[Tabled]) -> Iterator[Pass]:
        stops = len(outputs.times) + len(run.knots) + run.times[-1] / mesher.crossing_time / 10
        # With a mass, the first levels cost little beside the later ones, and show what those gain.
        for plain in levels(1 if has_mass else tol):
            level = plain if has_mass and tol > 3e-3 else plain.for_a_run(has_mass)
            resolution = replace(level.resolution, local=tuple(local))
            on = Discretization(mesher, level._replace(resolution=resolution))
            # The finer pass is returned, so 3 holds if each cuts the error by a quarter. An
            # expansion in the mass converges less steadily.
            safety = SAFETY if has_mass else 3.0
            yield Pass(partial(solve, on), on.unknowns, on.step_cost, int(stops), safety, MOST_GAIN)

    work = WORK
    if has_mass:  # A day at 1e-3 can take minutes, and the default `tol` is seldom in reach.
        work *= 1 / 8 if is_tol_optional else 3
    with explained(mesher):
        _, fine, errors, density_error = refined(passes, tol, density_tol, progress, work)
    errors[1] += fine.mass_error * run.times[-1]
    result = with_errors(fine, errors, density_error)
    rounding = ROUND_OFF * np.abs([*mesher.band, *mesher.house.poles]).max()
    return replace(result, temperature_error_c=float(errors[-1] + rounding))


@contextmanager
def explained(mesher: HouseMesher) -> Iterator[None]:
    """Adds to a refusal what a mass has to do with it."""
    try:
        yield
    except AccuracyError as refusal:
        if not mesher.house.has_mass:
            raise
        raise AccuracyError(
            f"{refusal}. The expansion in the temperature of the mass converges slowly where that "
            "is far from normally distributed, as with little noise; simulate needs none",
            refusal.reachable,
        ) from None
