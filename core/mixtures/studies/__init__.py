"""Monte Carlo studies of the estimators on simulated blends, and the published values."""
