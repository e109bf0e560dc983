"""The ambient temperature from EPW, TMY3 and NSRDB files and from ordinary tables."""

from tclfem.io.weather.reading import read_weather

__all__ = ["read_weather"]
