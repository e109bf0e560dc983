"""Averages over a mixed fleet, from solves of a few of its members."""

from tclfem.fleet.steady import FleetSteadyState, fleet_steady_state
from tclfem.fleet.transient import evolve_fleet

__all__ = ["FleetSteadyState", "evolve_fleet", "fleet_steady_state"]
