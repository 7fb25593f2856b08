"""What the readers take: paths, folders, open files and DataFrames."""

import io

import numpy as np
import pandas as pd
import pytest

from calibrant.core.errors import InputError
from calibrant.core.io import read_matrices, read_specimens, read_spectra, read_table
from calibrant.core.io.inputs import as_files

TEXT = "Sample,Fat (%),850,852,854\nÅ,22.5,2.61,2.62,2.64\nB,40.1,2.83,2.84,2.86\n"
Y = np.random.default_rng(0).uniform(size=(4, 12))
X = 850 + 2 * np.arange(12)


def test_paths_folders_and_open_files_read_alike(tmp_path):
    path = tmp_path / "day 1" / "meat.csv"
    path.parent.mkdir()
    path.write_text(TEXT, encoding="utf-8")
    (tmp_path / ".DS_Store").write_bytes(bytes(99))

    with path.open(encoding="utf-8") as text, path.open("rb") as binary:
        for source in (
            path,
            str(path),
            [path],
            tmp_path,
            tmp_path.rglob("*.csv"),
            text,
            binary,
            io.StringIO(TEXT),
        ):
            spectra = read_spectra(source)
            assert (spectra.names, spectra.y[1, 2], spectra.reading.warnings) == (("Å", "B"), 2.86, ())


@pytest.mark.parametrize("dtype", ["float64", "float32", "Float64"])
@pytest.mark.parametrize("turned", [False, True])
def test_a_frame_keeps_every_digit_and_its_index(dtype, turned):
    frame = pd.DataFrame(Y, index=["a", "b, c", "d;e", "f"], columns=X).astype(dtype)

    spectra = read_spectra(frame.T if turned else frame)

    assert spectra.names == tuple(frame.index) and spectra.x.tolist() == X.tolist()
    np.testing.assert_array_equal(spectra.y, frame.to_numpy(float))


def test_an_index_that_counts_rows_is_no_column():
    frame = pd.DataFrame({"c": [0, 1.234, 2, 3], "area": [0.5, np.nan, 250, 900]}).iloc[[3, 1, 2]]

    table = read_table(frame)

    assert [column.title for column in table.columns] == ["c", "area"]
    np.testing.assert_array_equal(np.column_stack([column.values for column in table.columns]), frame)


def test_frames_by_name_are_matrices():
    frame = pd.DataFrame(Y, index=[300, 305, 310, 315], columns=X - 600)
    known = pd.DataFrame({"quinine": [2.0, 1.0]}, index=pd.Index(["b", "a"], name="sample"))

    specimens = read_specimens({"a": frame, "b": 2 * frame, "known": known})

    assert [matrix.name for matrix in specimens.matrices] == ["b", "a"]
    np.testing.assert_array_equal(specimens.matrices[0].values, 2 * Y)
    assert read_matrices(frame).matrices[0].rows.tolist() == [300, 305, 310, 315]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "Expected a path.*not NoneType"),
        (Y, "not an array"),
        (TEXT, "StringIO"),
        (TEXT.encode(), "not bytes"),
        ([[1.0, 2.0]], "not float"),
        (read_spectra(io.StringIO(TEXT)), "not Spectra"),
        ("no such file.csv", "Cannot open"),
        ([], "no file"),
    ],
    ids=range(8),
)
def test_anything_else_is_told_what_is_expected(source, message):
    with pytest.raises(InputError, match=message):
        read_spectra(source)


def test_files_over_the_limit_are_refused_unread(tmp_path, monkeypatch):
    for name in "ab":
        with (tmp_path / name).open("wb") as file:
            file.truncate(150_000_000)
    monkeypatch.delattr("calibrant.core.data.File.open")

    with pytest.raises(InputError, match="300,000,000 bytes, and the limit"):
        as_files(tmp_path)
