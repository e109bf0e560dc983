"""Where the devices are when a run starts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import InputError
from tclfem.model import checks
from tclfem.model.arrays import Floats
from tclfem.model.panels import fitted_series

_MASS_SLACK = 1e-9


@runtime_checkable
class Distribution(Protocol):
    """The devices in one state: a density over temperature, plus any point masses."""

    @property
    def mass(self) -> float:
        """The share of all devices that are in this state."""

    @property
    def breaks(self) -> Floats:
        """Sorted temperatures. The density is zero outside them, and between two neighbours a
        polynomial of modest degree matches it to round-off. Empty if there is no density."""

    @property
    def atoms(self) -> tuple[tuple[float, float], ...]:
        """Point masses, as (temperature, mass)."""

    def __call__(self, x: ArrayLike, /) -> Floats:
        """The density at temperatures `x`, point masses aside."""


@dataclass(frozen=True, kw_only=True)
class Gaussian:
    """A share `weight` of the devices, normally distributed in temperature."""

    weight: float = 1.0
    mean: float
    std: float
    atoms = ()

    def __post_init__(self) -> None:
        checks.keep(self, weight=checks.non_negative, mean=checks.finite, std=checks.positive)
        if self.std < 1e-9 * abs(self.mean):
            raise InputError(f"std = {self.std} is lost in rounding the mean; use a point mass")

    @property
    def mass(self) -> float:
        return self.weight

    @property
    def breaks(self) -> Floats:
        return self.mean + self.std * np.arange(-8.0, 9.0, 2.0)  # 1e-15 lies beyond.

    def __call__(self, x: ArrayLike, /) -> Floats:
        z = (np.asarray(x, float) - self.mean) / self.std
        return np.asarray(self.weight / (self.std * np.sqrt(2 * np.pi)) * np.exp(-(z**2) / 2))


@dataclass(frozen=True, kw_only=True)
class PointMass:
    """A share `weight` of the devices, all at the temperature `at`."""

    weight: float = 1.0
    at: float

    def __post_init__(self) -> None:
        checks.keep(self, weight=checks.non_negative, at=checks.finite)

    @property
    def mass(self) -> float:
        return self.weight

    @property
    def breaks(self) -> Floats:
        return np.empty(0)

    @property
    def atoms(self) -> tuple[tuple[float, float], ...]:
        return ((self.at, self.weight),)

    def __call__(self, x: ArrayLike, /) -> Floats:
        return np.zeros(np.shape(x))


@dataclass(frozen=True, eq=False, init=False)
class Tabulated:
    """A density that is linear between the `values` at temperatures `x`, and zero outside.

    With `weight`, the values give the shape only and are scaled to that share of the devices.
    """

    x: Floats
    values: Floats
    atoms = ()

    def __init__(self, x: ArrayLike, values: ArrayLike, weight: float | None = None) -> None:
        x, values = checks.increasing("x", x), checks.finite_array("values", values)
        if not 2 <= len(x) == len(values):
            raise InputError(
                f"x has {len(x)} entries and values has {len(values)}; give two or more of each, "
                "equally many"
            )
        checks.non_negative(f"values[{values.argmin()}]", values.min())
        object.__setattr__(self, "x", x)
        object.__setattr__(self, "values", values)
        values *= _scale(self.mass, weight)
        x.flags.writeable = values.flags.writeable = False

    @property
    def mass(self) -> float:
        return float(np.diff(self.x) @ (self.values[1:] + self.values[:-1]) / 2)

    @property
    def breaks(self) -> Floats:
        return self.x

    def __call__(self, x: ArrayLike, /) -> Floats:
        return np.asarray(np.interp(np.asarray(x, float), self.x, self.values, left=0, right=0))


@dataclass(frozen=True, eq=False)
class Profile:
    """The density `function(x)` on `support = (low, high)`, and zero outside.

    `function` takes and returns arrays. Jumps and kinks are found by bisection; a spike narrower
    than a thousandth of the support can go unseen. With `weight`, the function gives the shape
    only and is scaled to that share of the devices.
    """

    function: Callable[[Floats], ArrayLike]
    support: tuple[float, float]
    weight: float | None = None
    breaks: Floats = field(init=False, repr=False)
    mass: float = field(init=False, repr=False)
    _factor: float = field(init=False, repr=False)
    atoms = ()

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError("a profile needs a function; give values as Tabulated(x, values)")
        ends = checks.interval("support", self.support)
        breaks, series = fitted_series("", self.function, *ends, signed=False)
        integral = float(np.diff(breaks) @ series[:, 0])
        factor = _scale(integral, self.weight)
        vars(self).update(breaks=breaks, mass=factor * integral, _factor=factor)

    def __call__(self, x: ArrayLike, /) -> Floats:
        x = np.asarray(x, float)
        inside = (self.breaks[0] <= x) & (x <= self.breaks[-1])
        values = np.zeros(x.shape)
        values[inside] = self.function(x[inside])
        return self._factor * values


def _scale(integral: float, weight: float | None) -> float:
    if weight is None:
        return 1.0
    if integral <= 0:
        raise InputError(f"a density of zero cannot have weight = {weight}; give positive values")
    return checks.non_negative("weight", weight) / integral


_NOBODY = PointMass(weight=0.0, at=0.0)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Initial:
    """The distribution of the devices that start in each state, by the state's name.

    Their masses add up to one. A state that is left out is empty.
    """

    on: Distribution
    off: Distribution

    def __init__(
        self, /, on: Distribution = _NOBODY, off: Distribution = _NOBODY, **others: Distribution
    ) -> None:
        self._hold({"on": on, "off": off, **others})
        for name, part in self.parts.items():
            if not isinstance(part, Distribution):
                raise InputError(
                    f"{name} = {part!r} is not a distribution; give a Gaussian, a PointMass, "
                    "Tabulated(x, values) or Profile(function, support)"
                )
        if abs(sum(part.mass for part in self.parts.values()) - 1) > _MASS_SLACK:
            shown = self.parts or {"on": on, "off": off}
            weights = " and ".join(f"{name} = {part.mass:.12g}" for name, part in shown.items())
            raise InputError(
                f"the initial weights, {weights}, do not add up to 1; set weight on each so that "
                "they do"
            )

    @classmethod
    def of_any_mass(cls, parts: Mapping[str, Distribution]) -> Self:
        """For computed densities, whose mass a source or a caller's own form may have changed."""
        initial = cls.__new__(cls)
        initial._hold(parts)
        return initial

    def _hold(self, parts: Mapping[str, Distribution]) -> None:
        given = {name: part for name, part in parts.items() if part is not _NOBODY}
        vars(self).update(_parts=given, on=given.get("on", _NOBODY), off=given.get("off", _NOBODY))

    @property
    def parts(self) -> dict[str, Distribution]:
        """The distributions that were given."""
        return dict(vars(self)["_parts"])

    def in_order(self, names: Sequence[str]) -> list[Distribution]:
        """One for each of a process's states."""
        with checks.within("initial"):
            for name, part in self.parts.items():
                if part.mass or len(part.breaks):
                    checks.one_of("state", name, names)
        return [self.parts.get(name, _NOBODY) for name in names]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Initial) and self.parts == other.parts

    def __hash__(self) -> int:
        return hash(frozenset(self.parts.items()))

    def __repr__(self) -> str:
        return f"Initial({', '.join(f'{name}={part!r}' for name, part in self.parts.items())})"


@runtime_checkable
class Resumable(Protocol):
    """An earlier result, from which a new run can start."""

    def as_initial(self) -> Initial: ...


def as_initial(start: Initial | Resumable) -> Initial:
    if isinstance(start, Initial):
        return start
    if isinstance(start, Resumable):
        return start.as_initial()
    kind = type(start).__name__
    if isinstance(start, Distribution):
        raise InputError(f"initial is a bare {kind}; give Initial(on=...) or Initial(off=...)")
    raise InputError(
        f"initial is a {kind}, which cannot start a run; give an Initial or an earlier result of "
        "evolve or steady_state, or leave it out to start from the steady state"
    )
