"""Files in, a batch out."""

from collections.abc import Sequence

import numpy as np

from calibrant.core.data import File
from calibrant.core.errors import AmbiguousInputError, InputError, SettingsError
from calibrant.core.io.archive import unpack
from calibrant.core.io.inputs import Readable, as_files
from calibrant.core.io.labels import numbered_apart
from calibrant.core.io.notes import NoDataError, Notes, quoted
from calibrant.core.io.sequences.assemble import NO_NOMINALS, NO_STANDARDS, assemble
from calibrant.core.io.sequences.batch import Batch
from calibrant.core.io.sequences.entries import Entries
from calibrant.core.io.sequences.layouts import LAYOUTS, Layout
from calibrant.core.io.sequences.nominals import labels_of_standards
from calibrant.core.io.sequences.options import SequenceOptions
from calibrant.core.io.sequences.sheets import Sheet, has_titles, open_sheets, texts
from calibrant.core.wording import listing

_GLANCED_FILES = 4
_UNKNOWN = (
    "It is no export that Calibrant knows, and no table with titles such as sample, type, analyte, nominal "
    "and response."
)
_OF_SPECTRA = (
    "variable",
    "block",
    "excitation",
    "reference_columns",
    "orientation",
    "transpose",
    "axis",
    "y_unit",
)


def read_sequence(files: Readable, options: SequenceOptions | None = None) -> Batch:
    """Every compound's standards, controls, blanks and unknowns, from an export or a plain table.

    Parameters
    ----------
    files : File, str, Path, open file, DataFrame, or a list of these
        Read as one batch. The layouts are those of ``docs/sequence-formats.md``.
    options : SequenceOptions, optional
        What the files do not say, or are to be overruled in.

    Returns
    -------
    Batch
        Its ``reading`` says what was inferred.

    Raises
    ------
    AmbiguousInputError
        If no standard has a nominal concentration. The message says what to type.
    InputError
        If the layout is not known, an option names what is not there, or there are over 100,000 results.

    Examples
    --------
    >>> import io
    >>> text = "sample,type,analyte,nominal,area,IS area\\nS1,standard,Pb,1,10,5\\nU,unknown,Pb,,12,4"
    >>> (lead,) = read_sequence(io.StringIO(text)).compounds
    >>> lead.types, lead.response.tolist()
    (('standard', 'unknown'), [2.0, 3.0])
    """
    return read_batch(as_files(files), options or SequenceOptions(), needs_standards=True)


def is_sequence(files: Readable) -> bool:
    """Whether the files are a sequence rather than a plain table of standards, spectra or matrices.

    Parameters
    ----------
    files : File, str, Path, open file, DataFrame, or a list of these
        Only the first few are looked at, and only the ends of a long one.

    Returns
    -------
    bool
        True for a vendor's export, a plate with its layout, and a table with sample types or several
        analytes. False for anything else, unreadable files included.
    """
    return _glance(files, SequenceOptions(), plain_counts=True)


def is_export(files: Sequence[File], options: SequenceOptions) -> bool:
    """Whether the files are a vendor's export, a plate, or a table that only this reader understands."""
    return _glance(files, options, plain_counts=False)


@np.errstate(all="ignore")
def _glance(files: Readable, options: SequenceOptions, plain_counts: bool) -> bool:
    try:
        notes = Notes(options if options.decimal != "auto" else options.replace(decimal="point"))
        found = _recognised(unpack(as_files(files))[:_GLANCED_FILES], notes, glance=True)
        return any(
            (layout.is_sequence if plain_counts else layout.is_export or layout.is_sequence)(sheets)
            for layout, sheets in found.items()
        )
    except InputError:
        return False


@np.errstate(all="ignore")
def read_batch(files: Sequence[File], options: SequenceOptions, needs_standards: bool) -> Batch:
    if unused := [name for name in _OF_SPECTRA if name in options.changed()]:
        raise SettingsError(dict.fromkeys(unused, "It does not apply to a sequence."))
    notes = Notes(options)
    recognised = _recognised(unpack(files), notes, glance=False)
    _check_column_names([sheet for sheets in recognised.values() for sheet in sheets], options)
    found = [entries for layout, sheets in recognised.items() for entries in _read(layout, sheets, notes)]
    if not (found := [entries for entries in map(_without_remarks, found) if len(entries)]):
        raise InputError(f"{files[0].name}: It has titles, but no rows of results.")
    compounds = assemble(found, options, notes)
    if any(compound.problem in (NO_NOMINALS, NO_STANDARDS) for compound, _ in compounds):
        notes.offer("nominal")
    if needs_standards and all(compound.problem in (NO_NOMINALS, NO_STANDARDS) for compound, _ in compounds):
        raise _ask_nominals([entries for _, entries in compounds])
    return Batch(compounds=tuple(compound for compound, _ in compounds), reading=notes.reading())


def _recognised(files: Sequence[File], notes: Notes, glance: bool) -> dict[Layout, list[Sheet]]:
    """Each layout with its sheets. A file has the first layout that knows any of its sheets."""
    found: dict[Layout, list[Sheet]] = {}
    refusals, seen = list[NoDataError](), dict[bytes, str]()
    for name, file in zip(numbered_apart([file.name for file in files]), files, strict=True):
        try:
            with notes.about(name):
                if (twin := seen.setdefault(file.content, name)) != name:
                    raise NoDataError(f"It is the same as {twin}.")
                sheets = open_sheets(File(name, file.content), notes, glance)
                known = ((layout, list(filter(layout.knows, sheets))) for layout in LAYOUTS)
                if not (match := next((pair for pair in known if pair[1]), None)):
                    raise NoDataError(_UNKNOWN)
                found.setdefault(match[0], []).extend(match[1])
        except NoDataError as error:
            refusals.append(error)
    if not found:
        raise refusals[0]
    for refusal in refusals:
        notes.warn(f"Left out: {refusal}")
    return found


def _read(layout: Layout, sheets: list[Sheet], notes: Notes) -> list[Entries]:
    notes.fact("Format", layout.name)
    found = []
    for together in layout.units(sheets):
        first = together[0]
        with notes.about(first.label if len(together) == 1 else first.file):
            read = layout.read(together)
        if len(together) < len(sheets):
            source = first.name if len({sheet.file for sheet in sheets}) == 1 else first.label
            for entries in read:
                entries.runs = texts(", ".join(filter(None, (source, run))) for run in entries.runs)
                entries.plates = np.where(entries.wells != "", entries.runs, "")
        for sheet in together:
            if sheet.name:
                notes.fact("Sheets", sheet.name)
        found += read
    return found


def _without_remarks(entries: Entries) -> Entries:
    """A lab's own sums and notes below an export have no name, no type and no reading."""
    measured = np.isfinite([entries.nominal, *entries.signals.values(), *entries.ratios.values()]).any(axis=0)
    kept = measured | (entries.samples != "") | (entries.types != "")
    return entries if kept.all() else entries.take(np.flatnonzero(kept))


def _check_column_names(sheets: Sequence[Sheet], options: SequenceOptions) -> None:
    wanted = {"name_column": [options.name_column or ""], "ignore_columns": options.ignore_columns}
    for option, title in ((option, title) for option, titles in wanted.items() for title in titles if title):
        if not any(has_titles(sheet.cells(row), [title]) for sheet in sheets for row in sheet.top()):
            rows = ([cell for cell in sheets[0].cells(row) if cell[:1].isalpha()] for row in sheets[0].top())
            titles = list(dict.fromkeys(sorted([[], *rows], key=lambda row: -len(row))[0]))
            raise SettingsError(
                {option: f"There is no column {quoted(title)}. There are: {listing(titles, 20)}."}
            )


def _ask_nominals(analytes: Sequence[Entries]) -> AmbiguousInputError:
    first = next((entries for entries in analytes if labels_of_standards(entries)), analytes[0])
    if labels := labels_of_standards(first):
        question = "The file does not state the standards' concentrations. Type them as: "
        question += ", ".join(f"{label}=…" for label in labels[:30])
    else:
        if not (names := list(dict.fromkeys(filter(None, first.samples)))):
            raise InputError("No sample is marked as a standard, or has a name. Add columns sample and type.")
        question = (
            f"No sample is marked as a standard. The samples are {listing(names, 12)}. Type each standard's "
            f"name with its concentration, as in: {names[0]}=…, {names[min(1, len(names) - 1)]}=…"
        )
    if len(analytes) > 1:
        question += (
            f" Where compounds differ, put each one's name first: {first.name}: …; {analytes[-1].name}: …"
        )
    return AmbiguousInputError(question, "nominal")
