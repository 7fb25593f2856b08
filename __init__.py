"""Calibrant: calibration for chemists. The Python interface is `calibrant.core`."""

__version__ = "0.1.0"
