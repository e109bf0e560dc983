"""What `dispatch` returns."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from tclfem.model.arrays import Floats
from tclfem.model.digits import with_error
from tclfem.model.signals import Signal
from tclfem.model.summary import Result
from tclfem.results.records import Transient

_REACHED = 0.01  # Of the larger of the mean target and the mean baseline.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dispatch(Result):
    """The `schedule` that was found, and the `transient` in which it was replayed to `tol`.

    `baseline` is the same run, events included, without a schedule. `at_bound` is the share of the
    schedule's rows that stand on its bound. `converged` is False if the optimiser ran out of
    `iterations` while it was still gaining.
    """

    schedule: Signal
    target_kw: Floats
    transient: Transient
    baseline: Transient
    at_bound: float
    iterations: int
    converged: bool

    @property
    def time(self) -> Floats:
        return self.transient.time

    @property
    def power_kw(self) -> Floats:
        return cast(Floats, self.transient.power_kw)

    @property
    def baseline_kw(self) -> Floats:
        return cast(Floats, self.baseline.power_kw)

    @property
    def rms_kw(self) -> float:
        """The miss over all output times. It is right to within `transient.power_error_kw`."""
        return rms(self.power_kw - self.target_kw)

    @property
    def baseline_rms_kw(self) -> float:
        return rms(self.baseline_kw - self.target_kw)

    @property
    def reached(self) -> bool:
        """Whether the miss is within 1% of the mean power."""
        return bool(self.rms_kw <= _REACHED * max(self.target_kw.mean(), self.baseline_kw.mean()))

    def summary(self) -> dict[str, str]:
        run, alone = self.transient, self.baseline
        missed = "not reached; this is the nearest schedule that was found"
        return {
            "target": "reached" if self.reached else missed,
            "RMS miss": f"{with_error(self.rms_kw, run.power_error_kw)} kW",
            "without control": f"{self.baseline_rms_kw:,.5g} kW",
            "peak": f"{self.power_kw.max():,.5g} kW, against {self.baseline_kw.max():,.5g} kW",
            "discomfort": f"{run.discomfort[-1]:.3g} °C h, against {alone.discomfort[-1]:.3g}",
            "schedule": f"{len(self.schedule.time_h):,} rows, {self.at_bound:.0%} on the bound",
            "iterations": f"{self.iterations:,}" + ", and still gaining" * (not self.converged),
        }

    def columns(self) -> dict[str, ArrayLike]:
        run = self.transient.columns()
        times = {name: run[name] for name in ("time", "timestamp") if name in run}
        return times | {k: getattr(self, k) for k in ("target_kw", "baseline_kw", "power_kw")}


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
