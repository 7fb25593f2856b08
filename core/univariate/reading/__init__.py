"""Standards and readings of unknowns, from a lab's own tables or an instrument's export."""

from calibrant.core.univariate.reading.options import ReadingsOptions, StandardsOptions
from calibrant.core.univariate.reading.standards import as_cells, read_standards
from calibrant.core.univariate.reading.unknowns import read_readings

__all__ = ["ReadingsOptions", "StandardsOptions", "as_cells", "read_readings", "read_standards"]
