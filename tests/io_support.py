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


def spc_file(y, order="<", dtype="f4", header_exponent=None):
    """Absorbance from 400 nm in steps of 2, every half minute. Each scan has its own exponent."""
    flags, version = 0x04 | (dtype == "i2"), 0x4B if order == "<" else 0x4C
    fields = (
        flags,
        version,
        0,
        header_exponent or (-128 if dtype == "f4" else 0),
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
        content += struct.pack(f"{order}BbHff", 0, -128 if dtype == "f4" else exponent, 0, 1, 1.5).ljust(
            32, b"\0"
        )
        content += (row * scale).astype(order + dtype).tobytes()
    return File("a.spc", content)


def asd_file(signal, white=None, taken=True):
    """From 350 nm in steps of 1: version 7 with a white reference, or else version 1."""
    header = bytearray((b"ASD" if white is None else b"as7").ljust(484, b"\0"))
    struct.pack_into("<B4xffB4xH", header, 186, taken, 350, 1, 2, len(signal))
    reference = b"" if white is None else struct.pack("<h16xH4s", -taken, 4, b"tile") + white.tobytes()
    return File("leaf.asd", bytes(header) + signal.tobytes() + reference)


def wdf_file(x, y, planned=0):
    def block(name, data):
        return struct.pack("<4sIQ", name, 0, 16 + len(data)) + data

    header = bytes(44) + struct.pack("<IQQ", len(x), planned or len(y), len(y))
    axis = struct.pack("<II", 1, 1) + x.astype("<f4").tobytes()
    parts = {b"WDF1": header.ljust(496, b"\0"), b"DATA": y.astype("<f4").tobytes(), b"XLST": axis}
    return File("map.wdf", b"".join(block(name, data) for name, data in parts.items()))


def uv_file(counts, name="dad1.uv", version="131", doubles=False):
    """A spectrum every 0.6 s, from 200 nm in steps of 2. A count is half a mAU."""
    start, scale = (0x1000, 0xC0D) if version == "131" else (0x200, 0x13E)
    content = bytearray((bytes([len(version)]) + version.encode()).ljust(start, b"\0"))
    struct.pack_into(">I", content, 0x116, len(counts))
    struct.pack_into(">d", content, scale, 0.5)
    for scan, row in enumerate(counts.tolist()):
        data = b"".join(
            struct.pack("<h", now - before) if abs(now - before) < 32768 else struct.pack("<hi", -32768, now)
            for before, now in zip([0, *row], row, strict=False)
        )
        data = struct.pack(f"<{len(row)}d", *row) if doubles else data
        fields = (70 if doubles else 67, 22 + len(data), 600 * scan, 4000, 3960 + 40 * len(row), 40)
        content += struct.pack("<HHI3H8x", *fields) + data
    return File(name, bytes(content))


def rows(*lines, separator=","):
    cells = ([cell if isinstance(cell, str) else f"{cell:.10g}" for cell in line] for line in lines)
    return "".join(separator.join(line) + "|" for line in cells)


def columns(*lines, separator=","):
    return rows(*zip(*lines, strict=True), separator=separator)
