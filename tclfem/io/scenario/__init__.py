"""Scenario files: a run described in TOML."""

from tclfem.io.scenario.loading import Scenario, load_scenario

__all__ = ["Scenario", "load_scenario"]
