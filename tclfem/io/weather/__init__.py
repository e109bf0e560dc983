"""The ambient temperature from weather services' files and from ordinary tables."""

from tclfem.io.weather.reading import read_weather

__all__ = ["read_weather"]
