"""The binary formats that are recognised but not read, each with the way to export it."""

import re
from typing import NamedTuple

from calibrant.core.io.notes import NoDataError

_HEAD_BYTES = 4096


class Refusal(NamedTuple):
    """A binary format that is recognised, but not read."""

    what: str
    signature: str
    extensions: str = ""  # for formats without a signature of their own
    advice: str = "Export it as text from the instrument's software."


_AS_TEXT = "Export it as text from {}."
# A format is known by its signature; failing that by its extension; failing that by its container.
REFUSALS = (
    Refusal(
        "an OMNIC series",
        "Spectral Exte File",
        "srs",
        "Split it into spectra in OMNIC, or export it as text.",
    ),
    Refusal("a PerkinElmer image", "PEPE[34]D", "fsm", _AS_TEXT.format("Spectrum IMAGE")),
    Refusal(
        "an Agilent single-channel chromatogram",
        r"(\x018|\x02(30|81)|\x03(130|179|181))\0",
        "ch",
        "Give the run's .uv file, or export the peak table as CSV.",
    ),
    Refusal(
        "an Agilent mass spectrometry run", r"\x012\0\0", "ms", "Export the quantitation results as CSV."
    ),
    Refusal("an Agilent OpenLab run", "", "dx sirslt", "Export the spectra or the results as CSV."),
    Refusal("an Agilent ChemStation UV-Vis file", "", "sd kd", "In ChemStation, export the spectra as CSV."),
    Refusal("an Agilent Resolutions Pro file", "", "bsp dmt", "Export it as SPC or CSV."),
    Refusal(
        "a Cary file",
        r".{0,4}Varian ",
        "bsw dsw fbsw fdsw",
        "In Cary WinUV or Eclipse, save it as a CSV file.",
    ),
    Refusal(
        "a Thermo mass spectrometry run", r"\x01\xa1F\0i\0n\0n", "", "Export the quantitation results as CSV."
    ),
    Refusal("a Sciex run", "", "wiff wiff2", "Export the results table as text."),
    Refusal("a Chromeleon archive", "", "cmbx", _AS_TEXT.format("Chromeleon")),
    Refusal("a Shimadzu LabSolutions run", "", "lcd gcd qgd", "Export it as ASCII, with the PDA 3D data."),
    Refusal("a Shimadzu spectrum", "", "spc ispd vspd", _AS_TEXT.format("UVProbe or LabSolutions")),
    Refusal("a JASCO spectrum", r"L~S ", "jws jwb", _AS_TEXT.format("Spectra Manager")),
    Refusal("a Hitachi spectrum", r"IIHI", "uds fds fd3", _AS_TEXT.format("UV or FL Solutions")),
    Refusal(
        "an Avantes spectrum",
        r"AVS\d",
        "abs trm roh drk ref abs8 trm8 rfl8 raw8 irr8 rwd8",
        _AS_TEXT.format("AvaSoft"),
    ),
    Refusal("an Ocean Optics spectrum", "", "procspec", _AS_TEXT.format("SpectraSuite or OceanView")),
    Refusal(
        "a Horiba LabSpec file", r"LabSpec|.{0,8}NGSNextGen", "l6s l6m ngs ngc", _AS_TEXT.format("LabSpec")
    ),
    Refusal("a WITec project", r"WIT_(PR|DA)", "wip wid", "In WITec Project, export the spectra as a table."),
    Refusal("an Andor spectrum", r"Andor Technology", "sif", _AS_TEXT.format("Solis")),
    Refusal("a Princeton Instruments spectrum", "", "spe", _AS_TEXT.format("LightField or WinSpec")),
    Refusal("a BUCHI NIRCal project", r".{0,8}NIRCAL", "", "In NIRCal, export the spectra as JCAMP-DX."),
    Refusal("a FOSS file", "", "nir cal da", _AS_TEXT.format("WinISI or Vision")),
    Refusal("an Unscrambler project", "", "unsb 00d", "Export the matrix as CSV."),
    Refusal("an Origin project", r"CPYU?A ", "opj opju", "Export the worksheet as CSV."),
    Refusal("a netCDF (ANDI) file", r"CDF[\1\2\5]", "", "Export the spectra or the results as CSV."),
    Refusal("an HDF5 or MATLAB 7.3 file", r"MATLAB 7\.3|\x89HDF", "", "In MATLAB, save it again with -v7."),
    Refusal("a NumPy, Parquet or R file", r"\x93NUMPY|PAR1|RD[AX][23]\n|X\n\0\0\0", "", "Save it as CSV."),
    Refusal("an archive, but no zip", r"Rar!|7z\xbc\xaf", "", "Unpack it, or zip the files."),
    Refusal("a document or a picture, not data", r"%PDF|\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*", "", ""),
)
_CONTAINERS = (
    Refusal("an instrument's own document, and no workbook", r"\xd0\xcf\x11\xe0"),
    Refusal("a document, not data", r"PK\x03\x04", "", ""),
)


def refuse_by_name(name: str, content: bytes) -> None:
    """Raises, with the way to export it, for a binary file of a known format that no module has read."""
    head, extension = content[:_HEAD_BYTES].decode("latin-1"), name.rpartition(".")[2].lower()
    is_binary = "\0\0\0\0" in head or head.startswith(
        ("PK\3\4", "%PDF", "Rar!", "7z\xbc", "\x89", "\xff\xd8")
    )
    if not is_binary and head[:100].isascii() and not re.search(r"[\x00-\x08]|^MATLAB", head):
        return
    found = [
        *(
            refusal
            for refusal in REFUSALS
            if refusal.signature and re.match(refusal.signature, head, re.DOTALL)
        ),
        *(refusal for refusal in REFUSALS if is_binary and extension in refusal.extensions.split()),
        *(refusal for refusal in _CONTAINERS if re.match(refusal.signature, head)),
    ]
    if found:
        raise NoDataError(f"It is {found[0].what}. {found[0].advice}".strip())
