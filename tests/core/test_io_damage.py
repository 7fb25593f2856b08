"""Damaged and oversized input gets a message, never a traceback, a hang or a wrong reading."""

import contextlib
import gzip
import io
import random
import struct
import zipfile
import zlib

import numpy as np
import pytest
from io_support import (
    asd_file,
    jcamp_file,
    mat_file,
    real_file,
    spc_file,
    text_file,
    uv_file,
    wdf_file,
    workbook,
    zipped,
)

from calibrant.core.data import File
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io import ReadOptions, archive, limits, read_spectra, read_table
from calibrant.core.io.describe import describe_files

Y = np.random.default_rng(0).uniform(size=(3, 14))
WRITTEN = {
    "spc": spc_file(Y),
    "mat": mat_file({"X": Y, "w": np.arange(400.0, 414)}),
    "compressed mat": mat_file({"w": np.arange(400.0, 414), "X": Y}, do_compression=True),
    "jcamp": jcamp_file(["400AJJT", "403DJ%U"], 8),
    "asd": asd_file(Y[0], Y[1]),
    "wdf": wdf_file(np.arange(400.0, 414), Y),
    "uv": uv_file((1e5 * Y).astype(int), version="31"),
    "zip": zipped([text_file("nm,a|400,1|402,3|404,2")]),
}
# Formats that state their size, so that a loss can be noticed.
REAL = [
    "jcamp/BRUKER2.JCM",
    "jcamp/compound.jdx",
    "spc/nir.spc",
    "spc/m_ordz.spc",
    "opus/BF_lo_01_soil_cal.1",
    "omnic/sample1.spa",
    "omnic/wodger.spg",
    "perkinelmer/spectra.sp",
    "perkinelmer/flu1.txt",
    "matlab/dso.mat",
    "jasco/PbSe_batch_1.txt",
    "ocean-optics/OO_comma.txt",
    "nirscan/1_TF_COR_111_FOL-1_AB_herbario_20231110_141715.csv",
    "eem/hitachi1.TXT",
    "eem/cary_eclipse_sample1.csv",
    "univariate/cal_data.xlsx",
    "misread/sp.wdf",
    "misread/ftir_ldpe_soil.asp",
]


def content_of(name):
    return (WRITTEN[name] if name in WRITTEN else real_file(name)).content


@pytest.mark.parametrize("name", [*WRITTEN, *REAL])
def test_a_copy_cut_short_is_refused_or_warned_of(name):
    content = content_of(name)
    whole = describe_files([File("a", content)])

    for share in (0.2, 0.53, 0.81):
        with contextlib.suppress(InputError):
            cut = describe_files([File("a", content[: int(share * len(content))])])
            assert cut == whole or set(cut["warnings"]) - set(whole["warnings"])


@pytest.mark.parametrize("name", [*WRITTEN, *REAL])
def test_a_corrupted_copy_raises_nothing_but_input_errors(name):
    rng, content = random.Random(name), content_of(name)

    for _ in range(40 if name in WRITTEN else 4):
        copy = bytearray(content)
        for _ in range(3):
            position = rng.randrange(min(len(copy), rng.choice([600, len(copy)])))
            copy[position : position + 4] = rng.choice([rng.randbytes(4), b"\xff\xff\xff\x7f", bytes(4)])
        try:
            found = describe_files([File("a", bytes(copy))])
        except InputError as error:
            assert str(error).endswith((".", "=...")) or isinstance(error, AmbiguousInputError)
        else:
            assert found.get("spectra") or found.get("values") or found["y"]


def test_opus_parameter_of_negative_length_does_not_hang():
    content = real_file("opus/test_spectra.0").content
    content = content.replace(b"NPT\0\0\0\2\0", b"NPT\0\0\0" + struct.pack("<h", -4))

    with pytest.raises(InputError, match="damaged"):
        read_spectra([File("a", bytes(content))])


def test_omnic_header_that_claims_billions_of_points():
    content = bytearray(real_file("omnic/sample1.spa").content)
    (header,) = struct.unpack_from("<I", content, 306)
    content[header + 4 : header + 8] = b"\xff\xff\xff\xff"

    with pytest.raises(InputError, match="number of points"):
        read_spectra([File("a", bytes(content))])


def test_a_single_point_with_its_orientation_set():
    spectra = read_spectra([text_file("x,y|1")], ReadOptions(orientation="columns"))

    assert spectra.y.tolist() == [[1]] and "no axis" in spectra.reading.warnings[0]


@pytest.mark.parametrize("name", ["../up.csv", "/etc/a.csv", "C:\\a.csv", "a\\..\\..\\b.csv"])
def test_zip_entry_outside_its_folder(name):
    with pytest.raises(InputError, match="points outside"):
        read_table([zipped([text_file("x,y|1,2", name)])])


@pytest.mark.parametrize("entry", ["zeros.csv", "xl/workbook.xml"])
def test_zip_or_workbook_that_expands_hugely(entry):
    content = bytearray(zipped([File(entry, bytes(1000))]).content)
    size = content.index(b"PK\x01\x02") + 24
    content[size : size + 4] = struct.pack("<I", 4_000_000_000)

    with pytest.raises(InputError, match="4,000,000,000 bytes once unpacked, and the limit"):
        read_table([File("a.zip", bytes(content))])


def test_zip_that_understates_its_size():
    content = bytearray(zipped([File("a.csv", b"1,2\n" * 100_000)]).content)
    size = content.index(b"PK\x01\x02") + 24
    content[size : size + 4] = struct.pack("<I", 8)

    with pytest.raises(InputError, match="damaged"):
        read_table([File("a.zip", bytes(content))])


def test_gzip_is_read_within_the_same_limit(monkeypatch):
    file = File("a.csv.gz", gzip.compress(b"x,y\n" + b"1,2\n" * 1000))

    assert len(read_table([file]).lines) == 1000
    monkeypatch.setattr(archive, "MAX_EXPANDED_BYTES", 100)
    with pytest.raises(InputError, match="the limit is 100"):
        read_table([file])


def test_zips_within_zips():
    file = text_file("x,y|1,2")
    for _ in range(4):
        file = zipped([file])

    with pytest.raises(InputError, match="within zips"):
        read_table([file])


def test_workbook_with_two_cells_far_apart():
    source = zipfile.ZipFile(io.BytesIO(workbook({"a": [[1], [None, 2]]}).content))
    parts = [
        File(name, source.read(name).replace(b'r="B2"', b'r="XFD1048576"')) for name in source.namelist()
    ]

    with pytest.raises(InputError, match="cells"):
        read_table([zipped(parts, "a.xlsx")])


def test_matlab_variable_that_expands_hugely():
    packed = zlib.compress(struct.pack("<II", 14, 4_000_000_000))
    content = WRITTEN["mat"].content[:128] + struct.pack("<II", 15, len(packed)) + packed

    with pytest.raises(InputError, match="once unpacked"):
        read_spectra([File("a.mat", content)])


@pytest.mark.parametrize(
    ("content", "what"),
    [
        (b"\n" * (limits.MAX_LINES + 5), "lines"),
        (b"1.5," * (limits.MAX_COLUMNS + 1), "columns"),
        (b"1.5," * 100_000 + b"\n1,2" * 1000, "cells"),
    ],
    ids=["lines", "columns", "cells"],
)
def test_text_past_a_limit(content, what):
    with pytest.raises(InputError, match=f"{what}, and the limit"):
        read_table([File("a.csv", content)])


def test_ten_thousand_spectra_with_scattered_oddities():
    """Enough rows for the bulk parser, which must leave the odd ones to the careful one."""
    y = np.random.default_rng(1).uniform(size=(10_000, 12)).round(5)
    rows = [[f"s{n}", f"{n}", *map(str, row)] for n, row in enumerate(y.tolist())]
    rows[17][0], rows[2000][1], rows[3000][1] = '"a, b"', "n.d.", "true"
    rows[4000][5], rows[5000][6], rows[6000][7], rows[7000][8] = ".5", "", '"1,234.5"', "NaN"
    y[4000, 3], y[5000, 4], y[6000, 5], y[7000, 6] = 0.5, np.nan, 1234.5, np.nan
    header = ["sample", "c", *map(str, range(400, 412))]

    spectra = read_spectra([text_file("|".join(map(",".join, [header, *rows])))])

    np.testing.assert_array_equal(spectra.y, y)
    assert spectra.names[17] == "a, b"
    assert np.flatnonzero(spectra.references["c"] != np.arange(10_000)).tolist() == [2000, 3000]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7", "document or a picture"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (bytes(range(256)) * 8, "no format"),
        (b"\xff\xfex\x00,\x00y", "cut short"),
    ],
    ids=["pdf", "hdf5", "binary", "half a character"],
)
def test_other_files_are_named_for_what_they_are(content, message):
    with pytest.raises(InputError, match=message):
        read_spectra([File("a.csv", content)])
