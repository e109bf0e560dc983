"""Input that is allowed, and is most likely not what was meant."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from tclfem.errors import InputWarning
from tclfem.model.device import STATE_NOISES, Device
from tclfem.model.fleet import Fleet, as_fleet
from tclfem.model.weather import Weather, constant

_OUT_OF_REACH = 4.0  # Thermal widths between a pole and its threshold: 3e-5 of devices get so far.
_DRAWN = 1000
_silenced = ContextVar("silenced", default=False)


def doubts(subject: object, ambient: float | Weather | None, end: float) -> list[str]:
    """About devices, in a run that lasts until `end`."""
    if not isinstance(subject, Device | Fleet):
        return []
    fleet = as_fleet(subject)
    found = _outdoors(fleet) if isinstance(ambient, Weather) else None, _idle(fleet, ambient, end)
    return [doubt for doubt in found if doubt]


def warn(subject: object, ambient: float | Weather | None, end: float) -> None:
    """Issue the doubts at the line that called the caller."""
    for doubt in () if _silenced.get() else doubts(subject, ambient, end):
        issue(doubt, stacklevel=4)


def issue(doubt: str, stacklevel: int = 3) -> None:
    if not _silenced.get():
        warnings.warn(doubt, InputWarning, stacklevel=stacklevel)


@contextmanager
def silenced() -> Iterator[None]:
    """For the parts of a run whose doubts have been told. Unlike a filter, it is thread-safe."""
    token = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(token)


def _outdoors(fleet: Fleet) -> str | None:
    if not any(d.belongs_indoors and d.is_exposed for d in fleet.types):
        return None
    return (
        "a fridge or water heater gets the weather, as if it stood outdoors; give it a "
        "room_temperature_c, such as 20"
    )


def _idle(fleet: Fleet, ambient: float | Weather | None, end: float) -> str | None:
    """Whether each device has a pole that stays far short of its threshold."""
    if fleet.series[0]:
        return None
    if isinstance(ambient, Weather):
        air = ambient(np.clip(ambient.time_h, 0, end))
    else:
        air = np.array([constant(ambient) if fleet.is_exposed else np.nan])
    rng = np.random.default_rng(0)
    types = np.resize(np.arange(len(fleet.types)), max(len(fleet.types), _DRAWN))
    laws = {name: law.quantile(rng.random(len(types))) for name, law in fleet.spread.items()}
    m = fleet.members_of(types, laws)
    room, resistance = m["room_temperature_c"], m["resistance_c_per_kw"]
    around = np.where(np.isnan(room), [[air.min()], [air.max()]], room)
    sign = np.array([1 if device.mode == "cooling" else -1 for device in fleet.types])[types]
    load = sign * (around + resistance * m["gains_kw"] - m["setpoint_c"])
    noise = np.nanmax([m[name] for name in ("noise_c_per_sqrt_h", *STATE_NOISES)], axis=0)
    width = noise * np.sqrt(resistance * m["capacitance_kwh_per_c"] / 2)
    margin = m["band_width_c"] / 2 - _OUT_OF_REACH * width
    off = load.max(axis=0) <= margin
    on = resistance * m["cop"] * m["electric_power_kw"] - load.min(axis=0) <= margin
    if not (off | on).all():
        return None
    stay = "off" if off.all() else "on" if on.all() else "on or off"
    span = " to ".join(dict.fromkeys(f"{x:.3g}" for x in (around.min(), around.max())))
    remedy = "the ambient, the mode and setpoint_c"
    if isinstance(ambient, Weather) and ambient.start and np.isnan(room).any():
        remedy = f"start, since the weather begins on {ambient.start:%m-%d %H:%M}"
    return f"left alone, the devices never cycle: at {span} °C they stay {stay}; check {remedy}"
