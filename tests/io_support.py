"""Files for the tests of the readers."""

import io
import struct
import zipfile

import scipy.io
import xlsxwriter

from calibrant.core.data import File
from support import shared


def text_file(text, name="data.csv"):
    """'|' stands for a line end, to keep small tables on one line."""
    return File(name, text.replace("|", "\n").encode())


def real_file(path):
    return File.open(shared(f"formats/{path}"))


def zipped(files, name="data.zip"):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.writestr(zipfile.ZipInfo(file.name), file.content, zipfile.ZIP_DEFLATED)
    return File(name, content.getvalue())


def workbook(sheets, name="book.xlsx", corner=(0, 0)):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for down, row in enumerate(rows, corner[0]):
                sheet.write_row(down, corner[1], row)
    return File(name, content.getvalue())


def mat_file(variables, **how):
    content = io.BytesIO()
    scipy.io.savemat(content, variables, **how)
    return File("data.mat", content.getvalue())


def warned(data, *words):
    return any(all(word in warning for word in words) for warning in data.reading.warnings)


def jcamp_file(lines, points):
    labels = [
        "TITLE=t",
        "JCAMP-DX=4.24",
        "XUNITS=NANOMETERS",
        "YFACTOR=0.25",
        f"NPOINTS={points}",
        "FIRSTX=400",
    ]
    labels += [f"LASTX={399 + points}", "XYDATA=(X++(Y..Y))"]
    return File("a.jdx", "\n".join([*(f"##{label}" for label in labels), *lines, "##END="]).encode())


def spc_file(y, order="<", dtype="f4"):
    """Absorbance from 400 nm in steps of 2, every half minute. Each scan has its own exponent."""
    flags, version = 0x04 | (dtype == "i2"), 0x4B if order == "<" else 0x4C
    fields = (
        flags,
        version,
        0,
        -128 if dtype == "f4" else 0,
        y.shape[1],
        400,
        398 + 2 * y.shape[1],
        len(y),
        3,
        2,
        5,
    )
    content = struct.pack(f"{order}BBBbIddIBBB", *fields).ljust(512, b"\0")
    for exponent, row in enumerate(y, 3):
        scale = 1 if dtype == "f4" else 2 ** (8 * int(dtype[1]) - exponent)
        content += struct.pack(f"{order}BbHff", 0, exponent, 0, 1, 1.5).ljust(32, b"\0")
        content += (row * scale).astype(order + dtype).tobytes()
    return File("a.spc", content)
