"""From a grid of cells to its meaning: the table within it, its axis, and the role of each column."""
