"""Which columns of a table tell the time, and the part that each plays."""

import re
from collections.abc import Sequence

from tclfem.errors import InputError
from tclfem.io.tables import Table
from tclfem.io.text import shown, squeezed, words
from tclfem.io.weather.temperatures import unit_in

_ZONE = r"utc|gmt|l[sd]t|([ecmpah]|ak|a[ecw]|nz)[sd]t|ces?t|ees?t|mes?z|[bijk]st"
_ROLES = {
    "stamp": r"(local)?(datetime|timestamp|dateandtime)(local|utc)?|datum(uhr)?zeit|valid",
    "date": r"(local)?date(local|utc|[dmy]{6,8})?|datum|fecha|yyyymmdd",
    "time": r"(local|elapsed)?time(local|utc|stamp|ofday|[a-z]{1,2}st|hhmm(ss)?)?|t|(uhr)?zeit",
    "year": r"year|yr|yy(yy)?|jahr",
    "month": r"month|mo|mon|monat",
    "day": r"day|dy",
    "day of year": r"doy|dayofyear|julianday",
    "hour": r"hours?|hr|hh?|hourofyear|hourending|stunde",
    "minute": r"minutes?|min",
    "second": r"seconds?|sec",
    # The last three yield to those above, because tables often have them as well.
    "clock": rf"({_ZONE})\d*|hhmm|hrmn",
    "logged": rf"last(changed|updated)|messdatum|zeit(stempel|punkt)|dtiso|(created|observed)at"
    rf"|(valid|obs?|observation|reference)time(stamp)?|period(end|start)"
    rf"|(date|time|datetime|timestamp)({_ZONE})\d*|({_ZONE})(date)?time(stamp)?",
    "zone": r"(time)?zone|tz(cd)?|utcoffset",
}
_FIELDS = ("year", "month", "day", "hour", "minute", "second")
_COMBINATIONS: tuple[tuple[list[str], list[str]], ...] = (  # Needed and optional roles, best first.
    (["stamp"], ["zone"]),
    (["date", "time"], ["zone"]),
    (["date", "hour"], ["minute", "second"]),
    (["date", "clock"], []),
    (["month", "day", "time"], ["year"]),
    (["month", "day", "hour"], ["year", "minute", "second"]),
    (["month", "day", "clock"], ["year"]),
    (["month", "day"], ["year", "minute", "second"]),
    (["date"], ["zone"]),
    (["year", "day of year", "time"], []),
    (["day of year", "hour"], ["year", "minute", "second"]),
    (["day of year", "clock"], ["year"]),
    (["time"], ["zone"]),
    (["logged"], ["zone"]),
    (["year", "day of year"], []),
)
_TIME_UNITS = {"h": "h|hr|hrs|hours?", "min": "min|mins|minutes?", "s": "s|sec|secs|seconds?"}


def time_unit_in(name: str) -> str | None:
    last = "".join(words(name)[-1:])
    return next((unit for unit, names in _TIME_UNITS.items() if re.fullmatch(names, last)), None)


def role_of(name: str) -> str | None:
    """The part that a column plays in dating a row."""
    if unit_in(name):
        return None
    bare = words(re.split(r"[(\[]", name)[0])
    if len(bare) > 1 and time_unit_in(name):
        bare = [word for word in bare[:-1] if word != "in"]
    return next((r for r, names in _ROLES.items() if re.fullmatch(names, "".join(bare))), None)


def time_places(
    table: Table, time_column: str | Sequence[str] | None, taken: int | None
) -> dict[str, int]:
    """The columns that date a row, by role: those named in `time_column`, else the table's own."""
    if time_column is not None:
        return _chosen(table, time_column)
    roles: dict[str, list[int]] = {}
    for index, role in enumerate(_roles(table.names)):
        if role and index != taken:
            roles.setdefault(role, []).append(index)
    if used := _combined(roles):
        for places in used.values():
            if len(places) > 1:
                raise table.error(
                    f"several columns hold times; set time_column to one of {table.listed(places)}"
                    ", or to a list such as a date and a time"
                )
        return {role: places[0] for role, places in used.items()}
    if roles.keys() - {"zone"}:
        found = table.listed(places[0] for places in roles.values())
        raise table.error(
            f"{found} do not make a whole date; add the month and day, or set time_column to a "
            "column that counts from the start, or to the list of those that make the date"
        )
    if not table.names[0] and any(row.cells[0] for row in table.head[-1:]):
        return {"stamp": 0}  # As pandas writes an index.
    raise table.error(f"no column is named as a time; set time_column to one of {table.listed()}")


def _roles(names: Sequence[str]) -> list[str | None]:
    """MM may also be minutes or millimetres, and DD the wind's direction: neighbours tell."""
    roles = list(map(role_of, names))
    short = list(map(squeezed, names))
    for index in range(1, len(names)):
        pair = short[index - 1 : index + 1]
        if sorted(pair) == ["dd", "mm"] and not {"month", "day"} & set(roles):
            roles[index - 1 : index + 1] = [{"mm": "month", "dd": "day"}[name] for name in pair]
        elif pair in (["hh", "mm"], ["hh", "mi"], ["hh", "mn"], ["hr", "mn"]):
            roles[index] = "minute"
    return roles


def _combined(roles: dict[str, list[int]]) -> dict[str, list[int]]:
    if len(roles.get("zone", ())) > 1:
        roles = {role: places for role, places in roles.items() if role != "zone"}
    for needed, optional in _COMBINATIONS:
        if all(role in roles for role in needed):
            return {role: roles[role] for role in needed + optional if role in roles}
    # Alone, these count from the start. With others they are parts of an incomplete date.
    parts = roles.keys() - {"zone", "clock"} or roles.keys() - {"zone"}
    alone = len(parts) == 1 and parts <= {"hour", "minute", "second", "clock"}
    return {role: roles[role] for role in parts} if alone else {}


def _chosen(table: Table, time_column: str | Sequence[str]) -> dict[str, int]:
    """Listed columns play the parts that their names give, else those that their order gives."""
    names = list(time_column) if isinstance(time_column, list | tuple) else [time_column]
    places = [table.find("time_column", name) for name in names]
    if len(places) == 1:
        return {"stamp": places[0]}
    roles = _roles([table.names[place] for place in places])
    used = _combined({role: [place] for role, place in zip(roles, places, strict=True) if role})
    if places and len(used) == len(places):
        return {role: place for role, [place] in used.items()}
    in_order = ("date", "time") if len(places) == 2 else _FIELDS[: len(places)]
    if 2 <= len(set(places)) == len(places) == len(in_order) and all(
        role == due or role not in _FIELDS for role, due in zip(roles, in_order, strict=True)
    ):
        return dict(zip(in_order, places, strict=True))
    raise InputError(
        f"time_column = {shown(names, 120)} makes no date; list a date and a time, or the year, "
        "month, day, hour and minute in that order"
    )
