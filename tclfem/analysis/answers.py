"""What a convergence study in space measures at each level, and what it holds that against."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tclfem import exact
from tclfem.api.stationary import spectrum, steady_state
from tclfem.fem.system import System
from tclfem.model.arrays import Complexes, Floats
from tclfem.model.parameters import Model
from tclfem.model.summary import telling
from tclfem.results.moments import gauss


@dataclass(frozen=True)
class Answer:
    densities: Mapping[str, Callable[[Floats], Floats]]
    shares: Mapping[str, float]
    cycle_flux: float
    rates: Complexes

    @classmethod
    def of(cls, system: System) -> Self:
        state, rates = steady_state(system), spectrum(system, count=5).rates
        return cls(dict(state.densities.items()), state.shares, state.cycle_flux, rates)

    @property
    def slowest_rate(self) -> complex:
        """Where nothing decays, round-off orders the rates, and the fundamental is meant."""
        rates = self.rates[1:]
        tied = rates[rates.real <= rates[0].real + 1e-9 * np.abs(rates)]
        return complex(tied[np.abs(tied).argmin()])

    def errors(self, truth: "Answer", system: System) -> dict[str, float]:
        """Against `truth`, of each quantity that the process defines."""
        points, weights = gauss(system.degree + 3)
        halves = np.diff(system.nodes)[:, None] / 2
        x = (system.nodes[:-1, None] + halves * (points + 1)).ravel()
        squares = sum(
            (own(x) - truth.densities[name](x)) ** 2 for name, own in self.densities.items()
        )
        errors = {"density": math.sqrt((halves * weights).ravel() @ squares)}
        errors[shares_name(system)] = max(abs(v - truth.shares[k]) for k, v in self.shares.items())
        if not math.isnan(truth.cycle_flux):
            errors["cycle_flux"] = abs(self.cycle_flux - truth.cycle_flux) / (truth.cycle_flux or 1)
        # The nearest, since a coarse mesh can put the slowest rates in another order.
        return errors | {"slowest_rate": float(np.abs(self.rates / truth.slowest_rate - 1).min())}


def shares_name(system: System) -> str:
    return "shares" if telling(system.process.names) else "on_fraction"


def best_answer(
    model: Model | None, last: System, on: Callable[[Floats, int], System]
) -> tuple[Answer, dict[str, float], str]:
    """The reference for a study that ends with `last`, its own errors, and its name."""
    if model is None:
        finer, finest = (Answer.of(on(last.nodes, last.degree + n)) for n in (3, 4))
        return finest, finer.errors(finest, last), f"a finer solve, of degree {last.degree + 4}"
    state, rates = exact.steady_state(model), exact.spectrum(model, count=2)
    shares = {"on": state.on_fraction, "off": 1 - state.on_fraction}
    truth = Answer({"on": state.on, "off": state.off}, shares, state.cycle_flux, rates.rates)
    errors = dict.fromkeys(("density", "on_fraction", "cycle_flux"), state.error)
    errors["slowest_rate"] = rates.error
    if state.has_densities:
        return truth, errors, "exact values"
    solved = (steady_state(on(last.nodes, last.degree + n)).densities for n in (3, 4))
    finer, finest = (replace(truth, densities=dict(each.items())) for each in solved)
    errors["density"] += finer.errors(finest, last)["density"]
    return finest, errors, "exact values (density: a finer solve)"


def nudged(system: System) -> Floats:
    """Its vertices, some moved in their last digits: the same answers, with other round-off."""
    nodes = system.nodes.copy()
    free = np.flatnonzero(~np.isin(nodes, system.process.breaks))
    free = free[(free % 2 == 1) & (free < len(nodes) - 1)]
    nodes[free] += 4 * np.spacing(nodes[free])
    return nodes
