"""Files in; tables, spectra or matrices out."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from calibrant.core.data import File, Matrices, Matrix, Specimens, Spectra, Table
from calibrant.core.errors import InputError
from calibrant.core.io.cells.numerals import is_number
from calibrant.core.io.cells.text import fold
from calibrant.core.io.checks import check_names
from calibrant.core.io.combine import combine
from calibrant.core.io.join import find_join, joined
from calibrant.core.io.limits import MAX_CELLS, within
from calibrant.core.io.matrices import matrices_in, the_same_way_round
from calibrant.core.io.notes import NoDataError, Notes, quoted
from calibrant.core.io.options import ReadOptions
from calibrant.core.io.sources import Source, one_sheet_each, open_sources
from calibrant.core.io.spectra import gather_scans
from calibrant.core.wording import count, listing


@np.errstate(all="ignore")
def read_table(files: Sequence[File], options: ReadOptions | None = None) -> Table:
    """A table from text or a workbook. Several files with the same titles are read as one."""
    notes = Notes(options)
    return table_from(open_sources(files, notes, one_column_possible=True), notes)


@np.errstate(all="ignore")
def read_spectra(files: Sequence[File], options: ReadOptions | None = None) -> Spectra:
    """The spectra of all the files, with reference values from a table among them that has their names."""
    notes = Notes(options)
    return combine(gather_scans(open_sources(files, notes), notes), notes)


@np.errstate(all="ignore")
def read_matrices(files: Sequence[File], options: ReadOptions | None = None) -> Matrices:
    """A matrix for each file, named by the file's stem."""
    notes = Notes(options)
    return matrices_from(open_sources(files, notes), notes)


@np.errstate(all="ignore")
def read_specimens(files: Sequence[File], options: ReadOptions | None = None) -> Specimens:
    """The matrices that a concentration table among the files names, in the table's order."""
    notes = Notes(options)
    matrices, files_of, others = _matrices(open_sources(files, notes), notes)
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


Refused = list[tuple[Source, NoDataError]]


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
    return matrices, [[s.file, s.sheet] if held[s.file] == 1 else [] for s, _ in found], others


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
