"""The keys of a scenario and their types. The model's own classes judge the values."""

from datetime import date, datetime, time
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag

from tclfem.model import limits


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _written(value: object) -> object:
    return value.isoformat() if isinstance(value, date | time) else value


Moment = Annotated[float | str, BeforeValidator(_written)]
Count = Annotated[int, BeforeValidator(_whole)]
Numbers = Annotated[list[float], BeforeValidator(_listed)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)


class ModelSection(Section):
    switching: str
    mode: str | None = None
    x_minus: float
    x_down: float
    x_up: float
    x_plus: float
    tau: float
    kappa: float
    rate: float | None = None
    rate_on: float | None = None
    rate_off: float | None = None


class LayoutKeys(Section):
    start: str | float | datetime | date | None = None
    time_column: str | list[str] | None = None
    time_unit: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    decimal: str | None = None


class SeriesKeys(LayoutKeys):
    between: str | None = None


class GainsKeys(LayoutKeys):
    file: str


FORMS = ("(a number)", "(a table)")
"""What pydantic calls the two forms of a rate or of gains, in the place of an error."""
Gains = Annotated[
    Annotated[float, Tag(FORMS[0])] | Annotated[GainsKeys, Tag(FORMS[1])],
    Discriminator(lambda value: FORMS[isinstance(value, dict | GainsKeys)]),
]


class DeviceSection(Section):
    preset: str | None = None
    mode: str | None = None
    switching: str | None = None
    resistance_c_per_kw: float | None = None
    capacitance_kwh_per_c: float | None = None
    electric_power_kw: float | None = None
    cop: float | None = None
    setpoint_c: float | None = None
    band_width_c: float | None = None
    noise_c_per_sqrt_h: float | None = None
    noise_on_c_per_sqrt_h: float | None = None
    noise_off_c_per_sqrt_h: float | None = None
    gains_kw: Gains | None = None
    min_on_s: float | None = None
    min_off_s: float | None = None
    mass_capacitance_kwh_per_c: float | None = None
    mass_resistance_c_per_kw: float | None = None
    room_temperature_c: float | None = None
    rate_per_h: float | None = None
    rate_on_per_h: float | None = None
    rate_off_per_h: float | None = None
    count: Count | None = None


class TableKeys(Section):
    file: str | None = None
    sheet: str | None = None
    decimal: str | None = None


class AmbientSection(TableKeys):
    temperature_c: float | None = None
    start: str | float | datetime | date | None = None
    column: str | None = None
    unit: str | None = None
    time_column: str | list[str] | None = None
    station: str | int | list[str | int] | None = None
    time_unit: str | None = None
    date_order: str | None = None
    max_gap_h: float | None = None
    missing: Annotated[list[str | float], BeforeValidator(_listed)] | None = None
    duplicates: str | None = None
    cyclic: bool | None = None


class FleetSection(TableKeys):
    file: str
    ignore: Annotated[list[str], BeforeValidator(_listed)] | None = None


class FitSection(Section):
    trace: str | list[str]
    column: str | int | None = None
    unit: str | None = None
    time_column: str | int | list[str | int] | None = None
    station: str | int | list[str | int] | None = None
    time_unit: str | None = None
    date_order: str | None = None
    max_gap_h: float | None = None
    missing: Annotated[list[str | float], BeforeValidator(_listed)] | None = None
    duplicates: str | None = None
    sheet: str | None = None
    decimal: str | None = None


class LawKeys(Section):
    uniform: Pair | None = None
    normal: Pair | None = None
    lognormal: Pair | None = None
    low: float | None = None
    high: float | None = None


class DistributionKeys(TableKeys):
    weight: float | None = None
    mean: float | None = None
    std: float | None = None
    at: float | None = None
    column: str | None = None


class InitialSection(Section):
    """Besides `result`, a key for each state."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, DistributionKeys]
    result: str | None = None


class StateKeys(Section):
    drift: Numbers
    diffusion: float


class RateKeys(TableKeys):
    x: Numbers | None = None
    values: Numbers | None = None
    column: str | None = None


Rate = Annotated[
    Annotated[float, Tag(FORMS[0])] | Annotated[RateKeys, Tag(FORMS[1])],
    Discriminator(lambda value: FORMS[isinstance(value, dict | RateKeys)]),
]


class SwitchKeys(Section):
    source: str
    target: str
    above: float | None = None
    below: float | None = None
    rate: Rate | None = None


class ProcessSection(Section):
    states: dict[str, StateKeys]
    switches: list[SwitchKeys] | None = None
    extent: Pair | None = None
    kinks: Numbers | None = None


class TimeSection(Section):
    end: Moment
    every: float
    density_tol: float | None = None


class EventKeys(Section):
    kind: str
    at: Moment
    until: Moment | None = None
    shift: float | None = None
    rate: float | None = None
    rate_on: float | None = None
    rate_off: float | None = None
    rate_per_h: float | None = None
    rate_on_per_h: float | None = None
    rate_off_per_h: float | None = None


class SignalSection(SeriesKeys):
    file: str


class DispatchSection(SeriesKeys):
    target: str
    control: str
    every: float | None = None
    max_rate_per_h: float | None = None
    max_shift_c: float | None = None
    discomfort_weight: float | None = None
    switching_weight: float | None = None


class Sections(Section):
    model: ModelSection | None = None
    process: ProcessSection | None = None
    device: DeviceSection | None = None
    fleet: FleetSection | None = None
    fit: FitSection | None = None
    spread: dict[str, LawKeys] | None = None
    ambient: AmbientSection | None = None
    initial: InitialSection | None = None
    time: TimeSection | None = None
    signal: SignalSection | None = None
    dispatch: DispatchSection | None = None
    events: Annotated[list[EventKeys], Field(max_length=limits.EVENTS)] | None = None
