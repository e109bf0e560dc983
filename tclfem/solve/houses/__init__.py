"""Solving a `House`: with a delay for its locks, and Hermite functions for its mass."""
