"""What is known exactly about one device, with the error of computing it."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from tclfem.model.arrays import Floats, Integers
from tclfem.model.parameters import Model, StateName
from tclfem.model.summary import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CycleStatistics(Result):
    """The `mean` and `variance` of the cycle time, and the large deviations of the cycle flux.

    A device makes ωt cycles in a long time t with a probability of about exp(-t S(ω)).
    `rate_function` is S at `omega`, and is infinite where no device can cycle at that pace.
    `error` is relative; for S, to the larger of S and ω.
    """

    model: Model
    mean: float
    variance: float
    omega: Floats
    rate_function: Floats
    error: float

    def summary(self) -> dict[str, str]:
        return {
            "mean cycle time": f"{self.mean:.10g}",
            "variance": f"{self.variance:.8g}",
            "standard deviation": f"{math.sqrt(self.variance):.8g}",
            "omega": _span(self.omega),
            "error": f"{self.error:.1e}",
        }

    def columns(self) -> dict[str, ArrayLike]:
        return {"omega": self.omega, "rate_function": self.rate_function}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TimeDensity(Result):
    """The `density` and `cumulative` distribution of the random time that `name` describes.

    `error` is absolute for `cumulative`. For `density` it is relative to the larger of the density
    and one over the mean time.
    """

    model: Model
    name: str
    time: Floats
    density: Floats
    cumulative: Floats
    error: float

    def summary(self) -> dict[str, str]:
        peak = self.density.argmax()
        return {
            self.name: _span(self.time),
            "highest density": f"{self.density[peak]:.7g} at {self.time[peak]:.6g}",
            "probability in range": f"{self.cumulative[-1] - self.cumulative[0]:.6f}",
            "error": f"{self.error:.1e}",
        }

    def columns(self) -> dict[str, ArrayLike]:
        return {"time": self.time, "density": self.density, "cumulative": self.cumulative}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CycleCounts(Result):
    """`probability[n]` is P(n | t): that a device has completed exactly n cycles by `time`.

    `error` is absolute, and holds for the counts past the last one too, taken as zero.
    """

    model: Model
    time: float
    count: Integers
    probability: Floats
    error: float

    def summary(self) -> dict[str, str]:
        likeliest = self.probability.argmax()
        return {
            "time": f"{self.time:g}",
            "mean count": f"{self.count @ self.probability:.6g}",
            "likeliest count": f"{likeliest}, with probability {self.probability[likeliest]:.6g}",
            "error": f"{self.error:.1e}",
        }

    def columns(self) -> dict[str, ArrayLike]:
        return {"count": self.count, "probability": self.probability}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Propagator(Result):
    """Where a device is at `time`: the densities `on` and `off` at `temperature`, and a delta.

    The delta is the device that has not switched at a random time yet: a probability `atom_mass`
    at the temperature `atom_at` in the state `atom_state`. `error` is relative to the larger of a
    density and one over the distance between the poles.
    """

    model: Model
    time: float
    temperature: Floats
    on: Floats
    off: Floats
    atom_at: float
    atom_mass: float
    atom_state: StateName
    error: float

    def summary(self) -> dict[str, str]:
        return {
            "time": f"{self.time:g}",
            "temperature": _span(self.temperature),
            "point mass": f"{self.atom_mass:.7g}, {self.atom_state} at {self.atom_at:.7g}",
            "error": f"{self.error:.1e}",
        }

    def columns(self) -> dict[str, ArrayLike]:
        return {"temperature": self.temperature, "on": self.on, "off": self.off}


def _span(values: Floats) -> str:
    if len(values) == 1:
        return f"{values[0]:.6g}"
    return f"{values.min():.6g} to {values.max():.6g}, {len(values):,} values"
