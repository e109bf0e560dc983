"""What a simulation returns."""

import math
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tclfem.model.arrays import Floats, Integers
from tclfem.model.digits import rounded, with_error
from tclfem.model.events import Event
from tclfem.model.parameters import Model
from tclfem.model.process import Process
from tclfem.model.signals import Signal
from tclfem.model.summary import HOUSE_FIGURES, Result, house_rows, run_columns, share_rows, telling
from tclfem.model.weather import timestamps

_COLUMNS = (
    "on_fraction",
    "standard_error",
    "power_kw",
    "power_standard_error_kw",
    "energy_kwh",
    "energy_standard_error_kwh",
    "discomfort",
    "discomfort_standard_error",
    "too_warm",
    "too_warm_standard_error",
    "too_cold",
    "too_cold_standard_error",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(Result):
    """Means over `devices` simulated devices at each output time; at an event's, just after it.

    The names mean what they do in `Transient`. `standard_error` is that of `on_fraction`. Power
    and energy are scaled to the subject's own count of devices, and are None without one.
    `standard_errors` has those of the locked share and of the mean temperatures, by their names.

    The three `trajectory_` arrays have the shape (times, trajectories); a state is given as its
    place in `shares`. `cycle_counts` says how often each device was switched on, other than by
    force. They are None unless they were asked for.
    """

    model: Model | Process | None
    devices: int
    seed: int
    time: Floats
    shares: dict[str, Floats] = field(default_factory=dict)
    share_standard_errors: dict[str, Floats] = field(default_factory=dict)
    on_fraction: Floats
    standard_error: Floats
    time_on: Floats
    time_on_standard_error: Floats
    discomfort: Floats
    discomfort_standard_error: Floats
    too_warm: Floats | None = None
    too_warm_standard_error: Floats | None = None
    too_cold: Floats | None = None
    too_cold_standard_error: Floats | None = None
    power_kw: Floats | None = None
    power_standard_error_kw: Floats | None = None
    energy_kwh: Floats | None = None
    energy_standard_error_kwh: Floats | None = None
    locked_share: Floats | None = None
    air_temperature_c: Floats | None = None
    mass_temperature_c: Floats | None = None
    standard_errors: dict[str, Floats] = field(default_factory=dict)
    start: datetime | None = None
    events: tuple[Event, ...] = ()
    signal: Signal | None = None
    ambient_c: Floats | None = None
    trajectory_temperature: Floats | None = None
    trajectory_on: NDArray[np.bool_] | None = None
    trajectory_state: NDArray[np.int8] | None = None
    cycle_counts: Integers | None = None

    def __post_init__(self) -> None:
        if not self.shares:
            on = self.trajectory_on
            vars(self).update(
                shares={"on": self.on_fraction, "off": 1 - self.on_fraction},
                share_standard_errors=dict.fromkeys(("on", "off"), self.standard_error),
                trajectory_state=None if on is None else (~on).astype(np.int8),
            )
        super().__post_init__()

    def _at(self, rows: Integers) -> Self:
        """The same at some of its outputs."""
        fields: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, dict):
                fields[name] = {state: course[rows] for state, course in value.items()}
            elif isinstance(value, np.ndarray) and name != "cycle_counts":
                fields[name] = value[rows]
        return replace(self, **fields)

    @property
    def timestamps(self) -> NDArray[np.datetime64] | None:
        return timestamps(self.start, self.time)

    def summary(self) -> dict[str, str]:
        rows = {"time": f"{self.time[0]:g} to {self.time[-1]:g}, {len(self.time):,} outputs"}
        pairs = {name: (v, self.share_standard_errors[name]) for name, v in self.shares.items()}
        rows |= share_rows(pairs, lambda pair: _course(pair[0], pair[1]))
        if not math.isnan(self.on_fraction[0]):
            rows["on fraction"] = _course(self.on_fraction, self.standard_error)
        if self.power_kw is not None and self.power_standard_error_kw is not None:
            rows["power, kW"] = _course(self.power_kw, self.power_standard_error_kw)
        rows |= house_rows(self, _course, *map(self.standard_errors.get, HOUSE_FIGURES))
        if self.cycle_counts is not None:
            error = self.cycle_counts.std() / math.sqrt(self.devices)
            rows["cycles"] = f"{with_error(self.cycle_counts.mean(), error)} per device"
        return rows | {"devices": f"{self.devices:,}", "seed": str(self.seed)}

    def columns(self) -> dict[str, ArrayLike]:
        errors = self.share_standard_errors
        own = {f"{name}_standard_error": values for name, values in self.standard_errors.items()}
        return (
            run_columns(self, _COLUMNS)
            | own
            | {f"share_{name}_standard_error": errors[name] for name in telling(errors)}
        )


def _course(values: Floats, errors: Floats) -> str:
    """A standard error is given to two digits, as is usual."""
    shown = values.min(), values.max(), values[-1], errors[-1]
    texts = (rounded(float(v), errors.max() / 10, np.abs(values).max()) for v in shown)
    return "{} to {}, ending at {} ± {}".format(*texts)
