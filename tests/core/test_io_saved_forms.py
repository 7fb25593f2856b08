"""A table reads the same however it was saved."""

import csv
import io
import unicodedata
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from io_support import workbook

from calibrant.core.data import File, Matrix, Spectra
from calibrant.core.io import (
    read_matrices,
    read_spectra,
    read_table,
    write_matrix,
    write_spectra,
    write_table,
)

NAMES = ["Café 1", "Öl_b", "std-3", "A4", "mix 5 (old)", "x6", "Müsli", "pH 7", "9b", "T010", "k", "Last"]


@dataclass
class Form:
    separator: str
    decimal: str
    thousands: bool
    scientific: bool
    encoding: str
    line_end: str
    quote_all: bool
    above: list[str]
    below: list[str]
    empty_row: bool
    empty_column: bool
    padded: bool

    def cell(self, value):
        if isinstance(value, str):
            return unicodedata.normalize("NFD" if self.encoding == "utf-16" else "NFC", value)
        text = f"{value:.9E}" if self.scientific else f"{value:{',' * self.thousands}.4f}"
        return text.translate(str.maketrans(".,", ",.")) if self.decimal == "," else text

    def save(self, rows):
        cells = [[self.cell(value) for value in row] for row in rows]
        if self.separator != " ":
            if self.padded:
                cells = [[f" {cell} " for cell in row] for row in cells]
            if self.empty_column:
                cells = [["", *row[:2], "", *row[2:], ""] for row in cells]
        if self.empty_row:
            cells.insert(2, [""] * len(cells[0]) if self.separator != " " else [])
        text = io.StringIO()
        quoting = csv.QUOTE_ALL if self.quote_all else csv.QUOTE_MINIMAL
        csv.writer(text, delimiter=self.separator, quoting=quoting, lineterminator="\n").writerows(cells)
        above, below = ("".join(f"{line}\n" for line in lines) for lines in (self.above, self.below))
        whole = (above + text.getvalue() + below).replace("@", self.separator)
        return File("saved.txt", whole.replace("\n", self.line_end).encode(self.encoding))


forms = st.builds(
    Form,
    separator=st.sampled_from(",;\t "),
    decimal=st.sampled_from(".,"),
    thousands=st.booleans(),
    scientific=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quote_all=st.booleans(),
    above=st.sampled_from(
        [
            [],
            ["Results of 3 May 2024", ""],
            ["Calibration data"],
            ["# Exported: 2021-09-06", "# Source: lab 2"],
            ["Operator:@Ann", "Scans:@32", ""],
            ["Instrument@UV-1800", "Slit@2", "Speed@medium", ""],
        ]
    ),
    below=st.sampled_from([[], ["", "End of report"], ["", "Printed 2024-05-03 10:12", "Page 1 of 1"]]),
    empty_row=st.booleans(),
    empty_column=st.booleans(),
    padded=st.booleans(),
)
seeds = st.integers(0, 2**32 - 1)
axes = st.sampled_from([(850, 2.5, "nm"), (4000, -3.8574, "cm-1"), (700, -5, "nm"), (1100, 2, "nm")])


def signals(rng, shape):
    scale = rng.choice([1, 100, 20_000])
    return (scale * rng.uniform(-0.1, 1, shape)).round(4)


@settings(max_examples=120)
@given(forms, seeds, axes, st.sampled_from(["{}", "{} {}", "X{}"]), st.booleans(), st.booleans())
def test_spectra_with_references(form, seed, axis, title, in_columns, numbered):
    rng = np.random.default_rng(seed)
    size, points = rng.integers(3, 12), rng.integers(10, 40)
    x = (axis[0] + axis[1] * np.arange(points)).round(4)
    y, fat = signals(rng, (size, points)), rng.uniform(0, 40, size).round(2)
    names = [str(n) for n in range(1, size + 1)] if numbered else NAMES[:size]
    titles = list(x) if title == "{}" else [title.format(f"{value:.10g}", axis[2]) for value in x]
    references = [*fat[:-1], str(rng.choice(["n.d.", "<LOD", "NA"]))]
    rows = [["Sample", "Fat (%)", *titles]]
    rows += [[name, known, *spectrum] for name, known, spectrum in zip(names, references, y, strict=True)]
    if in_columns:
        rows = list(zip(*rows, strict=True))
    else:
        extra = [["Date", "Batch no"], *([f"2024-05-{n + 1:02}", str(n % 2 + 7)] for n in range(size))]
        rows = [[row[0], *more, *row[1:]] for row, more in zip(rows, extra, strict=True)]

    spectra = read_spectra([form.save(rows)])

    order = np.argsort(x)
    assert spectra.names == tuple(names)
    np.testing.assert_array_equal(spectra.x, x[order])
    np.testing.assert_array_equal(spectra.y, y[:, order])
    assert list(spectra.references) == ["Fat"]
    np.testing.assert_array_equal(spectra.references["Fat"], [*fat[:-1], np.nan])
    assert spectra.units == {"Fat": "%"}
    assert spectra.x_unit == (axis[2] if title == "{} {}" else "")


@settings(max_examples=60)
@given(forms, seeds, axes, st.sampled_from([None, ["Wavelength", "Abs"], ["x", "y"]]))
def test_one_spectrum_in_two_columns(form, seed, axis, header):
    x = (axis[0] + axis[1] * np.arange(25)).round(4)
    y = signals(np.random.default_rng(seed), 25)

    spectra = read_spectra([form.save([*([header] if header else []), *zip(x, y, strict=True)])])

    assert spectra.names == ("saved",)
    np.testing.assert_array_equal(spectra.x, np.sort(x))
    np.testing.assert_array_equal(spectra.y[0], y[np.argsort(x)])


@settings(max_examples=100)
@given(forms, seeds, st.sampled_from([slice(0, 3), slice(1, 3), slice(0, 2)]))
def test_table_of_standards(form, seed, columns):
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 12)
    x, y = np.sort(rng.uniform(0, 50, size)).round(2), signals(rng, size)
    rows = [["Sample", "Conc (µg/l)", "Área"], *zip(NAMES, x, y, strict=False)]

    table = read_table([form.save([row[columns] for row in rows])])

    assert [(c.name, c.unit) for c in table.columns] == [("Sample", ""), ("Conc", "µg/l"), ("Área", "")][
        columns
    ]
    for column, expected in zip(table.columns, [NAMES[:size], x, y][columns], strict=True):
        np.testing.assert_array_equal(column.text if column.name == "Sample" else column.values, expected)


@settings(max_examples=80)
@given(forms, seeds, st.sampled_from(["", "Em\\Ex", "Wavelength", 0, -999]), st.booleans(), st.booleans())
def test_matrix(form, seed, corner, timed, turned):
    rng = np.random.default_rng(seed)
    rows = np.arange(rng.integers(6, 20)) * 0.25 + 1.5 if timed else np.arange(300.0, 340, 2)
    columns = np.arange(290.0, 250, -5)
    if turned:
        rows, columns = columns, rows
    values = signals(rng, (rows.size, columns.size))
    cells = [[corner, *columns], *([row, *line] for row, line in zip(rows, values, strict=True))]

    (matrix,) = read_matrices([form.save(cells)]).matrices

    np.testing.assert_array_equal(matrix.rows, rows)
    np.testing.assert_array_equal(matrix.columns, columns)
    np.testing.assert_array_equal(matrix.values, values)


@pytest.mark.parametrize("as_text", [False, True])
def test_workbook_away_from_the_corner(as_text):
    rows = [["ID", "Fat (%)", 400, 402.5, 405], [17, 1.5, 0.1, 0.25, 1.234], [18, "n.d.", 0.4, 0.5, 0.6]]
    if as_text:
        rows = [[str(cell).replace(".", ",") if cell != "n.d." else cell for cell in row] for row in rows]

    spectra = read_spectra([workbook({"Data": [["Run 7"], [], *rows]}, corner=(2, 1))])

    assert spectra.names == ("17", "18")
    np.testing.assert_array_equal(spectra.x, [400, 402.5, 405])
    np.testing.assert_array_equal(spectra.y, [[0.1, 0.25, 1.234], [0.4, 0.5, 0.6]])
    np.testing.assert_array_equal(spectra.references["Fat"], [1.5, np.nan])
    assert spectra.reading.facts["Header"] == "row 5"


HOSTILE = ["=1+1", "+A1", "-2+3", "@SUM(A1)", 'say "hi", twice', "a;b", "<b>x</b>", "007", "1e3", "记砾"]


@given(seeds, st.permutations(HOSTILE), st.sampled_from(["", "%T", "Kubelka-Munk"]))
def test_written_spectra_read_back_exactly(seed, names, y_unit):
    rng = np.random.default_rng(seed)
    spectra = Spectra(
        names=names,
        x=np.sort(rng.uniform(400, 4000, 30)),
        y=rng.normal(size=(10, 30)) * 10.0 ** rng.integers(-12, 12),
        x_unit=str(rng.choice(["", "nm", "cm-1"])),
        y_unit=y_unit,
        references={"=cmd": rng.uniform(size=10), "Fe(III)": np.append(rng.uniform(size=9), np.nan)},
        units={"=cmd": "mg/l"},
        labels={"batch": tuple(names[::-1])},
    )

    file = write_spectra(spectra, "out")

    np.testing.assert_equal(read_spectra([file]).model_dump(), spectra.model_dump())
    for cell in (cell for row in csv.reader(io.StringIO(file.content.decode())) for cell in row):
        if cell.startswith(("=", "+", "-", "@")):
            float(cell)


@given(seeds, st.sampled_from([("", ""), ("emission", "nm"), ("retention time", "min")]))
def test_written_matrix_reads_back_exactly(seed, label):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(7, 5))
    values[2, 3] = np.nan
    matrix = Matrix(
        name="m",
        rows=np.arange(7) / 3,
        columns=np.linspace(300, 250, 5),
        values=values,
        row_name=label[0],
        row_unit=label[1],
        column_name="excitation",
        column_unit="nm",
    )

    np.testing.assert_equal(
        read_matrices([write_matrix(matrix)]).matrices[0].model_dump(), matrix.model_dump()
    )


def test_written_table_reads_back():
    values = np.linspace(-1, 1, 10) / 3

    names, numbers = read_table([write_table({"sample": HOSTILE, "-log c": values}, "t")]).columns

    assert (names.text, numbers.title) == (tuple(HOSTILE), "-log c")
    np.testing.assert_array_equal(numbers.values, values)
