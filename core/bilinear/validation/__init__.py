"""The errors of a calibration and of its predictions."""
