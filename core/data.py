"""What calibrations take: files, tables, spectra and matrices."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from calibrant.core.display import html_card
from calibrant.core.errors import InputError
from calibrant.core.record import Array, Record
from calibrant.core.wording import count

MAX_FILE_BYTES = 200_000_000


@dataclass(frozen=True)
class File:
    """A named piece of bytes: an upload, a file on disk, or pasted text.

    Attributes
    ----------
    name : str
        Stands in messages, and names a sample where the content does not.
    content : bytes
    """

    name: str
    content: bytes = field(repr=False)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "File":
        """Read a file from disk. One over the size limit is refused before it is read."""
        try:
            with Path(path).open("rb") as stream:
                # A pipe or a device states no size, so the reading is bounded too.
                too_large = os.fstat(stream.fileno()).st_size > MAX_FILE_BYTES
                content = b"" if too_large else stream.read(MAX_FILE_BYTES + 1)
        except OSError as error:
            raise InputError(f"Cannot open {path}: {error.strerror}.") from None
        if too_large or len(content) > MAX_FILE_BYTES:
            raise InputError(
                f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB. Split the data, or leave "
                "some out."
            )
        return cls(Path(path).name, content)

    def save(self, path: str | os.PathLike[str]) -> "File":
        """Write the bytes to `path`, and return them under that name."""
        try:
            Path(path).write_bytes(self.content)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
        return File(Path(path).name, self.content)


class Reading(Record):
    """What a reader understood, for the preview."""

    facts: dict[str, str] = Field(default_factory=dict)  # "Format" -> "JCAMP-DX", "Orientation" -> ...
    roles: dict[str, str] = Field(default_factory=dict)  # a column's title -> what it was taken for
    # The read options that bear on these files, each with the values on offer (none: use its own field).
    options: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class Data(Record):
    """Base of whatever a reader returns.

    Attributes
    ----------
    reading : Reading
        What the reader understood of the files, and its `warnings`.
    """

    reading: Reading = Field(default_factory=Reading, exclude=True, repr=False)

    def describe(self) -> str:
        """One line, such as '172 spectra, 100 points over 850–1050 nm'."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.describe()[:300]}>"

    def _repr_html_(self) -> str:
        return html_card(type(self).__name__, self.describe(), warnings=self.reading.warnings)


class Column(Record):
    title: str  # as written: "Fat (%)"
    name: str  # "Fat"
    unit: str = ""  # "%"
    text: tuple[str, ...]  # each cell, trimmed
    values: Array  # NaN where the cell is empty or no number


class Table(Data):
    """Columns of equal length. `lines` has each row's number in the file, for messages."""

    columns: tuple[Column, ...]
    lines: tuple[int, ...]

    def describe(self) -> str:
        return f"{count(len(self.lines), 'row')}, {count(len(self.columns), 'column')}"


class Spectra(Data):
    """Spectra on one ascending axis. Those from different grids share the union, with NaN in the gaps.

    `read_spectra` makes them from files, and `as_spectra` from arrays.

    Attributes
    ----------
    names : tuple of str
        One for each sample.
    x : array of shape (points,)
        The axis, in `x_unit`.
    y : array of shape (samples, points)
        The signal, in `y_unit`.
    x_unit : str
        "nm", "cm-1", another as the file has it, or "" when not stated.
    y_unit : str
        "absorbance", "transmittance" (a fraction), "%T", another, or "".
    references : dict of str to array of shape (samples,)
        Each analyte's known concentrations; NaN where there is none.
    units : dict of str to str
        Each analyte's unit.
    labels : dict of str to tuple of str
        The other columns, such as a batch.
    """

    names: tuple[str, ...]
    x: Array
    y: Array
    x_unit: str = ""
    y_unit: str = ""
    references: dict[str, Array] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)
    labels: dict[str, tuple[str, ...]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _ascending(cls, values: Any) -> Any:
        if not isinstance(values, dict) or isinstance(values.get("x", {}), dict):
            return values
        x, y = np.asarray(values["x"], dtype=float), np.asarray(values.get("y"), dtype=float)
        if x.ndim == 1 and y.shape[-1:] == x.shape and (np.diff(x) < 0).any():
            order = np.argsort(x)
            return {**values, "x": x[order], "y": y[..., order]}
        return values

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.y.shape != (len(self.names), self.x.size):
            raise ValueError("y needs a row for each name and a column for each x")
        if not (np.isfinite(self.x).all() and (np.diff(self.x) > 0).all()):
            raise ValueError("x must be finite, with no value twice")
        lengths = {*map(len, self.references.values()), *map(len, self.labels.values())}
        if lengths - {len(self.names)}:
            raise ValueError("references and labels need a value for each name")
        return self

    def take(self, rows: Sequence[int] | np.ndarray | slice) -> "Spectra":
        """Some of the samples, by position, mask or slice."""
        index = np.arange(len(self.names))[rows]
        return self.replace(
            names=tuple(self.names[i] for i in index),
            y=self.y[index],
            references={name: values[index] for name, values in self.references.items()},
            labels={name: tuple(values[i] for i in index) for name, values in self.labels.items()},
        )

    def describe(self) -> str:
        axis = f"{count(self.x.size, 'point')} over {self.x[0]:g}–{self.x[-1]:g} {self.x_unit}".strip()
        references = f"; references for {', '.join(self.references)}" if self.references else ""
        return f"{count(len(self.names), 'spectrum', 'spectra')}, {axis}{references}"


class Matrix(Record):
    """One specimen's two-way measurement, in the order stored.

    Attributes
    ----------
    name : str
        The specimen's.
    rows, columns : array
        The two axes.
    values : array of shape (rows, columns)
        NaN marks a missing cell.
    row_name, column_name : str
        What each axis is, such as "emission" and "excitation"; "" when not stated.
    row_unit, column_unit : str
        Such as "nm" or "min"; "" when not stated.
    """

    name: str
    rows: Array
    columns: Array
    values: Array
    row_name: str = ""
    column_name: str = ""
    row_unit: str = ""
    column_unit: str = ""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.values.shape != (self.rows.size, self.columns.size):
            raise ValueError("values needs the shape (rows, columns)")
        return self


class Matrices(Data):
    """Two-way measurements of several specimens, such as excitation-emission or LC-UV matrices.

    Attributes
    ----------
    matrices : tuple of Matrix
        One for each specimen. Their grids may differ.
    """

    matrices: tuple[Matrix, ...]

    def describe(self) -> str:
        shapes = dict.fromkeys(f"{item.rows.size} × {item.columns.size}" for item in self.matrices)
        return f"{count(len(self.matrices), 'matrix', 'matrices')} of {', '.join(shapes)}"


class Specimens(Matrices):
    """Matrices with known concentrations: the standards of a second-order calibration.

    Attributes
    ----------
    references : dict of str to array of shape (specimens,)
        Each analyte's concentrations.
    units : dict of str to str
        Each analyte's unit.
    """

    references: dict[str, Array]
    units: dict[str, str] = Field(default_factory=dict)

    def describe(self) -> str:
        return f"{super().describe()}; concentrations of {', '.join(self.references)}"
