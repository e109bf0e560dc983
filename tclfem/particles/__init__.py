"""Simulated devices: a witness that shares no mesh and no transform with the other two methods."""
