"""Mesh-free theory."""
