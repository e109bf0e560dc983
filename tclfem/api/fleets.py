"""A fleet's members in the units of one of them, so that they can be solved together."""

import math
from dataclasses import dataclass

import numpy as np

from tclfem.fem.family import Members
from tclfem.fleet.members import Evidence
from tclfem.fleet.sample import Sample
from tclfem.model.arrays import Floats, Integers
from tclfem.model.events import Event, SetpointShift
from tclfem.model.switching import Confined, Hard, Soft
from tclfem.model.timeline import timeline
from tclfem.model.weather import Weather
from tclfem.solve import family
from tclfem.solve.stepping.levels import AdaptiveLevel

_ALIKE = 6.0  # Members share a mesh if their paces, and their noises, are within about this factor.


@dataclass(frozen=True, eq=False)
class Together:
    """Solves like members at once: the `Batch` of a fleet's transient."""

    times: Floats
    events: tuple[Event, ...]
    ambient: float | Weather | None

    def groups(self, sample: Sample) -> Integers:
        """A label for each member, or -1 where it must be solved by itself: if it has no noise, or
        so little power that it may linger in both states."""
        m, types = sample.members, sample.fleet.types
        width, taus, lifts = m["band_width_c"], _taus(m), _lifts(m)
        kinds = [(d.mode == "cooling", [Hard, Soft, Confined].index(type(d.switching))) for d in types]
        rates = np.nan_to_num([m["rate_on_per_h"], m["rate_off_per_h"]], posinf=1.0)
        noise = m["noise_c_per_sqrt_h"] ** 2 * taus / (lifts * width)
        sizes = np.log([taus * width / lifts, np.where(noise > 0, noise, 1), *rates]).T / math.log(_ALIKE)
        keys = [np.array(kinds)[m["type"]], np.round(sizes - np.median(sizes, axis=0))]
        if any(isinstance(event, SetpointShift) for event in self.events):
            keys.append(width)  # A shift must be the same share of each one's band.
        labels = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
        return np.where((noise > 0) & (lifts > 1.5 * width), labels, -1)

    def __call__(self, sample: Sample, level: int) -> tuple[Floats, Evidence]:
        """[member, value]: the on-fraction at all times, then the time on, too warm and too cold."""
        m = sample.members
        middle = int(np.argsort(m["noise_c_per_sqrt_h"] / m["band_width_c"], kind="stable")[len(sample) * 3 // 4])
        device = sample.device(middle)
        run = timeline(device, self.times, self.events, self.ambient)
        scale, taus = device.band_width_c / m["band_width_c"], _taus(m)
        ambient = self.ambient(0.0) if isinstance(self.ambient, Weather) else self.ambient
        off = device.setpoint_c + scale * (ambient - m["setpoint_c"])
        on = off + scale * _lifts(m) * (-1 if device.mode == "cooling" else 1)
        rates = np.column_stack([m["rate_off_per_h"], m["rate_on_per_h"]])
        members = Members(
            poles=np.column_stack([on, off]),
            taus=taus,
            diffusions=(scale * m["noise_c_per_sqrt_h"]) ** 2 / 2,
            gains=scale / taus,
            rates=rates if isinstance(device.switching, Soft) else None,
        )
        record = family.solve(run, members, AdaptiveLevel.numbered(level))
        on_fraction, _, time_on, warm, cold = record.rows.transpose(1, 0, 2)
        values = np.vstack([on_fraction, time_on, warm / scale, cold / scale]).T
        return values, Evidence(record.mass_error, record.min_density(), record.unknowns, record.steps * len(sample))


def _taus(members: dict[str, Floats]) -> Floats:
    return members["resistance_c_per_kw"] * members["capacitance_kwh_per_c"]


def _lifts(members: dict[str, Floats]) -> Floats:
    return members["resistance_c_per_kw"] * members["cop"] * members["electric_power_kw"]
