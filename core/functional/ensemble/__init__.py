"""The automatic method: a weighted average of models over preprocessings and wavelength ranges."""
