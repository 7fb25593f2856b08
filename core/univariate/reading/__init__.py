"""Standards and readings of unknowns, from a lab's own tables or an instrument's export."""

from calibrant.core.univariate.reading.read import as_cells, read_readings, read_standards
from calibrant.core.univariate.reading.roles import ReadingsOptions, StandardsOptions

__all__ = ["ReadingsOptions", "StandardsOptions", "as_cells", "read_readings", "read_standards"]
