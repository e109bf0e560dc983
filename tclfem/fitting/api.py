"""`fit`, from top to bottom."""

import math
from typing import Any

from tclfem.errors import InputError
from tclfem.fitting import goodness
from tclfem.fitting.estimate import GIVEN, Given, estimate, moments, with_one_noise
from tclfem.fitting.result import Fit
from tclfem.fitting.spells import Spells, find_spells, what_was_left_out
from tclfem.fitting.trace import Trace
from tclfem.model import checks
from tclfem.model.device import Device
from tclfem.model.parameters import STATES, Mode

_LEAST_CYCLES = 10
_ENOUGH_CYCLES = 100  # From here on, the noises' intervals cover as they should.


def fit(
    trace: Trace,
    *,
    ambient: float,
    setpoint_c: float,
    band_width_c: float,
    cop: float,
    mode: Mode = "cooling",
    max_gap_h: float | None = None,
) -> Fit:
    """The device with hard switching whose on and off spells are those of a metered `trace`.

    Spells are first-passage times. Their two means and two spreads fix the resistance, the
    capacitance and a noise for each state. Nothing in a trace fixes the other arguments: another
    choice gives another device with nearly the same spells.

    A spell with no reading for longer than `max_gap_h` is left out. By default that is a quarter
    of the shorter typical spell, and at least three steps.
    """
    if not isinstance(trace, Trace):
        raise InputError(
            f"got a {type(trace).__name__}; give read_trace(file) or Trace(time_h, power_kw)"
        )
    given = Given(
        mode=mode, setpoint_c=setpoint_c, band_width_c=band_width_c, cop=cop, ambient=ambient
    )
    gap = None if max_gap_h is None else checks.positive("max_gap_h", max_gap_h)
    spells = find_spells(trace, gap)
    _require_cycles(spells)
    values, errors = estimate(spells, given)
    known: dict[str, Any] = {key: getattr(given, key) for key in GIVEN}
    one_noise = with_one_noise(spells, given, values["electric_power_kw"])
    device, alike = Device(**{**known, **values}), Device(**{**known, **one_noise})
    laws = {str(state): goodness.predicted(device, given.ambient, state) for state in STATES}
    measured: dict[str, float] = {}
    for state in STATES:
        mean, variance, _ = moments(spells, state)
        measured |= {f"{state}_mean_h": mean, f"{state}_std_h": math.sqrt(variance)}
    return Fit(
        device=device,
        with_one_noise=alike,
        standard_error=errors,
        ambient_c=given.ambient,
        measured=measured,
        predicted=laws,
        checks=goodness.checks(spells, laws, trace.start),
        notes=_notes(spells),
        spells=spells,
        trace=trace,
    )


def _require_cycles(spells: Spells) -> None:
    whole = min(int(spells.used(state).sum()) for state in STATES)
    if whole >= _LEAST_CYCLES:
        return
    lost = [f"{why}: {much}" for why, much in what_was_left_out(spells).items() if "spell" in much]
    has_gaps = sum("gap" in reason for reason in spells.left_out) > whole
    raise InputError(
        f"there are too few whole cycles, {whole} in {spells.length_h.sum():.3g} h (left out were "
        f"{'; '.join(lost)}); record at least {_LEAST_CYCLES}, and better {_ENOUGH_CYCLES}"
        + ", or raise max_gap_h"
        * has_gaps
    )


def _notes(spells: Spells) -> tuple[str, ...]:
    notes = [
        f"the readings are too far apart to resolve the scatter of the {state} spells, so their "
        "noise is an upper bound; log more often"
        for state in STATES
        if moments(spells, state).unresolved
    ]
    if spells.cycles < _ENOUGH_CYCLES:
        notes.append(f"with under {_ENOUGH_CYCLES} cycles, the noises' errors are rough")
    return tuple(notes)
