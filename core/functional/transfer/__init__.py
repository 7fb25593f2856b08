"""Calibration transfer and upkeep: from a few new samples to a model for another instrument or day."""
