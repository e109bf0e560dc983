"""What events do to a fleet, against the same fleet left alone."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tclfem.analysis.excess import Excess
from tclfem.analysis.spans import last_change_of, spans_of
from tclfem.errors import InputError
from tclfem.fem.system import System
from tclfem.model import checks
from tclfem.model.arrays import Floats, Progress
from tclfem.model.device import Device
from tclfem.model.events import Event
from tclfem.model.fleet import Fleet
from tclfem.model.initial import Initial, Resumable
from tclfem.model.parameters import Model
from tclfem.model.summary import Result
from tclfem.model.timeline import timeline
from tclfem.model.weather import Weather
from tclfem.solve.evolve import evolve
from tclfem.solve.results import Transient
from tclfem.solve.subjects import unpacked

_PASSES = 4
# The error, as a share of the greatest draw, that a gap between samples may cause before the run is
# solved again on closer ones. For a whole fleet that is costly.
_GAP, _FLEET_GAP = 1e-3, 1e-2
_UNITS = {
    "energy_shed": ("_kwh", "kWh"),
    "rebound_peak": ("_kw", "kW"),
    "rebound_time": ("_h", "h"),
    "payback_energy": ("_kwh", "kWh"),
    "settling_time": ("_h", "h"),
    "discomfort": ("_degree_hours", "°C h per device"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Response(Result):
    """A run with events, the `baseline` without them, and figures of the excess of one over the
    other: in kW, kWh and hours for devices, and in on-fraction and the model's time otherwise.

    The fleet is *held* while a forcing or a set-point shift is in force (or, if there is none, a
    broadcast rate), and *free* at all other times from the first hold to the end of the run.

    - `energy_shed`: minus the integral of the excess while held. Negative if load was added.
    - `payback_energy`: the integral of the excess while free.
    - `rebound_peak`: the greatest excess while free, or, if load was added, the least.
    - `rebound_time`: when that is, on the run's clock. Both are None if the fleet is never free.
    - `settling_time`: from the last start or end of a hold until the excess stays within
      `settle_within` of the baseline's mean draw. None if the run ends too soon to show that.
    - `discomfort`: the excess of the integrated distance from the band, per device.

    `errors` bounds the error of each that is not None, the spacing of the samples included. It is
    empty for a run on the caller's own `System`.
    """

    transient: Transient
    baseline: Transient
    energy_shed: float
    rebound_peak: float | None
    rebound_time: float | None
    payback_energy: float
    settling_time: float | None
    discomfort: float
    errors: dict[str, float]

    def figures(self) -> dict[str, float | None]:
        """The six figures, each followed by its error. For devices the names end in the unit."""
        figures: dict[str, float | None] = {}
        for name, (ending, _) in _UNITS.items():
            label = name + ending * (self.transient.power_kw is not None)
            figures |= {label: getattr(self, name), f"{label}_error": self.errors.get(name)}
        return figures

    def summary(self) -> dict[str, str]:
        rows = {}
        for name, (_, unit) in _UNITS.items():
            value, error = getattr(self, name), self.errors.get(name)
            text = "not within this run" if value is None else _rounded(value, error)
            in_units = value is not None and self.transient.power_kw is not None
            rows[name.replace("_", " ")] = text + f" {unit}" * in_units
        return rows

    def columns(self) -> dict[str, ArrayLike]:
        alone = self.baseline.columns()
        compared = [name for name in alone if not name.startswith("time")]
        return self.transient.columns() | {f"baseline_{name}": alone[name] for name in compared}


def _rounded(value: float, error: float | None) -> str:
    """The value, to the two leading digits of its error."""
    if not error:
        return f"{value:,.7g}"
    decimals = 1 - math.floor(math.log10(error))
    return f"{round(value, decimals) + 0.0:,.15g} ± {round(error, decimals):,g}"


def demand_response(
    subject: Model | Device | Fleet | System,
    times: ArrayLike,
    events: Iterable[Event],
    *,
    initial: Initial | Resumable | None = None,
    ambient: float | Weather | None = None,
    tol: float = 1e-6,
    scheme: str = "radau",
    dt: float | None = None,
    keep_densities: bool = False,
    settle_within: float = 0.05,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Response:
    """`evolve` with `events` and without, and the figures that compare the two; see `Response`.

    Where `times` are too few to show the peak or the settling, both runs are solved at more. Closer
    `times` still make those two figures sharper.
    """
    times, tol = checks.output_times(times), checks.tolerance(tol)
    settle_within = checks.positive("settle_within", settle_within)
    events = tuple(events) if isinstance(events, Iterable) else (events,)
    if not events or not all(isinstance(event, Event) for event in events):
        raise InputError(
            f"events = {events!r} gives nothing to respond to; give one or more of ForceOff, "
            "ForceOn, SetpointShift and RateChange"
        )
    solve = partial(
        evolve,
        subject,
        initial=initial,
        ambient=ambient,
        tol=tol,
        scheme=scheme,
        dt=dt,
        keep_densities=keep_densities,
        executor=executor,
        progress=progress,
    )
    spans = spans_of(events, float(times[-1]))
    last_change = last_change_of(events, float(times[-1]))
    watched = [span for span in spans if not span.held or span.start >= last_change]
    quickest = _quickest_change(subject, ambient)
    samples = {span: span.samples(times, len(watched), quickest) for span in watched}
    aim = max(tol, _FLEET_GAP if isinstance(subject, Fleet) else _GAP)
    at_rest = initial is None and not isinstance(ambient, Weather)
    rest = solve(np.unique([0, times[-1]])) if at_rest else None
    for passes_left in reversed(range(_PASSES)):
        ends = [edge for span in spans for edge in (span.start, span.end)]
        moments = np.unique(np.concatenate([times, ends, *samples.values()]))
        excess = Excess(
            solve(moments, events=events),
            _throughout(rest, moments) if rest else solve(moments),
            spans,
            samples,
            last_change,
            settle_within,
        )
        closer = excess.closer_samples(aim) if passes_left else None
        if closer is None:
            break
        samples = closer
    found = excess.figures()
    values: dict[str, Any] = {name: f and float(f.value) for name, f in found.items()}
    known = excess.run.error is not None
    return Response(
        transient=_at(excess.run, times),
        baseline=_at(excess.baseline, times),
        errors={name: float(f.error) for name, f in found.items() if f and known},
        **values,
    )


def _quickest_change(
    subject: Model | Device | Fleet | System, ambient: float | Weather | None
) -> float:
    """Half the time that the fastest drift takes to cross the band."""
    one, ambient = unpacked(subject.typical if isinstance(subject, Fleet) else subject, ambient)
    model = timeline(one, [0.0], ambient=ambient).model
    return model.tau * model.band_width / (model.x_plus - model.x_minus + model.band_width) / 2


def _series(run: Transient) -> dict[str, Any]:
    return {name: value for name, value in vars(run).items() if isinstance(value, np.ndarray)}


def _at(run: Transient, times: Floats) -> Transient:
    rows = np.searchsorted(run.time, times)
    densities = tuple(run.densities[row] for row in rows) if run.densities else ()
    return replace(run, densities=densities, **{k: v[rows] for k, v in _series(run).items()})


def _throughout(rest: Transient, times: Floats) -> Transient:
    """A steady run at other times: its values are constant, and their integrals linear."""
    series: dict[str, Any] = {k: np.interp(times, rest.time, v) for k, v in _series(rest).items()}
    series["time"] = times
    return replace(rest, densities=rest.densities[:1] * len(times), **series)
