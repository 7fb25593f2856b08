"""The forms of JCAMP-DX, SPC and MATLAB files, written here."""

import itertools
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from io_support import jcamp_file, mat_file, spc_file, warned

from calibrant.core.data import File
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io import ReadOptions, read_matrices, read_spectra

nan = np.nan


def letter(value, positive, negative):
    digits = str(abs(value))
    return (negative if value < 0 else positive)[int(digits[0])] + digits[1:]


def squeezed(value):
    return letter(value, "@ABCDEFGHI", "@abcdefghi")


def with_repeats(tokens):
    runs = ((token, len(list(run))) for token, run in itertools.groupby(tokens))
    return "".join(token + (letter(times, " STUVWXYZs", "") if times > 1 else "") for token, times in runs)


def differences(values):
    return [letter(b - a, "%JKLMNOPQR", "%jklmnopqr") for a, b in itertools.pairwise(values)]


FORMS = {
    "AFFN": lambda row: "".join(f" {value}" for value in row),
    "exponents": lambda row: "".join(f" {value:.6E}" for value in row),
    "commas": lambda row: "".join(f", {value}" for value in row),
    "PAC": lambda row: "".join(f"{value:+}" for value in row),
    "SQZ": lambda row: "".join(map(squeezed, row)),
    "SQZDUP": lambda row: with_repeats(map(squeezed, row)),
    "DIF": lambda row: squeezed(row[0]) + "".join(differences(row)),
    "DIFDUP": lambda row: squeezed(row[0]) + with_repeats(differences(row)),
}


@pytest.mark.parametrize("form", FORMS)
@given(st.lists(st.sampled_from([0, 5, 55, -51]) | st.integers(-99_999, 99_999), min_size=2, max_size=40))
def test_jcamp_forms(form, values):
    checked = form.startswith("DIF")
    lines = [f"{400 + n}{FORMS[form](values[n : n + 12 + checked])}" for n in range(0, len(values), 12)]

    spectra = read_spectra([jcamp_file(lines, len(values))])

    np.testing.assert_array_equal(spectra.x, 400 + np.arange(len(values)))
    np.testing.assert_array_equal(spectra.y[0], np.array(values) / 4)


def test_jcamp_missing_values_comments_and_spellings():
    file = jcamp_file(["400 4 ? 8 $$ checked", "403 12"], 4)
    respelt = File("a", file.content.replace(b"##YFACTOR", b"## y_factor ").replace(b"XYDATA", b"XY DATA"))

    np.testing.assert_array_equal(read_spectra([respelt]).y, [[1, nan, 2, 3]])


@pytest.mark.parametrize(
    ("lines", "points", "message"),
    [
        (["400 1 2 3"], 4, "3 points, but its header says 4"),
        (["400AJJ", "402DJ"], 4, "check value"),
        (["400As99999999999"], 4, "more points"),
        (["400 1 2 3"], 10**12, "claims more points"),
        (["400 1 2 # 3"], 4, "'#'"),
    ],
)
def test_damaged_jcamp(lines, points, message):
    with pytest.raises(InputError, match=message):
        read_spectra([jcamp_file(lines, points)])


Y = np.array([[0.5, -0.25, 1.75, 3.0], [1.0, 2.0, -3.5, 0.125]])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["f4", "i4", "i2"])
def test_new_spc(order, dtype):
    file = spc_file(Y, order, dtype)

    spectra, (matrix,) = read_spectra([file]), read_matrices([file]).matrices

    assert (spectra.x.tolist(), spectra.x_unit, spectra.y_unit) == ([400, 402, 404, 406], "nm", "absorbance")
    np.testing.assert_array_equal(spectra.y, Y)
    assert (matrix.rows.tolist(), matrix.row_name, matrix.row_unit) == ([1, 1.5], "time", "min")


def test_old_spc():
    words = (Y[0] * 2 ** (32 - 3) + 40_000).astype("<i4").view("<u2").reshape(-1, 2)[:, ::-1]
    header = struct.pack("<BBhfffBB", 0, 0x4D, 3, 4, 400, 406, 3, 2).ljust(256, b"\0")

    spectra = read_spectra([File("a", header + words.tobytes())])

    np.testing.assert_array_equal(spectra.y[0], Y[0] + 40_000 / 2**29)


@pytest.mark.parametrize("position", [4, 24])
def test_spc_that_claims_more_than_it_holds(position):
    content = bytearray(spc_file(Y).content)
    content[position : position + 4] = b"\xff\xff\xff\x7f"

    with pytest.raises(InputError, match="claims more data"):
        read_spectra([File("a", bytes(content))])


RNG = np.random.default_rng(0)
SPECTRA, AXIS = RNG.uniform(size=(3, 20)), np.linspace(1100, 1138, 20)


@pytest.mark.parametrize("how", [{}, {"do_compression": True}, {"format": "4"}])
@pytest.mark.parametrize("turned", [False, True])
def test_matlab_with_axis_names_and_references(how, turned):
    variables = {
        "NIR": SPECTRA.T if turned else SPECTRA,
        "w": AXIS,
        "fat": [3.0, 1.0, 2.0],
        "ids": ["ab", "c", "dé"],
    }

    spectra = read_spectra([mat_file(variables, **how)])

    assert (spectra.names, spectra.references["fat"].tolist()) == (("ab", "c", "dé"), [3, 1, 2])
    np.testing.assert_array_equal(spectra.x, AXIS)
    np.testing.assert_array_equal(spectra.y, SPECTRA)


def test_matlab_structures_and_the_choice_of_variable():
    file = mat_file({"cal": {"X": SPECTRA}, "test": {"X": (SPECTRA * 100).astype("int16")}})

    with pytest.raises(AmbiguousInputError, match=r"variable=cal\.X or variable=test\.X"):
        read_spectra([file])
    spectra = read_spectra([file], ReadOptions(variable="test.X"))
    np.testing.assert_array_equal(spectra.y, np.floor(SPECTRA * 100))
    assert warned(spectra, "no axis")


def test_matlab_array_of_three_ways():
    cube = RNG.uniform(size=(2, 20, 4))

    matrices = read_matrices([mat_file({"X": cube, "EmAx": AXIS, "ExAx": [240.0, 245, 250, 255]})]).matrices

    np.testing.assert_array_equal([matrix.values for matrix in matrices], cube)
    assert (matrices[1].rows.tolist(), matrices[1].columns[0]) == (AXIS.tolist(), 240)
