"""The library: calibrations kept under a name, version by version, with the results of their controls."""

from calibrant.services.library.controls import ControlLog, ControlResult
from calibrant.services.library.store import Draft, Library, NotInLibraryError, RetiredError, Version

__all__ = ["ControlLog", "ControlResult", "Draft", "Library", "NotInLibraryError", "RetiredError", "Version"]
