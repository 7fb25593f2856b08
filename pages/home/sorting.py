"""Works out what sort of data some files are, and so which pages can use them."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from calibrant.core.data import File, Matrices, Specimens, Spectra, Table
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io import ReadOptions, load_model
from calibrant.core.io.read import read_any
from calibrant.core.io.sequences import is_sequence
from calibrant.core.univariate import read_readings, read_standards

_MOST_QUESTIONS = 3
_MOST_COMPONENTS = 8
_FEWEST_SAMPLES = 8  # for a regression on spectra that hold several analytes


@dataclass(frozen=True)
class Destination:
    """A page that can use the files, offered in plain words."""

    route: str
    slot: str  # that gets the files
    title: str = ""
    text: str = ""
    tab: str = ""
    asks: bool = False  # the page opens on the preview, which has a question
    parts: Mapping[str, Sequence[File]] = field(default_factory=dict)  # if the files go to several slots


@dataclass(frozen=True)
class Sorted:
    """With one destination and nothing `lacking`, there is no choice to make."""

    summary: str
    destinations: Sequence[Destination]
    lacking: str = ""


_SEQUENCE = Destination("headspace", "export", tab="sequence")
_STANDARDS = Destination(
    "headspace", "data", "They are standards", "Fit a calibration line to concentration and response."
)
_REGRESSION = Destination(
    "functional",
    "data",
    "Calibrate on the reference values",
    "For real samples, which may hold things that you did not measure. It needs a few dozen of them.",
)
_PURE = Destination(
    "oil-mixtures",
    "data",
    "Unmix into these components",
    "For mixtures that hold nothing but these components. A pure spectrum of each is enough.",
)
_MATRICES = Destination("bilinear", "data", "They are matrices", "A matrix for each standard.")
_SAMPLES = Destination(
    "library", "unknowns", "Measure them with a saved calibration", "Choose it in the library."
)
_ROUTES = {
    "univariate": "headspace",
    "functional": "functional",
    "mixture": "oil-mixtures",
    "bilinear": "bilinear",
}


def sort_files(files: Sequence[File]) -> Sorted:
    """Raises `InputError` with the reader's own words if no page can use them."""
    if models := [file for file in files if _is_model(file)]:
        return _with_model(models, [file for file in files if not _is_model(file)])
    if is_sequence(files):
        return Sorted("A sequence", [_SEQUENCE])
    answers: dict[str, str] = {}
    # Any answer to a question will do to tell the sort. The page then asks the user.
    while True:
        try:
            found = _sort_data(files, read_any(files, ReadOptions.parse(answers)), bool(answers))
        except AmbiguousInputError as error:
            if error.option == "excitation":
                return Sorted("Emission scans", [replace(_MATRICES, asks=True)])
            if not error.answers or len(answers) == _MOST_QUESTIONS or error.option in answers:
                raise
            answers[error.option] = next(iter(error.answers))
        else:
            return found if not answers else _asking(found)


def _asking(found: Sorted) -> Sorted:
    pages = [each for each in found.destinations if each is not _SAMPLES] or found.destinations
    return Sorted("It can be read in more than one way", [replace(each, asks=True) for each in pages])


def _is_model(file: File) -> bool:
    return (
        file.content.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"{")
        and b'"format_version"' in file.content[:999]
    )


def _with_model(models: list[File], samples: list[File]) -> Sorted:
    if models[1:]:
        raise InputError("There are several model files. Drop one, with any samples to measure.")
    model = load_model(models[0])
    parts = {"model": models, "unknowns": samples} if samples else {}
    return Sorted("A saved model", [Destination(_ROUTES[model.kind], "model", tab="predict", parts=parts)])


def _sort_data(files: Sequence[File], data: Table | Spectra | Matrices, in_doubt: bool) -> Sorted:
    if isinstance(data, Table):
        return _sort_table(files, data, in_doubt)
    if isinstance(data, Specimens):
        return Sorted(data.describe(), [_MATRICES])
    if isinstance(data, Spectra) and data.references:
        return Sorted(data.describe(), _for_known_spectra(data))
    if isinstance(data, Matrices):
        pages, values = [_MATRICES] * in_doubt, "concentrations"
    else:
        may_be_pure = 1 < len(data.names) <= _MOST_COMPONENTS
        pages, values = [_REGRESSION] * in_doubt + [_PURE] * may_be_pure, "reference values"
    lacking = (
        f"To calibrate on them, add a table with a column of their names and a column of {values}. "
        "To measure them, add a model file."
    )
    return Sorted(data.describe(), [*pages, _SAMPLES], lacking)


def _sort_table(files: Sequence[File], table: Table, in_doubt: bool) -> Sorted:
    try:
        return Sorted(read_standards(files).describe(), [_STANDARDS])
    except AmbiguousInputError:
        return Sorted(table.describe(), [replace(_STANDARDS, asks=True)])
    except InputError as error:
        if in_doubt:
            return Sorted(table.describe(), [_STANDARDS])
        with contextlib.suppress(InputError):
            lacking = f"They are no standards. {error} To measure them, add a model file."
            return Sorted(read_readings(files).describe(), [_SAMPLES], lacking)
        lacking = "If these are reference values, add the spectra or matrices that they belong to."
        return Sorted(table.describe(), [replace(_STANDARDS, asks=True)], lacking)


def _for_known_spectra(spectra: Spectra) -> list[Destination]:
    known = np.nan_to_num(np.column_stack(list(spectra.references.values())))
    present = known != 0
    is_pure = present.sum(axis=1) == 1
    if not 1 < known.shape[1] <= _MOST_COMPONENTS:
        return [_REGRESSION]
    has_all_pure = present[is_pure].any(axis=0).all()
    if has_all_pure and (present.sum(axis=1) <= 1).all():
        return [_PURE]
    # Known blends stand in for the pure components where there are few, or where they add up to a whole.
    totals = known.sum(axis=1)
    if has_all_pure or len(known) < _FEWEST_SAMPLES or np.ptp(totals) <= 0.01 * totals.mean():
        return [_PURE, _REGRESSION]
    return [_REGRESSION]
