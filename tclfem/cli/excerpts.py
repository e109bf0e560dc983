"""The few rows of a long result that fit on a screen."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

_PARTS = (10, 12, 8, 9, 11, 7, 6)  # The first that divides a run gives round times.


def spread_evenly(count: int, most: int) -> list[int]:
    """At most `most` of `count` indices, with the first and the last."""
    if count <= most:
        return list(range(count))
    return [round(index * (count - 1) / (most - 1)) for index in range(most)]


def course_table(columns: Mapping[str, Any], in_hours: bool) -> dict[str, Any]:
    """Some rows of a run's main columns, by heading."""
    last = len(columns["time"]) - 1
    parts = next((parts for parts in _PARTS if last % parts == 0), _PARTS[0])
    rows = spread_evenly(last + 1, parts + 1)
    few = {name: column[rows] for name, column in columns.items()}
    table = {"time" + " (h)" * in_hours: few["time"]}
    if "timestamp" in few:
        table["date"] = [str(date)[5:16].replace("T", " ") for date in few["timestamp"]]
    if "ambient_c" in few:
        table["°C"] = few["ambient_c"].round(1)
    table["on fraction"] = few["on_fraction"]
    if "standard_error" in few:
        pairs = zip(few["on_fraction"], few["standard_error"], strict=True)
        table["on fraction"] = [f"{share:.4f} ± {error:.4f}" for share, error in pairs]
    if "power_kw" in few:
        table["power (kW)"] = few["power_kw"]
    if len(rows) <= last:  # The rows alone would hide whatever swings between them.
        load = columns.get("power_kw", columns["on_fraction"])
        spans = (load[start : end + 1] for start, end in pairwise(rows))
        decimals = max(0, 5 - len(f"{load.max():.0f}"))
        ranges = (f"{s.min():z.{decimals}f} to {s.max():z.{decimals}f}" for s in spans)
        table["since last row"] = ["", *ranges]
    return table
