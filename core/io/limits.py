"""How much a reader takes. Input past a limit is refused before it is unpacked."""

from calibrant.core.data import MAX_FILE_BYTES
from calibrant.core.errors import InputError

MAX_UPLOAD_BYTES = MAX_FILE_BYTES
MAX_EXPANDED_BYTES = 600_000_000  # of all zips, workbooks and compressed MATLAB data, unpacked
MAX_FILES = 50_000
MAX_SPECTRA = 200_000
MAX_VALUES = 50_000_000  # numbers in one data set: 400 MB in memory
MAX_LINES = 2_000_000
MAX_COLUMNS = 200_000
MAX_CELLS = 12_000_000  # of a sheet, or of a plain table, whose cells are all kept as text


def within(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(
            f"There are {amount:,} {what}, and the limit is {limit:,}. Split the data, or leave some out."
        )
