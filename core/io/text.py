"""Text in cells: cleaned, and compared as a person would."""

import re
import unicodedata

_FORMULA = re.compile(r"'\s*[=+\-@]")
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff]")
_EXCEL_TEXT = re.compile(r'="(.*)"')


def clean(cell: str) -> str:
    """Trimmed, on one line, with accents composed, and without the apostrophe that disarms a formula."""
    if not (cell.isascii() and cell.isprintable()):
        cell = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())
    cell = cell.strip()
    if _FORMULA.match(cell):
        return cell[1:].strip()
    return match[1] if cell.startswith("=") and (match := _EXCEL_TEXT.fullmatch(cell)) else cell


def fold(text: str) -> str:
    """For comparing names whatever their letter case, accents and spacing."""
    if text.isascii():
        return " ".join(text.lower().split())
    letters = unicodedata.normalize("NFKD", text.casefold())
    # Only the accents of Latin letters go: in other scripts such a mark makes another letter.
    kept = re.sub(r"(?<=[a-z])[\u0300-\u036f]+", "", letters)
    return " ".join(kept.split())
