"""From the files as they come to matrices on one grid: the design, the axes, scatter and saturation."""
