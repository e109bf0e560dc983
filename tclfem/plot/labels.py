"""Axis labels with their units, for a model and for a device."""

from typing import NamedTuple


class Units(NamedTuple):
    temperature: str
    time: str
    per_temperature: str
    per_time: str
    discomfort: str


MODEL = Units(
    "model units", "model units", "per unit temperature", "per unit time", "temperature · time"
)
DEVICE = Units("°C", "h", "1/°C", "1/h", "°C h per device")


def units_of(result: object, device: bool | None = None) -> Units:
    """A result that holds kW is a device's; of the others only the caller can tell."""
    if device is None:
        device = getattr(getattr(result, "transient", result), "power_kw", None) is not None
    return DEVICE if device else MODEL
