"""Bytes in; tables, spectra or matrices out. Formats are recognised by their content."""

from calibrant.core.io.model_file import load_model, save_model
from calibrant.core.io.options import ReadOptions
from calibrant.core.io.read import read_matrices, read_specimens, read_spectra, read_table
from calibrant.core.io.write import write_matrix, write_spectra, write_table

__all__ = [
    "ReadOptions",
    "load_model",
    "read_matrices",
    "read_specimens",
    "read_spectra",
    "read_table",
    "save_model",
    "write_matrix",
    "write_spectra",
    "write_table",
]
