"""The forms of the vendors' files, written here."""

import itertools
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from io_support import asd_file, jcamp_file, mat_file, spc_file, text_file, uv_file, warned, wdf_file, zipped

from calibrant.core.data import File
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io import ReadOptions, read_matrices, read_specimens, read_spectra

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


LINES = [f"{400 + n} {n} {n + 1} {n + 2}" for n in range(0, 15, 3)]


@pytest.mark.parametrize(
    "order", [(0, 2, 1, 3, 4), (0, 1, 1, 3, 4), (4, 3, 2, 1, 0), (1, 0), (0, 1, 2, 3, 3)]
)
def test_jcamp_lines_out_of_sequence_are_refused(order):
    with pytest.raises(InputError, match="out of sequence"):
        read_spectra([jcamp_file([LINES[n] for n in order], 3 * len(order))])


def test_jcamp_lines_without_their_factor_read_and_those_off_the_axis_warn():
    file = jcamp_file(LINES, 15)
    factored = File("a", file.content.replace(b"##NPOINTS", b"##XFACTOR=0.01\n##NPOINTS"))
    shifted = File("a", file.content.replace(b"FIRSTX=400", b"FIRSTX=500").replace(b"X=414", b"X=514"))

    assert not read_spectra([factored]).reading.warnings
    assert warned(read_spectra([shifted]), "x values of its lines", "100")


@pytest.mark.parametrize("dtype", ["i4", "i2"])
def test_spc_subfiles_keep_their_exponents_under_a_header_that_says_floats(dtype):
    y = np.array([[0.5, -0.25, 1.75, 3], [1, 2, -3.5, 0.125]])

    np.testing.assert_array_equal(read_spectra([spc_file(y, dtype=dtype, header_exponent=-128)]).y, y)


def test_asd_stores_counts_where_its_software_showed_radiance():
    content = bytearray(asd_file(np.array([10.0, 30, 20]), np.ones(3), taken=False).content)
    content[186] = 2

    assert read_spectra(File("sky.asd", bytes(content))).y_unit == "counts"


def test_asd_is_reflectance_where_it_has_a_white_reference():
    signal, white = np.array([10.0, 30, 20]), np.array([100.0, 60, 80])

    spectra = read_spectra(asd_file(signal, white))
    raw = read_spectra(asd_file(signal, white, taken=False))

    assert (spectra.x.tolist(), spectra.y_unit) == ([350, 351, 352], "reflectance")
    assert spectra.y.tolist() == [[0.1, 0.5, 0.25]]
    assert read_spectra(asd_file(signal, white), ReadOptions(block="counts")).y.tolist() == [[10, 30, 20]]
    assert raw.y.tolist() == [[10, 30, 20]] and warned(raw, "no white reference")
    assert read_spectra(asd_file(signal / 100)).y.tolist() == [[0.1, 0.3, 0.2]]


def test_renishaw_series_that_was_stopped():
    y = np.array([[1.0, 5, 2], [3, 9, 4]])

    spectra = read_spectra(wdf_file(np.array([900.0, 800, 700]), y, planned=5))

    assert (spectra.x.tolist(), spectra.x_unit) == ([700, 800, 900], "cm-1")
    np.testing.assert_array_equal(spectra.y, y[:, ::-1])
    assert warned(spectra, "after 2 of 5")


# 32768 and -32768 have the escape code among their own bytes.
COUNTS = np.array([[5, -3, 90_000, 32768, 32770], [-32768, 0, 7, -(2**31), 8], [1, 2, 4, 3, 2]])


@pytest.mark.parametrize("how", [{}, {"version": "31"}, {"doubles": True}])
def test_agilent_diode_array(how):
    (matrix,) = read_matrices(uv_file(COUNTS, **how)).matrices

    np.testing.assert_array_equal(matrix.values, COUNTS / 2)
    assert (matrix.rows.tolist(), matrix.row_unit) == ([0, 0.01, 0.02], "min")
    assert matrix.columns.tolist() == [200, 202, 204, 206, 208]


def run_folder(prefix, counts):
    others = [File(f"{prefix}dad1A.ch", b"\x03130" + bytes(99)), text_file("1,2|3,4", f"{prefix}ACQ.M/a.txt")]
    return [uv_file(counts, f"{prefix}DAD1.UV"), *others]


def test_agilent_runs_go_by_their_folders_whether_zipped_or_not(tmp_path):
    runs = {"low": COUNTS, "high": COUNTS + 1}
    table = text_file("run,caffeine|low,1|high.D,2", "concentrations.csv")
    inside = [file for name, counts in runs.items() for file in run_folder(f"{name}.D/", counts)]
    for file in [table, *inside]:
        (tmp_path / file.name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file.name).write_bytes(file.content)
    each_zipped = [zipped(run_folder("", counts), f"{name}.zip") for name, counts in runs.items()]

    for source in (zipped([table, *inside]), [table, *each_zipped], tmp_path, tmp_path / table.name):
        specimens = read_specimens(source)
        assert [matrix.name for matrix in specimens.matrices] == ["low", "high"]
        assert specimens.references["caffeine"].tolist() == [1, 2]
        assert specimens.matrices[1].values[0, 0] == 3 and not specimens.reading.warnings


@pytest.mark.parametrize(
    ("name", "start", "message"),
    [
        ("a", b"\x03179", "Agilent single-channel"),
        ("a", b"AVS82", "Avantes.*AvaSoft"),
        ("a.TRM", b"\0\0\x8cB", "Avantes"),
        ("a.jws", b"\xd0\xcf\x11\xe0", "JASCO.*Spectra Manager"),
        ("a.lcd", b"\xd0\xcf\x11\xe0", "LabSolutions.*ASCII"),
        ("a", b"\xd0\xcf\x11\xe0", "instrument's own document"),
        ("a", b"WIT_PR06", "WITec"),
        ("a", b"CDF\x01", "netCDF"),
        ("a", b"MM\0*", "picture"),
    ],
)
def test_other_vendors_files_are_refused_by_name(name, start, message):
    with pytest.raises(InputError, match=message):
        read_spectra(File(name, start + bytes(600)))


def test_text_is_read_whatever_its_extension():
    assert read_spectra(text_file("400,1|402,3|404,2", "a.trm")).y.tolist() == [[1, 3, 2]]


def test_labsolutions_run_among_other_sections():
    text = (
        "[Header]|Application Name,LabSolutions|[Peak Table(PDA-Ch1)]|Peak#,R.Time,Area|1,0.5,900|[PDA 3D]"
        "|# of Time Axis Points,4|R.Time (min)|,19012,19134,19256|0,1,2,3|0.5,4,9,6|1,2,3,1"
        "|[LC Status Trace(Pump A)]|R.Time (min),Intensity|0,80|0.5,81"
    )

    found = read_matrices(text_file(text))

    assert found.matrices[0].columns.tolist() == [190.12, 191.34, 192.56]
    assert found.matrices[0].values.tolist() == [[1, 2, 3], [4, 9, 6], [2, 3, 1]]
    assert warned(found, "3 spectra", "says 4") and "Peak Table" in found.reading.facts["Not read"]
