"""A Monte Carlo comparison of the methods, and the published values."""
