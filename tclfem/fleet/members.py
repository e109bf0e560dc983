"""Computing one quantity for members of a fleet, on any executor."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from tclfem.errors import AccuracyError, InputError
from tclfem.fleet.sample import Sample
from tclfem.model import limits
from tclfem.model.arrays import Floats, Progress
from tclfem.model.device import PARAMETERS, Device

_IN_FLIGHT = 512
_LOOSEST_TOL = 1e-3
_MOST_STRICTER = 10  # No member's tolerance is smaller than the fleet's by more than this factor.


class Estimate(NamedTuple):
    """Values and bounds on their errors, of one shape. An average has a row for each weighting."""

    values: Floats
    errors: Floats


@dataclass(frozen=True)
class Evidence:
    """The worst of the members' checks, and the sum of their work."""

    mass_error: float = 0.0
    min_density: float = math.inf
    unknowns: int = 0
    steps: int = 0

    def __or__(self, other: "Evidence") -> "Evidence":
        return Evidence(
            max(self.mass_error, other.mass_error),
            min(self.min_density, other.min_density),
            max(self.unknowns, other.unknowns),
            self.steps + other.steps,
        )


class Quantity(Protocol):
    """What is asked of each member. It is pickled, to travel to an executor's workers."""

    @property
    def size(self) -> int:
        """How many values an answer has."""

    @property
    def rings(self) -> bool:
        """Whether answers oscillate as a parameter changes, as they do after an event."""

    def __call__(self, device: Device, tol: float) -> tuple[Estimate, Evidence]: ...

    def scales(self, mean: Floats) -> Floats:
        """For each value, the factor that makes its error comparable with `tol`, or else 0."""


class MemberSolver:
    """Solves members and keeps the tally. Answers come in order, whatever the executor does."""

    def __init__(
        self, quantity: Quantity, executor: Executor | None, progress: Progress | None
    ) -> None:
        self.quantity = quantity
        self._executor, self._progress = executor, progress
        self.evidence = Evidence()
        self.solves = 0

    def answers(self, sample: Sample, tol: ArrayLike) -> Iterator[Estimate]:
        """Each member's answer, to within `tol`: one tolerance for all, or one for each."""
        tols = np.broadcast_to(np.maximum(tol, limits.LEAST_TOL), len(sample))
        tasks = ((sample.device(row), float(tols[row])) for row in range(len(sample)))
        for done, (answer, evidence) in enumerate(self._solved(tasks), 1):
            self.evidence |= evidence
            self.solves += 1
            if self._progress:
                self._progress(done / len(sample))
            yield answer

    def total(self, sample: Sample, tol: float) -> Estimate:
        """The weighted sum of every member's answer, to within `tol` times the sum of the weights.

        Members of little weight, which are often the extreme and costly ones, are held to less.
        """
        shares = (sample.weights / sample.weights.sum(axis=1, keepdims=True)).max(axis=0)
        slack = 0.75 + 0.25 / (len(sample) * np.maximum(shares, 1e-30))
        tols = np.minimum(tol * slack, max(tol, _LOOSEST_TOL))
        values, errors = np.zeros((2, 2, self.quantity.size))
        for row, answer in enumerate(self.answers(sample, tols)):
            values += np.outer(sample.weights[:, row], answer.values)
            errors += np.outer(sample.weights[:, row], answer.errors)
        return Estimate(values, errors)

    def error(self, average: Estimate) -> float:
        """The one figure that `tol` bounds."""
        return float(np.max(average.errors * self.quantity.scales(average.values[0])))

    def _solved(self, tasks: Iterable[tuple[Device, float]]) -> Iterator[tuple[Estimate, Evidence]]:
        if self._executor is None:
            yield from (_ask(self.quantity, *task) for task in tasks)
            return
        waiting: deque[Future[tuple[Estimate, Evidence]]] = deque()
        try:
            for task in tasks:
                waiting.append(self._executor.submit(_ask, self.quantity, *task))
                while waiting and (waiting[0].done() or len(waiting) >= _IN_FLIGHT):
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()


def _ask(quantity: Quantity, device: Device, tol: float) -> tuple[Estimate, Evidence]:
    try:
        return quantity(device, tol)
    except InputError as problem:
        raise InputError(f"{problem} (for {_named(device)})") from problem
    except AccuracyError as problem:
        message, reachable = f"for {_named(device)}, {problem}", None
        if problem.reachable and _MOST_STRICTER * problem.reachable < 1:
            reachable = float(f"{_MOST_STRICTER * problem.reachable:.2g}")
            message += f". Members need a margin, so give the fleet tol = {reachable:g}"
        raise AccuracyError(message, reachable) from problem


def _named(device: Device) -> str:
    values = ", ".join(f"{name} = {getattr(device, name):.6g}" for name in PARAMETERS)
    return f"the fleet's member with {values}"
