"""The power of one device, as plugs and loggers save it."""

from tclfem.io.traces.reading import read_trace

__all__ = ["read_trace"]
