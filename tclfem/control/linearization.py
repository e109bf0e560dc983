"""`linearize`: the response to small inputs, and a state-space model that has it."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tclfem.api.arguments import IS_TOL_OPTIONAL, within_reach
from tclfem.api.stationary import fleet_steady_state, steady_state
from tclfem.control.house_perturbation import HousePerturbation
from tclfem.control.linear_model import LinearModel
from tclfem.control.perturbation import Perturbation, inputs_of, perturbations
from tclfem.control.state_space import StateSpace, summed, truncated
from tclfem.errors import AccuracyError, InputError
from tclfem.fem.scales import Scales
from tclfem.fleet.average import fleet_average, foreseen_solves
from tclfem.fleet.members import Estimate, Evidence, MemberSolver
from tclfem.fleet.representatives import representatives
from tclfem.fleet.sample import Chart
from tclfem.model import checks, limits
from tclfem.model.arrays import Complexes, Floats, Progress
from tclfem.model.controls import broadcast_targets
from tclfem.model.device import Device
from tclfem.model.doubts import silenced
from tclfem.model.fleet import Fleet
from tclfem.model.house import House
from tclfem.model.parameters import Model
from tclfem.model.process import Process
from tclfem.model.subjects import Subject, as_process
from tclfem.solve.refinement import MOST_GAIN, ROUND_OFF, SAFETY, refine

_FEWEST_CYCLES = 1e-6  # In a time constant. Below it, next to no device is there to respond.
_PROBES = np.append(np.geomspace(0.03, 30, 16), np.linspace(0.8, 1.25, 10))  # Times the cycle flux.
_PROBE_TOL = 1e-3  # Of each input's peak: what a model is built to, unless it is asked for less.
_MEMBERS = (12, 36, 144)


def linearize(
    subject: Subject | Fleet,
    frequencies: ArrayLike | None = None,
    *,
    ambient: float | None = None,
    tol: float | None = None,
    reduce_to: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> LinearModel:
    """The response to the ambient, a shift and both broadcast rates, about the steady state.

    `frequencies` are in cycles per unit time, by default from a hundredth of the cycle flux to 30
    times it. `tol` bounds the relative error of each value; it is 1e-6 unless you name one, or if
    that would be refused, 1e-3 with a warning. With `reduce_to`, balanced truncation makes the
    state-space model as small as that error allows, as a share of each input's peak.

    The ambient does not act on a device with a room temperature, unless all have one: then that
    input is the room's.
    """
    tol = tol if tol is None else checks.tolerance(tol)
    if reduce_to is not None and not 1e-6 <= checks.finite("reduce_to", reduce_to) < 1:
        raise InputError(f"reduce_to = {reduce_to} is out of range; give from 1e-06 to below 1")
    solve = partial(_linearized, subject, frequencies, ambient, reduce_to, executor)
    return within_reach(solve, tol, checks.progress(progress))[0]


def _linearized(
    subject: Subject | Fleet,
    frequencies: ArrayLike | None,
    ambient: float | None,
    reduce_to: float | None,
    executor: Executor | None,
    tol: float,
    progress: Progress | None,
) -> LinearModel:
    process, flux = _cycling(subject, ambient)
    if IS_TOL_OPTIONAL.get() and isinstance(process, House) and process.has_mass:
        is_soft = any(switch.rate for switch in process.switches)
        if is_soft or any(process.locks) or isinstance(subject, Fleet):
            raise AccuracyError("with a thermal mass, the default tol would take too long")
    ambient = ambient if getattr(subject, "is_exposed", False) else None
    asked = _frequencies(frequencies, flux)
    aim = min(_PROBE_TOL, (reduce_to or 1) / 4)
    question = _Question(np.append(asked, flux * _PROBES), len(asked), min(tol / aim, 1), ambient)
    if isinstance(subject, Fleet):
        solver = MemberSolver(question, checks.executor(executor), progress)
        solver.foreseen = foreseen_solves(subject, question.rings, tol)
        average = fleet_average(subject, Chart(subject, ambient), solver, tol)
        solver.forecast.finish()
        (values, errors), error = average, solver.error(average)
        models = _of_fleet(subject, question, question.peaks(values[0]), aim)
    else:
        answer, error, levels = question.solve(process, tol)
        values, errors = (np.array([part] * (1 + isinstance(subject, Device))) for part in answer)
        finest = [level for level in levels if level.is_small] or levels[:1]
        a, b, c, d = finest[-1].state_space()
        models = iter([StateSpace(a, b, c.repeat(len(values), 0), d.repeat(len(values), 0))])

    responses, peaks = np.array([*map(question.response, values)]), question.peaks(values[0])

    def miss(model: StateSpace) -> float:
        gaps = np.abs(model.response(question.frequency) - responses)
        return float(np.max((gaps + np.abs([*map(question.response, errors)])) / peaks[:, None]))

    for model in models:
        if (model_error := miss(model)) <= 2 * aim:
            break
    bound = None
    if reduce_to is not None:
        if model_error >= reduce_to:
            raise AccuracyError(
                f"reduce_to = {reduce_to:g} cannot be met: the model that is to be reduced misses "
                f"by {model_error:.1e} already; ask for {2 * model_error:.1g} or more"
            )
        model, bound = truncated(model, peaks, reduce_to - model_error)
        model_error = miss(model)
    units = np.array([1.0, getattr(subject, "full_power_kw", 0.0)])[: len(values), None]
    by_input = [
        dict(zip(inputs_of(process), unit * each[:, : len(asked)], strict=True))
        for unit, each in zip(units, responses, strict=True)
    ]
    has_power = len(values) > 1
    return LinearModel(
        frequency=asked,
        response=by_input[0],
        power_response_kw=by_input[1] if has_power else None,
        on_fraction=float(values[0, -1]),
        power_kw=float(units[1, 0] * values[1, -1]) if has_power else None,
        error=error,
        **model._replace(c=units * model.c, d=units * model.d)._asdict(),
        model_error=model_error,
        bound=bound,
    )


@dataclass(frozen=True, eq=False)
class _Question:
    """The response at each `frequency`, as real and imaginary parts, and then the on-fraction.

    The first are `asked` for. The rest are probes for the state-space model, whose errors are
    measured against each input's peak, and count with the weight `of_probes`.
    """

    frequency: Floats
    asked: int
    of_probes: float
    ambient: float | None
    rings = True

    @property
    def size(self) -> int:
        return 8 * len(self.frequency) + 1

    def feels(self, device: Device) -> bool:
        """Whether the input "ambient" acts on it. Where all devices are indoors, it is the room."""
        return device.is_exposed or self.ambient is None

    def response(self, values: Floats) -> Complexes:
        return values[:-1].copy().view(complex).reshape(-1, len(self.frequency))

    def peaks(self, values: Floats) -> Floats:
        return np.asarray(np.abs(self.response(values)).max(axis=1))

    def scales(self, mean: Floats) -> Floats:
        sizes = np.abs(self.response(mean))
        sizes[:, self.asked :] = self.peaks(mean)[:, None] / self.of_probes
        return np.append(np.sqrt(2) / np.maximum(sizes, 1e-300).repeat(2), 1)

    def solve(
        self, process: Process, tol: float, is_exposed: bool = True
    ) -> tuple[Estimate, float, list[Perturbation | HousePerturbation]]:
        """The answer, its error as `tol` measures it, and the levels that it took."""
        levels: list[Perturbation | HousePerturbation] = []
        gaps = [0.0]

        def answers() -> Iterator[Floats]:
            for level in perturbations(process, self.frequency.max(), tol, is_exposed):
                levels.append(level)
                parts = np.ascontiguousarray(level.response(self.frequency)).view(float)
                yield np.append(parts, level.on_fraction)

        def estimate(coarse: Floats, fine: Floats) -> float:
            # A fleet's member that does not cycle adds next to nothing, however roughly.
            cycles = levels[-1].cycle_flux * Scales(process).tau > _FEWEST_CYCLES / 1e3
            gaps.append(float(np.max(np.abs(fine - coarse) * self.scales(fine))))
            doubt = gaps[-2] / MOST_GAIN if _has_mass(process) else 0.0
            return SAFETY * max(gaps[-1], doubt) * cycles + levels[-1].doubt

        coarse, fine, error = refine(answers(), estimate, tol, patience=6)
        own = (ROUND_OFF + levels[-1].doubt) * np.append(np.abs(self.response(fine)).repeat(2), 1)
        return Estimate(fine, SAFETY * np.abs(fine - coarse) + own), error, levels

    def __call__(self, device: Device, tol: float) -> tuple[Estimate, Evidence]:
        # Members resonate at different frequencies, so their mean is smaller than they are.
        tol = max(tol / 10, 10 * limits.LEAST_TOL)
        return self.solve(_mixing(as_process(device, self.ambient)), tol, self.feels(device))[
            0
        ], Evidence()


def _of_fleet(fleet: Fleet, question: _Question, peaks: Floats, aim: float) -> Iterator[StateSpace]:
    """Sums over ever more members. Each sum is truncated as it grows, so that it stays small."""
    for most in _MEMBERS:
        sample, parts = representatives(fleet, question.ambient, most), []
        for row, weights in enumerate(sample.weights.T[:, :, None]):
            process = as_process(sample.device(row), question.ambient)
            levels = perturbations(
                process, question.frequency.max(), aim, question.feels(sample.device(row))
            )
            a, b, c, d = next(islice(levels, 1, None)).state_space()
            member = StateSpace(a, b, weights * c, weights * d)
            parts.append(truncated(member, peaks, aim / (4 * len(sample)))[0])
            if sum(len(part.a) for part in parts) > 200 or row == len(sample) - 1:
                parts = [truncated(summed(parts), peaks, aim / 20)[0]]
        yield parts[0]
        if not fleet.spread and len(fleet.types) <= most:
            return


def _cycling(subject: Subject | Fleet, ambient: float | None) -> tuple[Process, float]:
    """The process of the subject or of its typical member, and the pace of its response: the cycle
    flux, or 1/tau where devices seldom switch."""
    process = _mixing(
        as_process(subject.typical if isinstance(subject, Fleet) else subject, ambient)
    )
    if (broadcast_targets(process) == np.arange(len(process.names))).all(axis=1).any():
        raise InputError(
            "a linear model needs a band, and switches both on and off; give the process two "
            'thresholds and a state named "on" or "off"'
        )
    solve: Any = fleet_steady_state if isinstance(subject, Fleet) else steady_state
    with silenced():
        state = solve(subject, ambient=ambient, tol=1e-2)
    if not state.cycle_flux * Scales(process).tau > _FEWEST_CYCLES:
        at, remedy = f"at ambient = {ambient} °C, ", "choose an ambient at which they do"
        if isinstance(subject, Device | Fleet) and not subject.is_exposed:
            at, remedy = "in their room, ", "choose a room_temperature_c at which they do"
        elif ambient is None:
            at, remedy = "", "move the poles beyond the band, or raise the diffusion"
        raise InputError(
            f"{at}the devices stay {'on' if state.on_fraction > 0.5 else 'off'} and do not cycle, "
            f"so no small input moves their power; {remedy}"
        )
    return process, max(state.cycle_flux, 1 / Scales(process).tau)


def _has_mass(process: Process) -> bool:
    return isinstance(process, House) and process.has_mass


def _mixing(process: Process) -> Process:
    if (model := Model.of(process)) and model.never_mixes:
        raise InputError(
            "without noise, hard switching rings for ever and has no stable linear model; give "
            "noise_c_per_sqrt_h (or kappa) above 0, or soft switching"
        )
    return process


def _frequencies(given: ArrayLike | None, flux: float) -> Floats:
    if given is None:
        return np.asarray(10 ** ((np.round(40 * np.log10(flux)) + np.arange(-80, 61)) / 40))
    values = checks.finite_array("frequencies", given)
    checks.whole("the number of frequencies", len(values), 1, limits.FLUXES)
    checks.non_negative(f"frequencies[{values.argmin()}]", values.min())
    return values
