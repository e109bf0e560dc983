"""Laws by which a device parameter varies across a fleet."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.arrays import Floats

_REACH = 8.0  # Standard deviations. 1e-15 of a normal law lies beyond.
_FLOOR = 0.1  # Of the mean: where a normal law of a positive parameter is cut off by default.
_CUT_UNASKED = 0.01  # The largest share that this default may remove.


@dataclass(frozen=True)
class Uniform:
    """Every value from `low` to `high` is equally likely."""

    low: float
    high: float

    def __post_init__(self) -> None:
        checks.keep(self, low=checks.finite, high=checks.finite)
        _require_order(self.low, self.high)

    @property
    def average(self) -> float:
        return (self.low + self.high) / 2

    def quantile(self, share: ArrayLike) -> Floats:
        """The value that a `share` of the devices lie below."""
        return np.asarray(self.low + (self.high - self.low) * np.asarray(share, float))


class Bell(ABC):
    """A rising function of a standard normal score z that is known to lie within `scores`."""

    @property
    @abstractmethod
    def scores(self) -> tuple[float, float]: ...

    @abstractmethod
    def at_score(self, z: Floats) -> Floats: ...

    def score(self, share: ArrayLike) -> Floats:
        """The score that a `share` of the devices lie below."""
        from scipy.special import ndtri

        low, high = map(_below, self.scores)
        # The clip undoes rounding only, which near 1 is coarser than the tail is deep.
        return np.asarray(ndtri(low + (high - low) * np.asarray(share, float)).clip(*self.scores))

    def quantile(self, share: ArrayLike) -> Floats:
        """The value that a `share` of the devices lie below."""
        return self.at_score(self.score(share))


@dataclass(frozen=True)
class Normal(Bell):
    """A normal law, of which only the part from `low` to `high` is kept if they are given.

    Every normal law reaches zero, where a resistance or a capacitance means nothing and devices
    cycle without bound. For such a parameter `low` is therefore a tenth of the mean unless it is
    given, and a law that would lose more than 1% of its devices to that default is refused.
    """

    mean: float
    std: float
    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        checks.keep(self, mean=checks.finite, std=checks.positive)
        checks.keep(self, low=checks.finite_or_none, high=checks.finite_or_none)
        if self.low is not None and self.high is not None:
            _require_order(self.low, self.high)
        if self.scores[0] > 0 or self.scores[1] < 0:
            raise InputError(
                f"mean = {self.mean} lies outside low = {self.low} to high = {self.high}; "
                "give bounds on either side of the mean"
            )

    @property
    def scores(self) -> tuple[float, float]:
        low = -_REACH if self.low is None else (self.low - self.mean) / self.std
        high = _REACH if self.high is None else (self.high - self.mean) / self.std
        return max(low, -_REACH), min(high, _REACH)

    @property
    def average(self) -> float:
        """The mean of the part that is kept."""
        low, high = self.scores
        moment = (math.exp(-(low**2) / 2) - math.exp(-(high**2) / 2)) / math.sqrt(2 * math.pi)
        return self.mean + self.std * moment / (_below(high) - _below(low))

    def at_score(self, z: Floats) -> Floats:
        return self.mean + self.std * z


@dataclass(frozen=True)
class LogNormal(Bell):
    """The parameter's logarithm is normal, with mean log(`median`) and deviation `sigma`."""

    median: float
    sigma: float

    def __post_init__(self) -> None:
        checks.keep(self, median=checks.positive, sigma=checks.positive)
        if self.sigma > 3:
            raise InputError(
                f"sigma = {self.sigma} spreads devices over many orders of magnitude; give the "
                "deviation of the natural logarithm, at most 3: 0.2 is a scatter of about 20%"
            )

    @property
    def scores(self) -> tuple[float, float]:
        return -_REACH, _REACH

    @property
    def average(self) -> float:
        return self.median * math.exp(self.sigma**2 / 2)

    def at_score(self, z: Floats) -> Floats:
        return self.median * np.exp(self.sigma * z)


Law: TypeAlias = Uniform | Normal | LogNormal


def kept_positive(name: str, law: Law) -> Law:
    """`law` as it applies to the parameter `name`, which must be above zero."""
    if isinstance(law, LogNormal):
        return law
    if isinstance(law, Normal) and law.low is None:
        floor = _FLOOR * checks.positive(f"the mean of {name}", law.mean)
        if (lost := _below((floor - law.mean) / law.std)) > _CUT_UNASKED:
            raise InputError(
                f"{name} must be positive, but a normal law with mean = {law.mean} and std = "
                f"{law.std} puts {lost:.1%} of the devices below {floor:g}; use a log-normal "
                "law, lower std, or give low, the value at which to cut the law off"
            )
        return replace(law, low=floor)
    checks.positive(f"the low end of {name}", law.low)
    return law


def _below(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


def _require_order(low: float, high: float) -> None:
    if not low < high:
        raise InputError(f"low = {low} is not below high = {high}; give the lower end first")
