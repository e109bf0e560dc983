"""Averages over a mixed fleet, from solves of a few of its members."""

from tclfem.solve.fleet.steady import FleetSteadyState, fleet_steady_state
from tclfem.solve.fleet.transient import evolve_fleet

__all__ = ["FleetSteadyState", "evolve_fleet", "fleet_steady_state"]
