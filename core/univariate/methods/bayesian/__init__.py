"""Bayesian calibration: candidate models, their posteriors, and the average over them."""
