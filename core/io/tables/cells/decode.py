"""Bytes to lines of text, whatever the encoding and the line ends."""

import codecs
import re

from calibrant.core.errors import InputError
from calibrant.core.io.limits import MAX_LINES, within
from calibrant.core.io.notes import NoDataError, Notes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY = re.compile("[\udc80-\udcff]")
_HEAD = 4096


def to_lines(content: bytes, notes: Notes) -> list[str]:
    text = _decode(content, notes).removeprefix("\ufeff").rstrip("\x1a\x00")
    if len(_CONTROL.findall(text[:_HEAD])) > 4 + len(text[:_HEAD]) // 20:
        raise NoDataError("It is in no format that Calibrant reads. Export it as text, JCAMP-DX or SPC.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    lines = text.split("\n", MAX_LINES + 1)
    if len(lines) > MAX_LINES + 1:
        within(text.count("\n"), MAX_LINES, "lines")
    return lines


def _decode(content: bytes, notes: Notes) -> str:
    if encoding := _wide_encoding(content):
        notes.fact("Encoding", encoding.upper()[:6])
        return _strictly(content, encoding, "It is cut short or damaged")
    if content.isascii():
        return content.decode("ascii")
    notes.offer("encoding")
    if encoding := notes.options.encoding or "":
        notes.fact("Encoding", encoding)
        return _strictly(content, encoding, "Set encoding to another value")
    text = content.decode("utf-8", "surrogateescape")
    if not _STRAY.search(text):
        notes.fact("Encoding", "UTF-8")
        return text
    notes.fact("Encoding", "Windows-1252")
    # Western text has its accents and symbols one by one; other code pages give runs of them.
    if re.search(rb"[\x80-\xff]{3}|[\x80-\xbf][\x80-\xff]", content) or re.search("[\x80-\ud7ff]", text):
        notes.warn("It is not UTF-8, and was read as Windows-1252. If names look wrong, set encoding.")
    return text.translate(_WESTERN)


def _wide_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:_HEAD:2], content[1:_HEAD:2]
    if odd.count(0) > 0.8 * len(odd) and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.8 * len(even) and not odd.count(0) else ""


def _strictly(content: bytes, encoding: str, advice: str) -> str:
    try:
        # These are codecs, but not of text files; some take for ever, or give what cannot be written again.
        if re.search("escape|punycode|idna|utf-7", codecs.lookup(encoding).name):
            raise LookupError
        return content.decode(encoding)
    except UnicodeError:
        raise InputError(f"{advice}: it is not valid {encoding} text.") from None
    except (LookupError, ValueError):
        raise InputError(f"There is no encoding named {encoding!r}. Try cp1250, cp1251 or gbk.") from None
