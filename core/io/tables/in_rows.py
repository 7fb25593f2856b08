"""A table with a spectrum a row: names and references, then a column a wavelength."""

from calibrant.core.errors import InputError
from calibrant.core.io.notes import NoDataError, Notes, quoted
from calibrant.core.io.numerals import is_missing
from calibrant.core.io.scans import Scans, counted
from calibrant.core.io.tables.axes import Axis, axis_across, continues_axis
from calibrant.core.io.tables.block import Block, names_of
from calibrant.core.io.tables.roles import assign_roles, name_column
from calibrant.core.io.text import fold
from calibrant.core.io.vocabulary import means_bookkeeping, means_sample, x_unit_in, y_unit_in
from calibrant.core.wording import count


def read_rows(block: Block, notes: Notes) -> list[Scans]:
    found = axis_across(block)
    axis = _without_chosen(block, found or _unmarked(block), notes)
    others = sorted(set(block.columns) - set(axis.columns))
    _check(block, axis, others, notes)
    columns = [block.column(column) for column in others]
    samples = assign_roles(columns, notes, name_column(columns, notes))
    first, last = block.title(axis.columns[0]), block.title(axis.columns[-1])
    notes.roles[f"{first} to {last}"] = f"spectrum, {count(len(axis.columns), 'point')}"
    # Units may stand in a corner such as "Absorbance / wavelength (nm)", above the titles, or below them.
    corner = block.titles[others[0]] if others and not block.is_numeric(others[0]) else ""
    above = [row[axis.columns[0]] for row in block.head()[-1:] if axis.columns[0]]
    about = " ".join([corner, *above, block.units[axis.columns[0]]])
    scans = Scans(
        names=samples.names or [""] * len(block.rows),
        x=axis.values,
        y=block.signal(block.rows, axis.columns),
        x_unit=axis.unit or x_unit_in(about),
        y_unit=y_unit_in(about),
        has_axis=found is not None,
        references=samples.references,
        units=samples.units,
        labels=samples.labels,
    )
    return [scans]


def _unmarked(block: Block) -> Axis:
    columns = [
        column
        for column in block.columns
        if block.is_numeric(column)
        if not (means_sample(block.titles[column]) or means_bookkeeping(block.titles[column]))
    ]
    return Axis(columns, counted(len(columns)), "")


def _without_chosen(block: Block, axis: Axis, notes: Notes) -> Axis:
    """Less the columns to which the user gave another role."""
    options = notes.options
    chosen = {fold(name) for name in (*options.reference_columns, options.name_column or "") if name}
    if chosen:
        kept = [n for n, column in enumerate(axis.columns) if not names_of(block.title(column)) & chosen]
        axis = Axis([axis.columns[n] for n in kept], axis.values[kept], axis.unit)
    if len(axis.columns) < 2:
        raise NoDataError("It has fewer than two columns that could be a spectrum.")
    return axis


def _check(block: Block, axis: Axis, others: list[int], notes: Notes) -> None:
    if short := [row for row in block.short.tolist() if block.grid.widths[row] <= axis.columns[-1]]:
        raise block.refuse_short(short[0])
    chosen = set(map(fold, notes.options.reference_columns))
    for column in others:
        within = axis.columns[0] < column < axis.columns[-1]
        beside = column in (axis.columns[0] - 1, axis.columns[-1] + 1)
        title = block.titles[column]
        is_void = len(title) > 2 and is_missing(title)
        mistyped = within or (beside and (is_void or continues_axis(title, axis.values)))
        if mistyped and block.is_numeric(column) and not names_of(block.title(column)) & chosen:
            raise InputError(
                f"{quoted(block.title(column))} stands among the wavelengths, but its title is none. Correct "
                "the title, or name it in ignore_columns or reference_columns."
            )
