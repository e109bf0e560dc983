"""A process whose devices have a memory: a lock after each switch, a thermal mass, or both."""

from dataclasses import dataclass

import numpy as np

from tclfem.errors import InputError
from tclfem.model.arrays import Floats
from tclfem.model.coefficients import Relaxation
from tclfem.model.process import Process

CALLS = "steady_state, evolve, demand_response or simulate (steady, evolve or simulate as commands)"
"""Those that take every key of a house."""


@dataclass(frozen=True, kw_only=True)
class House(Process):
    """The states "on" and "off", whose linear drifts a(x) are those of the air without its mass:

        dx = (a(x) + air_rate (y - x)) dt + sqrt(2 diffusion) dW,    dy = mass_rate (x - y) dt

    After a switch a device keeps its new state for the time in `locks`, which is (on, off).
    """

    locks: tuple[float, float] = (0.0, 0.0)
    air_rate: float = 0.0
    mass_rate: float = 0.0

    __hash__ = Process.__hash__

    @property
    def has_mass(self) -> bool:
        return self.mass_rate > 0

    @property
    def poles(self) -> Floats:
        return self._poles

    @property
    def generator(self) -> Floats:
        """The matrix A of d(x, y)/dt = A (x - pole, y - pole)."""
        own, air, mass = 1 / self._drift("on").tau, self.air_rate, self.mass_rate
        return np.array([[-own - air, air], [mass, -mass]])

    def bare(self) -> Process:
        """The same states and switches, without the locks and the mass."""
        return Process(self.states, self.switches)

    def _drift(self, name: str) -> Relaxation:
        drift = self.states[name].drift
        assert isinstance(drift, Relaxation)
        return drift


def refusal(what: str, has_locks: bool, has_mass: bool) -> InputError:
    keys = ["lock-out (min_on_s, min_off_s)"] * has_locks
    keys += ["thermal mass (mass_capacitance_kwh_per_c, mass_resistance_c_per_kw)"] * has_mass
    return InputError(f"{what} takes no {' and no '.join(keys)}; drop those keys, or call {CALLS}")


def refuse_house(process: object, what: str = "a mesh or a degree that you choose") -> None:
    if isinstance(process, House):
        raise refusal(what, any(process.locks), process.has_mass)


def refuse_as_start(process: object) -> None:
    if isinstance(process, House):
        raise InputError(
            "a start holds no locks and no temperature of the mass, so this result cannot be one; "
            "evolve the whole run at once, or give an Initial"
        )
