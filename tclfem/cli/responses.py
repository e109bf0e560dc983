"""The report on a scenario's events, which `evolve` and `simulate` share."""

from dataclasses import replace
from typing import Any

import tclfem
from tclfem.cli.job import Job
from tclfem.cli.terminal import tell

_COMPARED = ("shares", "on_fraction", "power_kw", "standard_error", "power_standard_error_kw")
_EVENTS_SHOWN = 6


def can_respond(job: Job) -> bool:
    from tclfem.analysis.jobs import has_response

    if job.scenario.events and not has_response(job.scenario.subject):
        tell('note: the events act, but a report on them needs a band and a state "on" or "off"')
        return False
    return bool(job.scenario.events)


def report(job: Job, response: "tclfem.Response[Any]") -> None:
    baseline = {name: getattr(response.baseline, name, None) for name in _COMPARED}
    job.report["baseline"] = {name: v for name, v in baseline.items() if v is not None}
    figures: dict[str, object] = {**response.figures()}
    if response.transient.start:
        figures["rebound_timestamp"] = response.rebound_timestamp
        _events(job, response.transient)
    job.report["demand_response"] = figures
    title = "Demand response, against the ensemble left alone"
    if isinstance(response.transient, tclfem.Simulation):
        title += ", ± one standard error"
    else:
        bare = {k: replace(getattr(response, k), densities=()) for k in ("transient", "baseline")}
        response = replace(response, **bare)
    job.show(title, response.summary())
    job.keep(response, "response")


def _events(job: Job, run: "tclfem.Transient | tclfem.Simulation") -> None:
    """When they were, on the run's calendar."""
    from tclfem.model.clock import on_the_clock

    listed, rows = [], {}
    for number, event in enumerate(run.events, 1):
        hours: dict[str, Any] = {"at": event.at, "until": event.until}
        dates = {f"{key}_timestamp": on_the_clock(run.start, h) for key, h in hours.items()}
        listed.append(hours | dates)
        told = [
            f"{date:%Y-%m-%d %H:%M} (hour {hour:g})" if date else "the end"
            for hour, date in zip(hours.values(), dates.values(), strict=True)
        ]
        if number <= _EVENTS_SHOWN:
            rows[f"event {number}"] = " to ".join(told)
    job.report["events"] = listed
    job.show("Events", rows | ({"…": f"{len(listed):,} in all"} if len(listed) > len(rows) else {}))
