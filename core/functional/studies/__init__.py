"""Monte Carlo studies, and the published values."""
