"""Spectral preprocessing: its settings, its steps, and spectra on different grids."""
