"""Steering a fleet: linear models, dispatch and feedback."""
