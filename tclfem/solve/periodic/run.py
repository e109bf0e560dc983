"""A whole run without noise: the exact flow of each stretch, handed on from event to event."""

import numpy as np

from tclfem.errors import InputError
from tclfem.fem.density import Densities
from tclfem.model import limits
from tclfem.model.arrays import Floats
from tclfem.model.initial import Initial
from tclfem.model.parameters import STATES, Model
from tclfem.model.timeline import Timeline
from tclfem.solve.periodic.cells import ROUND_OFF, Cells, densities
from tclfem.solve.periodic.flow import Cycling, Held, walled
from tclfem.solve.periodic.orbit import steady_state
from tclfem.solve.results import Transient


def transient(run: Timeline, initial: Initial | None, keep_densities: bool) -> Transient:
    """The ensemble at `run.times`, for constant poles and any force and set point events.

    A point mass that switches within round-off of an output time counts as switched. `error`
    allows for the rest of the mass that does so.
    """
    start = initial or steady_state(run.model).as_initial()
    now = densities((Cells.of(start.on), Cells.of(start.off)), _frame(run.model))
    readings, kept = np.zeros((4, len(run.times))), list[Densities]()
    gathered = np.zeros((4, 1))  # Time on, discomfort and doubt carry over; the on-fraction not.
    slack, least, unknowns = 0.0, np.inf, 0
    reach = run.model.x_plus - run.model.x_minus
    for stretch in run.stretches:
        model, frame = stretch.model, _frame(stretch.model)
        size = max(abs(model.x_minus), abs(model.x_plus), np.abs(now.on.breaks).max())
        slowest = min(leg.overshoot for leg in model.legs) / model.tau
        slack += ROUND_OFF * (stretch.end + size / slowest)
        reach = max(reach, 2 * size)
        state = walled(Cells.of(now.on), model), walled(Cells.of(now.off), model)
        flow = (
            Held(model, run.model, state, STATES.index(stretch.forced))
            if stretch.forced
            else Cycling(model, run.model, state, slack)
        )
        times = np.append(run.times[stretch.outputs], stretch.end) - stretch.start
        values = gathered + flow.readings(times)
        readings[:, stretch.outputs], gathered[1:] = values[:, :-1], values[1:, -1:]
        now = densities(flow.state(times[-1]), frame)
        unknowns = max(unknowns, 2 * now.on.coefficients.size)
        least = min(least, *(part.sampled()[1].min() for part in now))
        if keep_densities:
            _check_room(unknowns, len(run.times))
            kept += [densities(flow.state(time), frame) for time in times[:-1]]

    mass_error = abs(now.on.mass + now.off.mass - start.on.mass - start.off.mass)
    rounding = mass_error + ROUND_OFF * len(run.stretches) * np.sqrt(unknowns)
    # A late or early switch moves a device's time on by the slack, at either end of the run.
    time_error = 4 * slack + rounding * (run.times[-1] + run.model.tau)
    return Transient(
        model=run.model,
        time=run.times,
        on_fraction=readings[0],
        time_on=readings[1],
        discomfort=readings[2],
        final=now,
        densities=tuple(kept),
        error=float(readings[3].max() + rounding),
        time_on_error=float(time_error),
        discomfort_error=float(time_error * reach),
        mass_error=mass_error,
        min_density=float(least),
        unknowns=unknowns,
        steps=len(run.stretches),
    )


def _frame(model: Model) -> Floats:
    return np.array([model.x_down, model.x_up])


def _check_room(unknowns: int, outputs: int) -> None:
    if unknowns * outputs > limits.KEPT_VALUES:
        raise InputError(
            f"densities of {unknowns:,} values at {outputs:,} times are too many to keep; ask for "
            f"at most {limits.KEPT_VALUES // unknowns:,} output times"
        )
