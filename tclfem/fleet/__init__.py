"""Averages over a mixed fleet, from solves of a few of its members."""
