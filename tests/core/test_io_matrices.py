"""Matrices in their layouts, and joined to a concentration table."""

import numpy as np
import pytest
from io_support import text_file, warned, workbook, zipped

from calibrant.core.data import File
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io import ReadOptions, read_matrices, read_specimens
from calibrant.core.io.beside import files_beside
from calibrant.core.io.describe import describe_files
from support import shared

EEM = ",240,250,260|300,1,5,2|305,7,3,9|310,4,8,6"
TURNED = ",300,305,310|240,1,7,4|250,5,3,8|260,2,9,6"
VALUES = [[1, 5, 2], [7, 3, 9], [4, 8, 6]]


def read(text, **options):
    return read_matrices([text_file(text)], ReadOptions(**options)).matrices[0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (EEM, {}),
        (EEM[1:], {}),
        (f"EX/EM{EEM}", {}),
        (f"NaN{EEM}", {}),
        (TURNED, {"transpose": True}),
        ("Wavelength,240 nm,250 nm,260 nm|nm,uA,uA,uA|300,1,5,2|305,7,3,9|310,4,8,6", {}),
        (",X240,X250,X260|300,1,5,2|305,7,3,9|310,4,8,6", {}),
        (
            "s_EX_240,,s_EX_250,,s_EX_260,|nm,I,nm,I,nm,I|300,1,300,5,300,2|305,7,305,3,305,9|310,4,310,8,310,6",
            {},
        ),
        (
            "ex,em,I|240,300,1|240,305,7|240,310,4|250,300,5|250,305,3|250,310,8|260,300,2|260,305,9|260,310,6",
            {},
        ),
        ("300 1|305 7|310 4|300 5|305 3|310 8|300 2|305 9|310 6", {"excitation": "240:260:10"}),
    ],
)
def test_fluorescence_layouts(text, options):
    matrix = read(text, **options)

    assert (matrix.row_name, matrix.rows.tolist()) == ("emission", [300, 305, 310])
    assert (matrix.column_name, matrix.columns.tolist()) == ("excitation", [240, 250, 260])
    assert matrix.values.tolist() == VALUES


def test_diode_array_either_way_round():
    down = read("Time (min),220,230,240|0.1,1,5,2|0.2,7,3,9|0.3,4,8,6")
    across = read(",0.1,0.2,0.3|220,1,7,4|230,5,3,8|240,2,9,6")

    assert (down.row_name, down.row_unit, down.column_name) == ("time", "min", "wavelength")
    assert (across.row_name, across.column_name) == ("wavelength", "time")
    assert down.values.tolist() == across.values.T.tolist() == VALUES


def test_corner_names_the_axes_where_their_ranges_are_alike():
    matrix = read("EX Wavelength/EM Wavelength,300,305,310|300,1,5,2|305,7,3,9|310,4,8,6")

    assert (matrix.row_name, matrix.column_name) == ("excitation", "emission")


def test_bare_numbers_are_a_matrix_with_numbered_axes():
    matrices = read_matrices([text_file("0.1,0.5,0.2|0.7,0.3,0.9|0.4,0.8,0.6")])

    np.testing.assert_allclose(matrices.matrices[0].values * 10, VALUES)
    assert warned(matrices, "only numbered")


def test_excitation_must_suit_the_number_of_scans():
    with pytest.raises(AmbiguousInputError, match=r"2 scans.*given are 3"):
        read("300 1|305 7|310 4|300 5|305 3|310 8", excitation="240:260:10")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EEM.replace("305,7", "305,x"), "Row 3, column '240' has 'x'"),
        (EEM[:-2], "Row 4 has 3 cells"),
        (EEM.replace("250", "240"), "240 more than once"),
        ("t,240,about 250,260,270|300,1,5,2,1|305,7,3,9,1|310,4,8,6,2", "'about 250'"),
        ("400,0.1|402,0.3|404,0.2", "one spectrum"),
        ("sample,a,b|s1,1,2|s2,3,4", "no matrix"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("packed", [False, True])
def test_specimens_follow_the_table(packed):
    table = text_file("file;Trp (µM);Tyr|B.csv;2;0|a;1,5;3|lost;1;1", "c.csv")
    files = [text_file(EEM, "a.txt"), table, text_file(TURNED, "b.csv"), text_file(EEM, "unknown.csv")]

    specimens = read_specimens([zipped(files)] if packed else files)

    assert [matrix.name for matrix in specimens.matrices] == ["b", "a"]
    np.testing.assert_equal(specimens.references, {"Trp": [2, 1.5], "Tyr": [0, 3]})
    assert specimens.units == {"Trp": "µM"}
    np.testing.assert_array_equal(*(matrix.values for matrix in specimens.matrices))
    assert warned(specimens, "no matrix for lost") and warned(specimens, "no row for unknown")


def test_specimens_named_by_numbers():
    files = [text_file("sample,c|1,0.5|2,0.7", "c.csv"), text_file(EEM, "2.csv"), text_file(EEM, "1.csv")]

    assert read_specimens(files).references["c"].tolist() == [0.5, 0.7]


def test_specimens_from_one_workbook():
    sheet = [
        ["", 240, 250, 260],
        *([row, *values] for row, values in zip((300, 305, 310), VALUES, strict=True)),
    ]

    specimens = read_specimens(
        [workbook({"c": [["sample", "Trp"], ["a", 1], ["b", 2]], "a": sheet, "b": sheet})]
    )

    assert specimens.references["Trp"].tolist() == [1, 2]
    assert [matrix.name for matrix in specimens.matrices] == ["a", "b"]


def test_specimens_need_a_table():
    with pytest.raises(InputError, match="no concentration table"):
        read_specimens([text_file(EEM)])


def test_files_beside_a_table(tmp_path):
    for name, text in {"c.csv": "sample,c|A,1|b.txt,2", "a.csv": EEM, "b.txt": EEM, "other.csv": EEM}.items():
        (tmp_path / name).write_bytes(text_file(text).content)

    assert [file.name for file in files_beside(tmp_path / "c.csv")] == ["c.csv", "a.csv", "b.txt"]
    (tmp_path / "all.zip").write_bytes(zipped(files_beside(tmp_path / "c.csv")).content)
    assert len(read_specimens(files_beside(tmp_path / "all.zip")).matrices) == 2
    (tmp_path / "b.txt").unlink()
    with pytest.raises(InputError, match=r"names b\.txt, but there is no such file"):
        files_beside(tmp_path / "c.csv")


def test_amino_acids():
    specimens = read_specimens(files_beside(shared("data/amino-acids/concentrations.csv")))

    plain = np.loadtxt(shared("data/amino-acids/sample5.csv"), delimiter=",", skiprows=1)
    np.testing.assert_array_equal(specimens.matrices[4].values, plain[:, 1:])
    assert list(specimens.references) == ["tryptophan", "tyrosine", "phenylalanine"]
    assert not specimens.reading.warnings


def test_description_has_null_for_a_missing_cell():
    assert describe_files([File("m", EEM.replace("|", "\n").replace(",3,", ",,").encode())]) == {
        "kind": "matrix",
        "warnings": ["Values are missing in m."],
        "rows": [300, 305, 310],
        "columns": [240, 250, 260],
        "values": [[1, 5, 2], [7, None, 9], [4, 8, 6]],
    }
