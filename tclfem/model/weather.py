"""An ambient temperature that changes in time."""

from dataclasses import dataclass, field
from datetime import datetime
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.arrays import Floats, freeze_arrays


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Weather:
    """The ambient temperature in °C, linear between its values at `time_h`.

    Time is in hours from the start of the run, which `start` dates if it is given. `origin` says
    in one line what was read from which file.
    """

    time_h: Floats
    temperature_c: Floats
    start: datetime | None
    origin: str | None = field(default=None, init=False)  # So it is no part of a saved result.

    def __init__(
        self,
        time_h: ArrayLike,
        temperature_c: ArrayLike,
        start: datetime | None = None,
        *,
        origin: str | None = None,
    ) -> None:
        time_h, temperature_c = checks.series(time_h, "temperature_c", temperature_c)
        if not time_h[0] <= 0 <= time_h[-1]:
            raise InputError(
                f"time_h runs from {time_h[0]} to {time_h[-1]}; it must include 0, the run's start"
            )
        if not isinstance(start, datetime | None):
            raise InputError(
                f"start = {start!r} is no datetime; give one such as datetime(2025, 7, 15, 6)"
            )
        vars(self).update(time_h=time_h, temperature_c=temperature_c, start=start, origin=origin)
        freeze_arrays(self)

    def __call__(self, time_h: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(time_h, float), self.time_h, self.temperature_c))

    def __repr__(self) -> str:
        since = f" from {self.start:%Y-%m-%d %H:%M}" if self.start else ""
        low, high = self.temperature_c.min(), self.temperature_c.max()
        return f"Weather({self.time_h[-1]:g} h{since}, {low:g} to {high:g} °C)"


def constant(ambient: object) -> float:
    """An ambient that must be one temperature."""
    if ambient is None:
        raise InputError(
            "a device needs an ambient temperature; give ambient, in °C, or give the device a "
            "room_temperature_c"
        )
    if isinstance(ambient, Weather):
        raise InputError(f"ambient = {ambient} changes in time; give one temperature, in °C")
    if isinstance(ambient, str | PathLike):
        raise InputError(
            f"ambient = {str(ambient)!r} is not a number; give one in °C or, for a weather file, "
            f'ambient=tclfem.read_weather({str(ambient)!r}, start="07-15 00:00")'
        )
    if isinstance(ambient, list | tuple) or getattr(ambient, "shape", None):
        raise InputError(
            "ambient holds several values; give one temperature or, for a run through time, "
            "Weather(time_h, temperature_c)"
        )
    return checks.finite("ambient", ambient)


def timestamps(start: datetime | None, time_h: Floats) -> NDArray[np.datetime64] | None:
    """The hours since `start` as dates on its own clock, or None for an undated run."""
    if start is None:
        return None
    elapsed = np.round(time_h * 3.6e6).astype("timedelta64[ms]")
    return np.asarray(np.datetime64(start.replace(tzinfo=None), "ms") + elapsed)
