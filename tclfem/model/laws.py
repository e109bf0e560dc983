"""Laws by which a device parameter varies across a fleet."""

from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float


@dataclass(frozen=True)
class Normal:
    mean: float
    std: float


@dataclass(frozen=True)
class LogNormal:
    """The parameter's logarithm is normal, with mean log(`median`) and deviation `sigma`."""

    median: float
    sigma: float


Law: TypeAlias = Uniform | Normal | LogNormal
