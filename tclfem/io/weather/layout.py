"""Which columns of a weather file hold the time and the temperature."""

import re
from dataclasses import dataclass, replace

from tclfem.io.tables import Column, Table, read_table
from tclfem.io.tables.delimited import Row
from tclfem.io.text import File, squeezed, words
from tclfem.io.weather.temperatures import unit_in

_EPW_NAMES = ("year", "month", "day", "hour", "minute", "flags", "dry bulb (C)", "dew point (C)")
_TIME_ROLES = {
    "stamp": r"(local)?(datetime|timestamp|dateandtime)(local|utc)?|datum(uhr)?zeit|valid",
    "date": r"(local)?date(local|utc|[dmy]{6,8})?|datum|fecha",
    "time": r"(local|elapsed)?time(local|utc|stamp|ofday|[a-z]{1,2}st|hhmm(ss)?)?|t|(uhr)?zeit",
    "year": r"year|yr|yyyy",
    "month": r"month|mo|mon",
    "day": r"day|dy",
    "hour": r"hours?|hr|h|hourofyear",
    "minute": r"minutes?|min",
    "second": r"seconds?|sec",
}
_TIME_UNITS = {"h": "h|hr|hrs|hours?", "min": "min|mins|minutes?", "s": "s|sec|secs|seconds?"}
_TEMPERATURE = re.compile(
    r"temp(?!o)|drybulb|ambient|^(tdry|tair|tamb|tout|t2m|oat|tmp[cf]?)[cfk]?$"
)
_NOT_AMBIENT = re.compile(
    r"\b(dew\w*|wet\w*|apparent|feels\w*|chill|soil|ground|sky|water|sea|surface|module|cell|indoor"
    r"|inside|daily|monthly|min|max|minimum|maximum|source|uncert\w*|flags?|quality|units?)\b"
)


@dataclass(frozen=True)
class Layout:
    """`time` has the columns that date a row, by role. `unit` is one that the format fixes."""

    table: Table
    time: dict[str, Column]
    temperature: Column
    kind: str
    unit: str | None


def layout(file: File, column: str | None, time_column: str | None, sheet: str | None) -> Layout:
    chosen = {squeezed(name) for name in (column, time_column) if name}

    def recognised(name: str) -> bool:
        return squeezed(name) in chosen or bool(_role(name)) or _is_ambient(name)

    table = read_table(file, recognised, sheet)
    kind = _kind(table)
    if kind == "EPW":
        table = _with_epw_names(table)
    if not any(table.names):
        raise table.error('no row names the columns; add a header, such as "time,temperature_c"')
    wanted = None if column is None else table.find("column", column)
    time = _time_places(table, time_column, wanted)
    wanted = _temperature_place(table, set(time.values())) if wanted is None else wanted
    temperature, *parts = table.columns([wanted, *time.values()])
    unit = "C" if kind == "NSRDB" else None
    return Layout(table, dict(zip(time, parts, strict=True)), temperature, kind, unit)


def time_unit_in(name: str) -> str | None:
    last = "".join(words(name)[-1:])
    return next((unit for unit, names in _TIME_UNITS.items() if re.fullmatch(names, last)), None)


def _kind(table: Table) -> str:
    openings = {squeezed(next(filter(None, row.cells))) for row in table.head[:20]}
    if {"location", "dataperiods"} <= openings:
        return "EPW"
    if any({"source", "locationid"} <= set(map(squeezed, row.cells)) for row in table.head[:20]):
        return "NSRDB"
    return "TMY3" if {"etrwm2", "drybulbsource"} <= set(map(squeezed, table.names)) else "table"


def _with_epw_names(table: Table) -> Table:
    """An EPW file names no columns: its data follow the line DATA PERIODS, in a fixed order."""
    last = next(r for r in table.head if "dataperiods" in map(squeezed, r.cells))
    indent = next(index for index, cell in enumerate(last.cells) if cell)
    width = max(len(row.cells) for row in table.head)
    return replace(table, header=Row(last.line, [*[""] * indent, *_EPW_NAMES, *[""] * width]))


def _role(name: str) -> str | None:
    """The part that a column plays in dating a row."""
    if unit_in(name):
        return None
    bare = words(re.split(r"[(\[]", name)[0])
    if len(bare) > 1 and time_unit_in(name):
        bare = [word for word in bare[:-1] if word != "in"]
    return next((r for r, names in _TIME_ROLES.items() if re.fullmatch(names, "".join(bare))), None)


def _is_ambient(name: str) -> bool:
    spaced = " ".join(words(name))
    is_short = spaced in ("t c", "t f", "t k")
    named = is_short or _TEMPERATURE.search(spaced.replace(" ", ""))
    return bool(named) and not _NOT_AMBIENT.search(spaced)


def _time_places(table: Table, time_column: str | None, taken: int | None) -> dict[str, int]:
    if time_column is not None:
        return {"stamp": table.find("time_column", time_column)}
    roles: dict[str, list[int]] = {}
    for index, name in enumerate(table.names):
        if index != taken and (role := _role(name)):
            roles.setdefault(role, []).append(index)
    for needed, optional in (
        (["stamp"], []),
        (["date", "time"], []),
        (["date", "hour"], ["minute", "second"]),
        (["month", "day", "time"], ["year"]),
        (["month", "day"], ["year", "hour", "minute", "second"]),
        (["date"], []),
        (["time"], []),
        # Alone, these count from the start. With others they are parts of an incomplete date.
        *(([role], []) for role in ("hour", "minute", "second") if len(roles) == 1),
    ):
        if all(role in roles for role in needed):
            used = {role: roles[role] for role in needed + optional if role in roles}
            for places in used.values():
                if len(places) > 1:
                    choices = table.listed(places)
                    raise table.error(
                        f"several columns hold times; set time_column to one of {choices}"
                    )
            return {role: places[0] for role, places in used.items()}
    if roles:
        found = table.listed(places[0] for places in roles.values())
        raise table.error(
            f"{found} do not make a whole date; add the month and day, or set time_column to a "
            "column that counts from the start"
        )
    if not table.names[0] and any(row.cells[0] for row in table.head[-1:]):
        return {"stamp": 0}  # As pandas writes an index.
    raise table.error(f"no column is named as a time; set time_column to one of {table.listed()}")


def _temperature_place(table: Table, taken: set[int]) -> int:
    others = [index for index, name in enumerate(table.names) if name and index not in taken]
    found = [index for index in others if _is_ambient(table.names[index])]
    if not found and len(others) == 1 and not _NOT_AMBIENT.search(table.names[others[0]].lower()):
        found = others
    if len(found) == 1:
        return found[0]
    if not others:
        raise table.error("there is no column of temperatures; add one, named temperature_c")
    problem = "several columns hold temperatures" if found else "no column is named as the ambient"
    raise table.error(f"{problem}; set column to one of {table.listed(found or others)}")
