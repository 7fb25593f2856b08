"""Recognises each file by its content, and opens it as scans or as a table of cells."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

from calibrant.core.data import File
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io.archive import unpack
from calibrant.core.io.formats import read_vendor_format
from calibrant.core.io.formats.preamble import read_head
from calibrant.core.io.formats.refusals import refuse_by_name
from calibrant.core.io.limits import MAX_VALUES, within
from calibrant.core.io.notes import NoDataError, Notes, quoted
from calibrant.core.io.scans import Scans
from calibrant.core.io.tables.block import Block, find_block, names_of
from calibrant.core.io.tables.cells.decode import to_lines
from calibrant.core.io.tables.cells.delimited import read_delimited
from calibrant.core.io.tables.cells.grid import Grid
from calibrant.core.io.tables.cells.workbook import Sheet, is_workbook, read_sheets, sheet_grid
from calibrant.core.io.text import clean, fold
from calibrant.core.wording import listing

_FEWEST_NUMBERS = 4  # below which a sheet beside a fuller one is taken for notes


@dataclass
class Source:
    """A file, or one sheet of a workbook. It has either scans or a block."""

    file: str
    name: str  # of the sample, where the file holds only one
    format: str
    scans: list[Scans] = field(default_factory=list)
    block: Block | None = None
    sheet: str = ""  # where the workbook has several
    spare: bool = False  # a sheet that is not chosen or nearly empty, of use only for reference values

    @property
    def label(self) -> str:
        return f"{self.file}, sheet {self.sheet}" if self.sheet else self.file

    @property
    def other_names(self) -> list[str]:
        """What a table may call the only matrix of a file."""
        return [self.file, self.sheet, *(scans.alias for scans in self.scans[:1])]

    def report(self, notes: Notes) -> None:
        notes.fact("Format", self.format)
        if self.sheet:
            notes.fact("Sheet", self.sheet)
        if self.block:
            self.block.report(notes)


def open_sources(files: Sequence[File], notes: Notes, one_column_possible: bool = False) -> list[Source]:
    """Among several files, one that holds no data is left out with a warning."""
    files = _without_run_folders(unpack(files), notes)
    sources, refusals, values = [], [], 0
    for file, name in zip(files, _sample_names(files), strict=True):
        try:
            with notes.about(file.name):
                opened = _open(file, name, notes, one_column_possible, alone=len(files) == 1)
        except NoDataError as error:
            refusals.append(error)
            continue
        sources += opened
        values += sum(source.block.grid.values.size for source in opened if source.block)
        values += sum(scans.y.size for source in opened for scans in source.scans)
        within(values, MAX_VALUES, "values")
    if not sources:
        raise refusals[0]
    for refusal in refusals:
        notes.warn(f"Left out: {refusal}")
    if len(files) > 1:
        notes.fact("Files", f"{len(files) - len(refusals):,}")
    _check_column_names(sources, notes)
    return sources


def _without_run_folders(files: list[File], notes: Notes) -> list[File]:
    """An Agilent run is a folder NAME.D. Its diode-array file stands for it, under the folder's name."""
    runs: dict[str, list[File]] = {}
    kept: list[File] = []
    for file in files:
        inside = re.match(r"(.*\.d)/", file.name, re.IGNORECASE)
        (runs.setdefault(inside[1], []) if inside else kept).append(file)
    for folder, members in runs.items():
        spectra = [file for file in members if file.name.lower().endswith(".uv")]
        if not spectra:
            kept += members
            continue
        detectors = {PurePosixPath(file.name).stem.upper(): file for file in spectra}
        with notes.about(folder):
            chosen = notes.choose("block", sorted(detectors))
            if others := sorted(set(detectors) - {chosen}) * (not notes.options.block):
                notes.warn(f"Detector {chosen} was read, not {listing(others)}. Set block to read another.")
        notes.fact("Not read", "the other files of each run's folder")
        kept.append(File(folder, detectors[chosen].content))
    return kept


def one_sheet_each(sources: Sequence[Source]) -> None:
    """Asks which sheet is meant, where a workbook has several that would do."""
    for file, sheets in Counter(source.file for source in sources if source.sheet).items():
        if sheets > 1:
            raise _ask_sheet([source.sheet for source in sources if source.file == file], f"{file}: ")


def _ask_sheet(names: Sequence[str], prefix: str = "") -> AmbiguousInputError:
    return AmbiguousInputError(f"{prefix}Several sheets hold data.", "sheet", {name: name for name in names})


def _sample_names(files: Sequence[File]) -> list[str]:
    """Each file's stem; with its folder, or the number that OPUS puts last, where stems are equal."""
    paths = [PurePosixPath(clean(file.name).replace("\\", "/") or "data") for file in files]
    stems = Counter(path.stem for path in paths)
    names = [path.name if stems[path.stem] > 1 and path.suffix[1:].isdigit() else path.stem for path in paths]
    folders = Counter(
        name for name, _ in {(name, path.parent) for name, path in zip(names, paths, strict=True)}
    )
    return [
        str(path.parent / name) if folders[name] > 1 else name
        for name, path in zip(names, paths, strict=True)
    ]


def _open(file: File, name: str, notes: Notes, one_column_possible: bool, alone: bool) -> list[Source]:
    content = file.content
    if is_workbook(content):
        return _open_workbook(
            Source(file.name, name, "workbook"), read_sheets(content), notes, one_column_possible, alone
        )
    if found := read_vendor_format(content, notes):
        return [Source(file.name, name, *found)]
    refuse_by_name(file.name, content)
    lines = to_lines(content, notes)
    if found := read_vendor_format(lines, notes):
        return [Source(file.name, name, *found)]
    if re.match(r"\s*(<[?!a-z]\w*[^<>]*>\s*<|\[?\s*\{\s*\")", "".join(line[:200] for line in lines[:4])):
        raise NoDataError("It is XML, HTML or JSON, not a table. Export it as CSV.")
    format, block = _block(read_delimited(lines, notes, one_column_possible), notes)
    if not format and (maker := read_head(block).maker):
        format = f"{maker} text export"
    return [Source(file.name, name, format or "delimited text", block=block)]


def _block(grid: Grid, notes: Notes) -> tuple[str, Block]:
    format, grid = read_vendor_format(grid, notes) or ("", grid)
    return format, find_block(grid, notes.options.header_row, notes.options.ignore_columns)


def _open_workbook(
    book: Source, sheets: list[Sheet], notes: Notes, one_column_possible: bool, alone: bool
) -> list[Source]:
    names = [sheet.name for sheet in sheets]
    chosen = ""
    if len(sheets) > 1:
        notes.offer("sheet", names)
    # The one sheet of a reference table that comes with other files is meant, whatever its name.
    if notes.options.sheet and sheets and (alone or len(sheets) > 1):
        chosen = notes.choose("sheet", names)
    shown = [sheet for sheet in sheets if not sheet.hidden or sheet.name == chosen] or sheets
    if hidden := [sheet.name for sheet in sheets if sheet not in shown]:
        notes.warn(f"Hidden sheets were not read: {listing(hidden)}. Set the sheet to read one.")
    blocks = {}
    for sheet in shown:
        try:
            _, blocks[sheet.name] = _block(sheet_grid(sheet, notes, one_column_possible), notes)
        except InputError as error:
            if sheet.name == chosen or len(shown) == 1:
                raise
            if not (chosen or isinstance(error, NoDataError)):
                raise _ask_sheet(names) from None
    if not blocks:
        raise NoDataError("It has no sheet with rows of numbers.")
    full = [name for name, block in blocks.items() if block.numbers.sum() >= _FEWEST_NUMBERS]
    wanted = [chosen] if chosen else full or list(blocks)
    return [
        replace(book, block=block, sheet=name if len(sheets) > 1 else "", spare=name not in wanted)
        for name, block in blocks.items()
    ]


def _check_column_names(sources: Sequence[Source], notes: Notes) -> None:
    """A column that an option names must be in some table, or the option would silently do nothing."""
    options = notes.options
    wanted = [
        name for name in (options.name_column, *options.reference_columns, *options.ignore_columns) if name
    ]
    blocks = [source.block for source in sources if source.block]
    if not (wanted and blocks):
        return
    titles = [block.title(column) for block in blocks for column in range(len(block.titles))]
    # In a table on its side, the first column has the titles.
    sideways = [cell for block in blocks for cell in block.grid.column(block.rows[:50], block.columns[0])]
    known = {name for title in titles + sideways for name in names_of(title)}
    for name in wanted:
        if fold(name) not in known:
            raise InputError(f"There is no column {quoted(name)}. There are: {listing(titles, 10)}.")
    for title in titles:
        if names_of(title) & set(map(fold, options.ignore_columns)):
            notes.roles[title] = "left out"
            for option in ("name_column", "ignore_columns"):
                notes.offer(option, [title])
