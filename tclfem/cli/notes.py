"""What a person should hear of a run: that it will be slow, or is not what was meant.

Each of these is allowed, so none is an error. They go to standard error.
"""

from typing import TYPE_CHECKING, Any

import tclfem
from tclfem.cli.terminal import tell

if TYPE_CHECKING:
    from tclfem.io.scenario import Scenario
    from tclfem.model.subjects import Subject

_LONG_WEATHER_H = 240
_HOT_C = 55
_MANY_LAWS, _MANY_TYPES = 2, 100
_SCOUTS, _LEAST_STRAYS = 400, 4
_SCOUTED_TAUS = 10  # Simulating costs in proportion to the horizon, where solving need not.


def note_doubts(scenario: "Scenario", in_time: bool) -> None:
    """Values that another unit would explain. Events matter only to a run `in_time`."""
    from tclfem.io.weather.temperatures import AIR_C
    from tclfem.model.events import span

    ambient = scenario.ambient
    if isinstance(ambient, float) and not AIR_C[0] <= ambient <= AIR_C[1]:
        tell(f"note: temperature_c = {ambient:g} is beyond any weather; it is read as °C")
    subject = scenario.subject
    devices = getattr(subject, "types", [subject] if isinstance(subject, tclfem.Device) else [])
    if hot := [d.setpoint_c for d in devices if d.mode == "cooling" and d.setpoint_c > _HOT_C]:
        tell(f"note: setpoint_c = {hot[0]:g} is hot for a cooling device; it is read as °C")
    rooms = (d.room_temperature_c for d in devices if d.room_temperature_c is not None)
    if (room := max(rooms, default=0)) > _HOT_C:
        tell(f"note: room_temperature_c = {room:g} is hot for a room; it is read as °C")
    if ambient is not None and not any(d.is_exposed for d in devices):
        tell("note: every device has a room_temperature_c, so [ambient] acts on none")
    if not in_time or scenario.times is None:
        return
    end = scenario.times[-1]
    if late := [n for n, event in enumerate(scenario.events, 1) if span(event)[0] > end]:
        which = f"event {late[0]}" + f" and {len(late) - 1:,} more" * (len(late) > 1)
        hours = "; times are hours from the run's start" * bool(devices)
        tell(f"note: the run ends at {end:g}, before {which}{hours}")


def warn(scenario: "Scenario", in_time: bool) -> list[str]:
    """Tell and return what Python would warn of."""
    from tclfem.model.doubts import doubts

    end = scenario.times[-1] if in_time and scenario.times is not None else 0.0
    found = doubts(scenario.subject, scenario.ambient, end)
    for doubt in found:
        tell(f"warning: {doubt}")
    return found


def note_slow_default(scenario: "Scenario") -> None:
    """For a transient at the default tolerance."""
    fleet = scenario.subject if isinstance(scenario.subject, tclfem.Fleet) else None
    ambient, exposed = scenario.ambient, getattr(scenario.subject, "is_exposed", False)
    weather = ambient if exposed and isinstance(ambient, tclfem.Weather) else None
    if fleet and (len(fleet.spread) >= _MANY_LAWS or len(fleet.types) >= _MANY_TYPES):
        cause = "a fleet this diverse"
    elif weather and fleet:
        cause = "a mixed fleet under weather"
    elif weather and getattr(scenario.subject, "noise_c_per_sqrt_h", None) == 0:
        cause = "weather without noise"
    elif weather and weather.time_h[-1] >= _LONG_WEATHER_H:
        cause = f"{weather.time_h[-1]:,g} h of weather"
    else:
        return
    tell(f"note: {cause} can take minutes at the default --tol; --tol 1e-3 is usual")


def note_coarse_densities(run: "tclfem.Transient") -> None:
    error, tol = run.density_error, run.density_tol
    if error is not None and tol is not None and error > tol:
        tell(
            f"warning: the densities are right to about {error:.1e} in L1, since {tol:g} was out "
            "of reach; the shares still keep their own error. Sharp fronts cause this: start from "
            "a smoother density, add noise, or raise --density-tol"
        )


def note_short_mesh(subject: "Subject", system: "tclfem.System", end: float, **run: Any) -> None:
    """A mesh's ends are walls, and nothing in the result shows it. Simulated devices have none."""
    import numpy as np

    nodes = system.nodes
    times = np.unique(np.linspace(0, min(end, _SCOUTED_TAUS * system.scales.tau), 201))
    try:
        scouts = tclfem.simulate(subject, times, devices=_SCOUTS, trajectories=_SCOUTS, **run)
    except tclfem.TclfemError:  # Whether the run itself can be done is for its solver to say.
        return
    x, slack = scouts.trajectory_temperature, 1e-9 * (nodes[-1] - nodes[0])
    assert x is not None
    strays = ((x < nodes[0] - slack) | (x > nodes[-1] + slack)).sum(axis=1).max()
    if strays >= _LEAST_STRAYS:
        tell(
            f"note: the mesh's ends, {nodes[0]:g} and {nodes[-1]:g}, turn back about "
            f"{strays / _SCOUTS:.0%} of the devices, which changes the answer; lengthen it well "
            f"beyond {x.min():.3g} and {x.max():.3g}"
        )
