"""The one place where a file's bytes become text."""

import codecs
import logging
import os
import re
from pathlib import Path

from qslice import limits
from qslice.errors import InputError, located

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a ZIP archive; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"%PDF-": "a PDF, not text",
    b"{\\rtf": "rich text; save it as plain text",
}
# Byte sequences that are common in UTF-8 and nonsense in Windows-1252.
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5\xd0\xd1][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_SNIFFED_BYTES = 4096


def warn(path: Path, message: str) -> None:
    """Say how a file was understood where there was a choice. Unless logging is set up, this goes to standard error."""
    logging.getLogger("qslice").warning("%s: %s", path, message)


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with \\n line ends. Raises InputError."""
    with located(path):
        text = _plain_line_ends(_decode(path, _read_bytes(path)))
        if "\0" in text:
            line = line_at(text, text.index("\0"))
            raise InputError(f"line {line}: holds a zero byte, so the file is damaged or is not text")
    return text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check_limit(size, limits.MAX_FILE_BYTES, "bytes")
            content = file.read(size + 1)
            if len(content) > size:  # a pipe has no size
                content += file.read(limits.MAX_FILE_BYTES - size)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(content) > limits.MAX_FILE_BYTES:
        raise InputError(f"is over the limit of {limits.MAX_FILE_BYTES:,} bytes")
    return content


def _plain_line_ends(text: str) -> str:
    # Python's csv module writes \r\r\n on Windows when it is used without newline="".
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin letter, digit and separator.
    start = content[:_SNIFFED_BYTES]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    return None


def _decode(path: Path, content: bytes) -> str:
    for magic, kind in _NOT_TEXT.items():
        if content.startswith(magic):
            raise InputError(f"is {kind}")
    evident = _evident_encoding(content)
    try:
        return content.decode(evident or "UTF-8")
    except UnicodeDecodeError as error:
        before = _plain_line_ends(content[: error.start].decode(evident or "UTF-8"))
    line = line_at(before, len(before))
    if evident or _UTF8_LETTER.search(content):
        raise InputError(
            f"line {line}: is not {evident or 'UTF-8'}, as other parts of the file are; save all of it as UTF-8"
        )
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(f"line {line}: is neither UTF-8 nor Windows-1252; save the file as UTF-8") from None
    if "\0" not in text:
        sample = _plain_line_ends(text).split("\n", line)[line - 1].strip()[:60]
        warn(path, f"line {line}: is not UTF-8, so the file is read as Windows-1252: {sample!r}")
    return text
