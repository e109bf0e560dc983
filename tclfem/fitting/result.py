"""What a fit returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tclfem.exact.one_device.results import TimeDensity
from tclfem.fitting.estimate import GIVEN
from tclfem.fitting.goodness import Check
from tclfem.fitting.spells import Spells, what_was_left_out
from tclfem.fitting.trace import Trace
from tclfem.model.device import Device
from tclfem.model.digits import rounded
from tclfem.model.parameters import STATES
from tclfem.model.summary import Result
from tclfem.model.weather import timestamps


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """The `device` whose spells at `ambient_c` have the means and spreads of those in `trace`.

    `standard_error` is by the device's keys, for those that were fitted, and takes the others as
    exact. `with_one_noise` keeps the mean spells and the variance of a cycle with a single noise,
    for closed forms and mixed fleets.

    `measured` has the mean and standard deviation of each state's spells, less the scatter that
    the steps between readings add, and `predicted` their distributions in the model. `checks`
    hold the two against each other. `notes` say what limits the fit.
    """

    device: Device
    with_one_noise: Device
    standard_error: dict[str, float]
    ambient_c: float
    measured: dict[str, float]
    predicted: dict[str, TimeDensity]
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    spells: Spells
    trace: Trace

    @property
    def cycles(self) -> int:
        """Half the number of spells that were used."""
        return self.spells.cycles

    @property
    def departures(self) -> list[str]:
        """What the spells do that the model does not allow."""
        return [check.finding for check in self.checks if check.fails]

    def sections(self) -> dict[str, dict[str, str]]:
        """The report, as rows under headings."""
        found = {"cycles": f"{self.cycles:,} in {np.ptp(self.trace.time_h):.4g} h"}
        for state in STATES:
            mean, std = (60 * self.measured[f"{state}_{name}_h"] for name in ("mean", "std"))
            found[f"{state} spells"] = f"{mean:.4g} min, standard deviation {std:.3g} min"
        found |= {f"note {number}": note for number, note in enumerate(self.notes, 1)}
        given = {key: f"{getattr(self.device, key)}" for key in GIVEN}
        fitted = {k: _shown(getattr(self.device, k), e) for k, e in self.standard_error.items()}
        departures = {
            check.name: f"{check.measured:.2f}, not {check.expected:z.2f}: {check.finding}"
            for check in self.checks
            if check.fails
        }
        return {
            "Trace": ({"read from": self.trace.origin} if self.trace.origin else {}) | found,
            "Left out": what_was_left_out(self.spells),
            "Given: a trace cannot tell these": given | {"ambient": f"{self.ambient_c:g} °C"},
            "Fitted, with standard errors": fitted,
            "Beyond what the model allows": departures
            or {"nothing": f"the spells pass all {len(self.checks)} tests"},
        }

    def summary(self) -> dict[str, str]:
        rows: dict[str, str] = {}
        for heading, section in self.sections().items():
            rows |= {heading: ""} | {f"  {label}": text for label, text in section.items()}
        return rows

    def columns(self) -> dict[str, ArrayLike]:
        """A row for each spell, by its start."""
        spells, dates = self.spells, timestamps(self.trace.start, self.spells.start_h)
        return {
            "time": spells.start_h,
            **({} if dates is None else {"timestamp": dates}),
            "state": np.where(spells.on, "on", "off"),
            "length_h": spells.length_h,
            "power_kw": spells.power_kw,
            "left_out": spells.left_out,
        }


def _shown(value: float, error: float) -> str:
    """To two digits of the error. It is no bound, so it is not rounded up."""
    return " ± ".join(rounded(number, error / 10, value) for number in (value, error))
