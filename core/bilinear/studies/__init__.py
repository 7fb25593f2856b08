"""The Monte Carlo study of Linder and Sundberg, and their published values."""
