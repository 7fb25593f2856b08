"""Text and workbooks of no particular vendor: from cells to a table, and on to spectra or a matrix."""
