"""`tclfem dispatch`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import tclfem
from tclfem.cli import options as o
from tclfem.cli.excerpts import spread_evenly
from tclfem.cli.job import running
from tclfem.cli.solving import solved
from tclfem.cli.terminal import tell
from tclfem.errors import InputError

_SHOWN = 11


def dispatch(
    scenario: o.ScenarioFile,
    tol: o.Tol = None,
    processes: o.Processes = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    out: o.Out = None,
) -> None:
    """The schedule of rates or set-point shifts that best tracks a target power.

    The scenario's dispatch table names the target and the bounds. The miss is that of the schedule
    replayed to --tol, and --out writes the schedule as a signal file.
    """
    with running("dispatch", scenario, {"tol": tol}, as_json, out) as job:
        if (settings := job.scenario.dispatch) is None:
            raise InputError(
                f"{job.scenario.path.name} has no [dispatch] table; add one, with target, control "
                "and a bound (`tclfem example dispatch` shows one)"
            )
        if job.scenario.signal:
            tell("note: [signal] plays no part here; the schedule takes its place")
        run = {name: value for name, value in job.run.items() if name != "signal"}
        with job.executor(scheduler, processes) as executor:
            run |= {**settings, "executor": executor}
            subject: Any = job.scenario.subject  # `dispatch` says which it takes.
            find = partial(tclfem.dispatch, subject, job.times, **run)
            result = solved(job, "dispatching", find, tol)
        schedule = result.schedule
        job.take(
            result, "time", "power_kw", "target_kw", "baseline_kw", "rms_kw", "baseline_rms_kw"
        )
        job.take(result, "reached", "at_bound", "iterations", "converged")
        job.take(result.transient, "timestamps", "discomfort", "error", "power_error_kw")
        job.report["schedule"] = schedule.columns() | {"between": schedule.between}
        job.show("Dispatch", result.summary())
        rows = spread_evenly(len(result.time), _SHOWN)
        powers = {
            "target": result.target_kw,
            "baseline": result.baseline_kw,
            "power": result.power_kw,
        }
        table = {f"{name} (kW)": [f"{v:,.5g}" for v in kw[rows]] for name, kw in powers.items()}
        job.show_table({"time (h)": [f"{t:g}" for t in result.time[rows]]} | table)
        job.keep(result)
        if job.stage:
            job.keep_table(schedule.columns(), "schedule")
            keys = f'file = "dispatch-schedule.csv", between = "{schedule.between}"'
            job.show("To replay the schedule", {"[signal]": keys})
        if not result.reached:
            _note_miss(result, settings)


def _note_miss(result: "tclfem.Dispatch", settings: Mapping[str, Any]) -> None:
    ways = [f"raise {key}" for key in settings if key.startswith("max_") and result.at_bound]
    ways += [f"lower {key}" for key in settings if key.endswith("_weight") and settings[key]]
    ways += ["lower every"] * (len(result.schedule.time_h) < len(result.time))
    tell(
        f"note: the target is out of reach by {result.rms_kw:,.4g} kW RMS, and this is the nearest "
        f"schedule; to come closer, {', or '.join([*ways, 'ask for less'])}"
    )
