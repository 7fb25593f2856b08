"""Diagnostics of a calibration, and measurement control from run to run."""
