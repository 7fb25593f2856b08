"""Files in; tables, spectra or matrices out."""

import os
from collections import Counter
from collections.abc import Sequence

import numpy as np

from calibrant.core.data import Matrices, Matrix, Specimens, Spectra, Table
from calibrant.core.errors import InputError
from calibrant.core.io.beside import files_beside
from calibrant.core.io.checks import check_names
from calibrant.core.io.combine import combine
from calibrant.core.io.inputs import Readable, as_files
from calibrant.core.io.join import find_join, joined
from calibrant.core.io.kinds import kind_of
from calibrant.core.io.limits import MAX_CELLS, within
from calibrant.core.io.matrices import matrices_in, the_same_way_round
from calibrant.core.io.notes import NoDataError, Notes, quoted
from calibrant.core.io.numerals import is_number
from calibrant.core.io.options import ReadOptions
from calibrant.core.io.sources import Source, one_sheet_each, open_sources
from calibrant.core.io.spectra import gather_scans
from calibrant.core.io.text import fold
from calibrant.core.wording import count, listing

Refused = list[tuple[Source, NoDataError]]


@np.errstate(all="ignore")
def read_table(files: Readable, options: ReadOptions | None = None) -> Table:
    """Read a table from delimited text or a workbook.

    Parameters
    ----------
    files : path, folder, open file, DataFrame, File, or a list of these
        Several files with the same titles are read as one table.
    options : ReadOptions, optional
        Overrides what is otherwise worked out from the files.

    Returns
    -------
    Table
        Each column with its name, unit, text and numbers. `reading.warnings` has what was left out.

    Raises
    ------
    InputError
        If the files cannot be read; `AmbiguousInputError`, naming the option, if they read in two ways.

    Examples
    --------
    >>> from io import StringIO
    >>> table = read_table(StringIO("Fe (mg/l);Signal\\n0,5;0,11\\n1,0;0,23"))
    >>> table.columns[0].unit, table.columns[0].values.tolist()
    ('mg/l', [0.5, 1.0])
    """
    notes = Notes(options)
    return table_from(open_sources(as_files(files), notes, one_column_possible=True), notes)


@np.errstate(all="ignore")
def read_spectra(files: Readable, options: ReadOptions | None = None) -> Spectra:
    """Read spectra, with their reference values, from any mix of formats.

    Parameters
    ----------
    files : path, folder, open file, DataFrame, File, or a list of these
        The spectra, and perhaps a table of reference values that has their names.
    options : ReadOptions, optional
        Overrides what is otherwise worked out from the files.

    Returns
    -------
    Spectra
        `y` has the shape (samples, points), on the ascending axis `x`. `reading.warnings` has the doubts.

    Raises
    ------
    InputError
        If the files cannot be read; `AmbiguousInputError`, naming the option, if they read in two ways.

    Examples
    --------
    >>> from io import StringIO
    >>> spectra = read_spectra(StringIO("Sample,Fat (%),850,852\\nA,22.5,2.61,2.62\\nB,40.1,2.83,2.84"))
    >>> spectra.names, spectra.y.shape, spectra.references["Fat"].tolist()
    (('A', 'B'), (2, 2), [22.5, 40.1])
    """
    notes = Notes(options)
    return combine(gather_scans(open_sources(as_files(files), notes), notes), notes)


@np.errstate(all="ignore")
def read_matrices(files: Readable, options: ReadOptions | None = None) -> Matrices:
    """Read two-way measurements: excitation-emission matrices, or chromatograms with spectra.

    Parameters
    ----------
    files : path, folder, open file, DataFrame, File, or a list of these
        A matrix a file or sheet, which is named by the file's stem.
    options : ReadOptions, optional
        Overrides what is otherwise worked out from the files.

    Returns
    -------
    Matrices
        Each with `values` of the shape (rows, columns), and both axes in the order stored.

    Raises
    ------
    InputError
        If the files cannot be read; `AmbiguousInputError`, naming the option, if they read in two ways.
    """
    notes = Notes(options)
    return matrices_from(open_sources(as_files(files), notes), notes)


@np.errstate(all="ignore")
def read_specimens(files: Readable, options: ReadOptions | None = None) -> Specimens:
    """Read matrices with their known concentrations.

    Parameters
    ----------
    files : path, folder, open file, DataFrame, File, or a list of these
        A table with a column of file names and a column for each analyte, and the matrices. Given the
        table's path alone, the files that it names are taken from its folder.
    options : ReadOptions, optional
        Overrides what is otherwise worked out from the files.

    Returns
    -------
    Specimens
        The matrices in the table's order; `references` has an array of the shape (specimens,) an analyte.

    Raises
    ------
    InputError
        If the files cannot be read; `AmbiguousInputError`, naming the option, if they read in two ways.
    """
    if isinstance(files, str | os.PathLike):
        files = files_beside(files, options)
    notes = Notes(options)
    return _specimens(*_matrices(open_sources(as_files(files), notes), notes), notes)


@np.errstate(all="ignore")
def read_any(files: Readable, options: ReadOptions | None = None) -> Table | Spectra | Matrices:
    """Whichever the files hold. Matrices that come with a table are `Specimens`."""
    notes = Notes(options)
    sources = open_sources(as_files(files), notes, one_column_possible=True)
    kind = kind_of(sources, notes.options)
    if kind == "table":
        return table_from(sources, notes)
    if kind == "spectra":
        return combine(gather_scans(sources, notes), notes)
    matrices, files_of, others = _matrices(sources, notes)
    if any(source.block for source, _ in others):
        return _specimens(matrices, files_of, others, notes)
    return Matrices(matrices=_described(matrices, notes), reading=notes.reading())


def _specimens(matrices: list[Matrix], files_of: list[list[str]], others: Refused, notes: Notes) -> Specimens:
    known = [[matrix.name, *names] for matrix, names in zip(matrices, files_of, strict=True)]
    joins = [(source, find_join(source.block, known, notes)) for source, _ in others if source.block]
    if not joins:
        raise InputError(
            "There is no concentration table among the files. Add one whose first column names the matrix "
            "files, with a column for each analyte."
        )
    table, join = max(joins, key=lambda pair: pair[1].matched)
    if rivals := [source.label for source, other in joins if other.matched == join.matched > 0][1:]:
        raise InputError(f"Both {table.label} and {rivals[0]} could be the concentration table. Keep one.")
    _warn_left_out([(source, error) for source, error in others if source is not table], notes)
    with notes.about(table.label):
        samples = joined(join, [matrix.name for matrix in matrices], notes, "matrix")
        if not samples.references:
            raise InputError("It has no column of concentrations. Add one, or set reference_columns.")
        for warning in table.block.warnings if table.block else ():
            notes.warn(warning)
    notes.fact("Reference table", table.label)
    order = sorted((n for n, rows in enumerate(join.matches) if rows), key=lambda n: join.matches[n][0])
    chosen = _described([matrices[n] for n in order], notes)
    references = {name: values[order] for name, values in samples.references.items()}
    return Specimens(matrices=chosen, references=references, units=samples.units, reading=notes.reading())


def table_from(sources: Sequence[Source], notes: Notes) -> Table:
    spare = [source.sheet for source in sources if source.spare]
    sources = [source for source in sources if not source.spare]
    one_sheet_each(sources)
    if spare and not notes.options.sheet:
        notes.warn(f"Sheet {sources[0].sheet} is read, not {listing(spare)}. Set the sheet to read another.")
    tables = [_table(source, notes) for source in sources]
    first = tables[0]
    for source, table in zip(sources, tables, strict=True):
        if [(fold(c.name), c.unit) for c in table.columns] != [(fold(c.name), c.unit) for c in first.columns]:
            raise InputError(f"{source.label} has other columns than {sources[0].label}. Give one table.")
    columns = first.columns
    if tables[1:]:
        columns = tuple(
            parts[0].replace(
                text=tuple(cell for part in parts for cell in part.text),
                values=np.concatenate([part.values for part in parts]),
            )
            for parts in zip(*(table.columns for table in tables), strict=True)
        )
    for column in columns:
        numbers, cells = np.isfinite(column.values).sum(), sum(map(bool, column.text))
        notes.roles[column.title] = "empty" if not cells else "numbers" if 2 * numbers >= cells else "text"
    notes.offer("ignore_columns", [column.title for column in columns])
    lines = tuple(line for table in tables for line in table.lines)
    notes.fact("Rows", f"{len(lines):,}")
    notes.fact("Columns", f"{len(columns):,}")
    return Table(columns=columns, lines=lines, reading=notes.reading())


def _table(source: Source, notes: Notes) -> Table:
    with notes.about(source.label):
        if not (block := source.block):
            raise InputError(
                f"It holds spectra ({source.format}), and a table of text or a workbook is needed."
            )
        within(len(block.rows) * len(block.columns), MAX_CELLS, "cells")
        source.report(notes)
        numbers = [title for title in block.titles if is_number(title)]
        if len(numbers) == 1 and notes.options.header_row is None and block.header is not None:
            notes.warn(
                f"Row {block.line(block.header)} was taken for the header, though it has the number "
                f"{quoted(numbers[0])}. If it is data, set header_row=0."
            )
        return Table(columns=tuple(block.all_columns()), lines=tuple(block.grid.lines[block.rows].tolist()))


def matrices_from(sources: Sequence[Source], notes: Notes) -> Matrices:
    matrices, _, others = _matrices(sources, notes)
    _warn_left_out(others, notes)
    return Matrices(matrices=_described(matrices, notes), reading=notes.reading())


def _matrices(sources: Sequence[Source], notes: Notes) -> tuple[list[Matrix], list[list[str]], Refused]:
    """The matrices, the other names that each goes by, and the sources that hold none."""
    found: list[tuple[Source, Matrix]] = []
    others: Refused = []
    for source in sources:
        try:
            with notes.about(source.label):
                if source.spare:
                    raise NoDataError("It is not the chosen sheet.")
                found += [(source, matrix) for matrix in matrices_in(source, notes)]
        except NoDataError as error:
            others.append((source, error))
    if not found:
        raise next(error for source, error in others if not source.spare)
    # The only matrix of a workbook goes by the file's name, not the sheet's.
    held = Counter(source.file for source, _ in found)
    matrices = [m.replace(name=s.name) if s.sheet and held[s.file] == 1 else m for s, m in found]
    return matrices, [s.other_names if held[s.file] == 1 else [] for s, _ in found], others


def _warn_left_out(others: Refused, notes: Notes) -> None:
    for source, error in others:
        if not source.spare:
            notes.warn(f"Left out: {error}")


def _described(matrices: Sequence[Matrix], notes: Notes) -> tuple[Matrix, ...]:
    result = the_same_way_round(matrices, notes)
    check_names([matrix.name for matrix in result], notes)
    notes.fact("Matrices", f"{len(result):,}")
    for m in result:
        notes.fact("Rows", _axis_fact(m.rows, m.row_name, m.row_unit))
        notes.fact("Columns", _axis_fact(m.columns, m.column_name, m.column_unit))
    return result


def _axis_fact(axis: np.ndarray, name: str, unit: str) -> str:
    return " ".join(f"{name} {axis[0]:g} to {axis[-1]:g} {unit} ({count(axis.size, 'point')})".split())
