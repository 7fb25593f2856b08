"""Real instrument files against their known readings, and against other libraries."""

import io
import json

import numpy as np
import pytest
import scipy.io
from io_support import real_file, warned

from calibrant.core.data import File
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io import ReadOptions, read_matrices, read_spectra, read_table
from calibrant.core.io.describe import describe_files
from support import SHARED, shared

KNOWN = json.loads((SHARED / "formats/expected.json").read_text()) if SHARED.is_dir() else {}
# What only the user can know.
ANSWERS = {
    "eem/shimadzu.TXT": {"excitation": "230:450:5"},
    "matlab/als2004dataset.MAT": {"variable": "MATRIX"},
}
UNITS = {
    "1/CM": {"cm-1"},
    "NANOMETERS": {"nm"},
    "ABSORBANCE": {"absorbance"},
    "Abs": {"absorbance"},
    "Abs.": {"absorbance"},
    "Absorbance (AU)": {"absorbance"},
    "Reflectance": {"reflectance"},
    "TRANSMITTANCE": {"transmittance", "%T"},
    "transmission": {"transmittance", "%T"},
}


def paths(*kinds):
    return [path for path, known in KNOWN.items() if path != "_about" and known["kind"] in kinds]


def described(path):
    """Under a name that says nothing of the format."""
    return describe_files(
        [File("upload.bin", real_file(path).content)], None, ReadOptions(**ANSWERS.get(path, {}))
    )


def assert_agrees(known, x, y):
    found = {
        "n_points": len(x),
        "x_first": x[0],
        "x_last": x[-1],
        "y_first": y[0],
        "y_last": y[-1],
        "y_max": max(y),
    }
    for name in found.keys() & known.keys():
        assert found[name] == pytest.approx(known[name], rel=1e-5), name


@pytest.mark.parametrize("path", paths("spectrum", "spectra"))
def test_spectra(path):
    known, found = KNOWN[path], described(path)

    assert found["kind"] == "spectra"
    assert len(found["spectra"]) == known["n_spectra"]
    for each, spectrum in [
        (known, found["spectra"][0]),
        *zip(known.get("each", []), found["spectra"], strict=False),
    ]:
        assert_agrees(each, spectrum["x"], spectrum["y"])
        assert spectrum["name"] == each.get("name", spectrum["name"])
        for unit in {"x_unit", "y_unit"} & each.keys():
            assert spectrum[unit] in UNITS.get(each[unit], {each[unit]})
    assert len(read_spectra([real_file(path)]).names) == known["n_spectra"]


@pytest.mark.parametrize("path", paths("matrix"))
def test_matrices(path):
    known, found = KNOWN[path], described(path)
    (matrix,) = read_matrices([real_file(path)], ReadOptions(**ANSWERS.get(path, {}))).matrices

    assert (found["kind"], found["values"]) == ("matrix", matrix.values.tolist())
    assert list(matrix.values.shape) == known["shape"]
    assert_agrees(known, matrix.rows, matrix.values.ravel())
    for way in {"rows", "columns"} & known.keys():
        axis, name, unit = (getattr(matrix, field) for field in (way, f"{way[:-1]}_name", f"{way[:-1]}_unit"))
        assert (name, unit) == (known[way]["name"], known[way].get("unit", unit))
        ends = [known[way].get("first", axis[0]), known[way].get("last", axis[-1])]
        assert [axis[0], axis[-1]] == pytest.approx(ends, rel=1e-5)


@pytest.mark.parametrize("path", paths("table"))
def test_tables(path):
    found, table = described(path), read_table([real_file(path)])

    assert_agrees(KNOWN[path], found["x"], found["y"])
    assert [column.title for column in table.columns] == KNOWN[path]["columns"]
    assert table.columns[0].unit == KNOWN[path]["x_unit"]


@pytest.mark.parametrize("path", paths("unsupported"))
def test_unsupported_files_are_refused_with_advice(path):
    with pytest.raises(InputError, match="Export it as text"):
        described(path)


@pytest.mark.parametrize("path", ANSWERS)
def test_what_the_file_does_not_say_is_asked(path):
    with pytest.raises(AmbiguousInputError) as asked:
        read_matrices([real_file(path)])

    assert [asked.value.option] == list(ANSWERS[path])


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("omnic/interfero.SPA", "interferogram"),
        ("omnic/sample1.spa", "saturated"),
        ("ocean-optics/OceanView.txt", "header says 2,048"),
        ("jcamp/BRUKER1.JCM", "zero or less"),
        ("cary-uv/filters.csv", "from %T to absorbance"),
    ],
)
def test_warnings(path, words):
    assert warned(read_spectra([real_file(path)]), words)


def test_one_sample_stored_as_transmittance_and_as_absorbance():
    percent, absorbance = (read_spectra([real_file(f"jcamp/BRUKER{n}.JCM")]) for n in (1, 2))
    clear = percent.y > 5

    assert percent.y_unit == "%T"
    np.testing.assert_allclose(-np.log10(percent.y[clear] / 100), absorbance.y[clear], atol=2e-3)


def test_decimal_commas_in_a_list_of_points():
    spectra = read_spectra([real_file("jcamp/OceanOptics_comma.jdx")])

    assert (spectra.y[0, 0], spectra.y[2, -1]) == (32822.795, 2397.762)


def test_columns_beside_the_spectra():
    spectra = read_spectra([real_file("wide-table/foss_xds_barleyground_sensAIfood.csv")])

    assert (spectra.names[0], list(spectra.references)) == ("7693", ["Moisture", "Protein"])
    assert list(spectra.labels) == ["Spectrometer", "Cereal", "Variety", "Country", "Year"]


def test_other_opus_blocks_can_be_chosen():
    from brukeropus import read_opus

    file = real_file("opus/MMP_2107_Test1.001")
    assert read_spectra([file]).reading.options["block"][:2] == ("Absorbance", "Sample Spectrum")

    spectra = read_spectra([file], ReadOptions(block="reference spectrum"))

    reference = read_opus(str(shared("formats/opus/MMP_2107_Test1.001"))).rf
    np.testing.assert_array_equal(spectra.y[0], reference.y[::-1])


@pytest.mark.parametrize("name", ["nir.spc", "Ft-ir.spc", "s_xy.spc"])
def test_new_spc_agrees_with_spc_io(name):
    spc_io = pytest.importorskip("spc_io")
    file = real_file(f"spc/{name}")

    peers = spc_io.SPC.from_bytes_io(io.BytesIO(file.content))

    for peer, spectrum in zip(peers, describe_files([file])["spectra"], strict=True):
        np.testing.assert_allclose(spectrum["x"], peer.xarray, rtol=1e-6)
        np.testing.assert_allclose(spectrum["y"], peer.yarray, rtol=1e-6)


def test_old_spc_agrees_with_an_independent_reader():
    """The values are those that a JavaScript reader of SPC files publishes for this sample."""
    y = read_spectra([real_file("spc/m_ordz.spc")]).y

    expected = [0.02219367, 0.00512724, 0.15000060, 0.02387755, 0.00049022]
    assert [y[0, 0], y[0, 4], y[0, 856], y[9, 0], y[9, 856]] == pytest.approx(expected, abs=1e-8)


def test_matlab_variables_agree_with_scipy():
    file = real_file("matlab/als2004dataset.MAT")
    peers = scipy.io.loadmat(io.BytesIO(file.content))

    for name in KNOWN["matlab/als2004dataset.MAT"]["variables"]:
        (matrix,) = read_matrices([file], ReadOptions(variable=name)).matrices
        np.testing.assert_array_equal(matrix.values, np.where(np.isinf(peers[name]), np.nan, peers[name]))
