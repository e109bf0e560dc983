"""The keys of a scenario and their types. The model's own classes judge the values."""

import re
from datetime import date, datetime
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from tclfem.io.scenario.document import Document, Key
from tclfem.io.text import shown, suggestion
from tclfem.model import limits


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


Count = Annotated[int, BeforeValidator(_whole)]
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
    on: DistributionKeys | None = None
    off: DistributionKeys | None = None
    result: str | None = None


class TimeSection(Section):
    end: float
    every: float


class EventKeys(Section):
    kind: str
    at: float
    until: float | None = None
    shift: float | None = None
    rate: float | None = None
    rate_on: float | None = None
    rate_off: float | None = None
    rate_per_h: float | None = None
    rate_on_per_h: float | None = None
    rate_off_per_h: float | None = None


class Sections(Section):
    model: ModelSection | None = None
    device: DeviceSection | None = None
    fleet: FleetSection | None = None
    spread: dict[str, LawKeys] | None = None
    ambient: AmbientSection | None = None
    initial: InitialSection | None = None
    time: TimeSection | None = None
    events: Annotated[list[EventKeys], Field(max_length=limits.EVENTS)] | None = None


_WANTED = {
    "float_type": "a number, without quotes or unit",
    "int_type": "a whole number, without quotes",
    "string_type": "text in quotes",
    "bool_type": "true or false, without quotes",
    "list_type": "two numbers in brackets, as in [1.8, 2.2]",
    "too_short": "two numbers",
    "too_long": "two numbers",
}
_MEANT = {
    "start|begin|from|time": "at",
    "end|stop|to|duration|length": "until",
    "duration|stop|until|hours|horizon": "end",
    "step|dt|interval": "every",
    "dead_?band(_c)?": "band_width_c",
}
"""Other people's words for our keys, which no likeness of spelling would find."""
_TABLE_EXAMPLES = {
    "spread": "a law, as in cop = { uniform = [2.3, 2.7] }",
    "initial": "a distribution, as in on = { weight = 1, mean = 0, std = 0.2 }",
}


def validated(document: Document) -> dict[str, Any]:
    """The document's keys as plain values of the right types, or the one most telling error."""
    try:
        sections = Sections.model_validate(document.keys)
    except ValidationError as invalid:
        # A misspelt key is both unknown and missing; the first says more.
        error = min(invalid.errors(), key=lambda e: e["type"] != "extra_forbidden")
        raise document.error(*_explained(error)) from None
    keys = sections.model_dump(exclude_none=True)
    if isinstance(start := keys.get("ambient", {}).get("start"), date):
        keys["ambient"]["start"] = start.isoformat()
    return keys


def _explained(error: ErrorDetails) -> tuple[str, Key]:
    key, section = _walked(error["loc"])
    name, kind, value = (
        next(k for k in key[::-1] if isinstance(k, str)),
        error["type"],
        error["input"],
    )
    stated = f"[{name}]" if isinstance(value, dict) else f"{name} = {shown(value)}"
    if kind == "extra_forbidden":
        return f"{stated} is not known here; {_remedy(name, section)}", key
    if kind == "missing":
        return f"{name} is missing; add a line {name} = ...", key
    if key == ("events",):
        if kind == "too_long":
            return f"there are {len(value):,} events; give at most {limits.EVENTS:,}", key
        return f"{stated} is no list of events; head each one [[events]], in double brackets", key
    table = _TABLE_EXAMPLES.get(str(key[0])) if len(key) > 1 else None
    wanted = _WANTED.get(kind) or table or f"keys under the heading [{name}]"
    return f"{stated} is of the wrong kind; give {wanted}", key


def _remedy(name: str, section: type[Section]) -> str:
    homes = [
        f"[{heading}]"
        for heading, field in Sections.model_fields.items()
        if heading != "spread" and name in (_section_in(field.annotation) or Section).model_fields
    ]
    for others, ours in _MEANT.items():
        if ours in section.model_fields and re.fullmatch(others, name.lower()):
            return f'did you mean "{ours}"? choose from {", ".join(section.model_fields)}'
    if name.endswith(("_f", "_k")) and (ours := f"{name[:-1]}c") in section.model_fields:
        return f"convert it to °C, and give it as {ours}"
    near = suggestion(name, section.model_fields)
    if homes and (section is Sections or not near):
        return f"it belongs under {' or '.join(homes)}"
    return f"{near}choose from {', '.join(section.model_fields)}"


def _walked(location: Key) -> tuple[Key, type[Section]]:
    """`location` without pydantic's names for union members, and the section of its last key."""
    holder: type[Section] = Sections
    inner: type[Section] | None = Sections
    for depth, part in enumerate(location):
        if isinstance(part, int) or location[:depth] == ("spread",):
            continue
        if inner is None:
            return location[:depth], holder
        holder, field = inner, inner.model_fields.get(part)
        inner = _section_in(field.annotation) if field else None
    return location, holder


def _section_in(annotation: object) -> type[Section] | None:
    if get_args(annotation):
        return next(filter(None, map(_section_in, get_args(annotation))), None)
    return annotation if isinstance(annotation, type) and issubclass(annotation, Section) else None
