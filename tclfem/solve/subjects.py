"""What a solver was given: a model, a device at its ambient, or a system made from either."""

from tclfem.errors import InputError
from tclfem.fem.system import System
from tclfem.model.device import Device
from tclfem.model.parameters import Model
from tclfem.model.weather import Weather


def unpacked(
    subject: Model | Device | System, ambient: float | Weather | None
) -> tuple[Model | Device, float | Weather | None]:
    """The model or device behind `subject`, and its ambient."""
    if not isinstance(subject, System):
        return subject, ambient
    if ambient is not None and ambient != subject.ambient:
        raise InputError(f"ambient = {ambient} cannot change a system; pass it to discretize")
    return subject.device or subject.model, subject.ambient
