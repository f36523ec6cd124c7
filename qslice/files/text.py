"""The one place where a file's bytes become text."""

import codecs
import gzip
import io
import logging
import os
import re
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from qslice.core import limits
from qslice.core.errors import InputError, located

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}
ZIP_START = b"PK\x03\x04"
_GZIP_START = b"\x1f\x8b"
_NOT_TEXT = {
    ZIP_START: "a workbook or a ZIP archive, not text",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx without a password, or as CSV",
    _GZIP_START: "compressed twice; unpack it",
    b"%PDF-": "a PDF, not text",
    b"{\\rtf": "rich text; save it as plain text",
}
# Byte sequences that are common in UTF-8 and nonsense in Windows-1252.
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5\xd0\xd1][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_SAVE_AS_UTF8 = "save all of it as UTF-8, or give import and generate its --code-page"
# What Windows saves in Western Europe, China, Taiwan, Japan, Korea and Russia.
_CODE_PAGES = ("cp1252", "gb18030", "cp950", "cp932", "cp949", "cp1251")
_SNIFFED_BYTES = 4096
_PART_BYTES = 4 * 2**20
_PROGRESS_INTERVAL_S = 3.0


def warn(path: Path, message: str) -> None:
    """Mention what may be a mistake. Unless logging is set up, this goes to standard error."""
    logging.getLogger("qslice").warning("%s: %s", path, message)


def inform(path: Path, message: str) -> None:
    """Say how a file was read. Commands show this; in Python it is logged at the level INFO."""
    logging.getLogger("qslice").info("%s: %s", path, message)


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with \\n line ends. Raises InputError."""
    with located(path):
        return decode_text(path, read_bytes(path))


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is gzip."""
    with _opened(path) as (file, on_disk):
        size = os.fstat(on_disk.fileno()).st_size
        limits.check_limit(size, limits.MAX_FILE_BYTES, "bytes")
        content = file.read(size + 1)
        if len(content) > size:  # a pipe has no size, and gzip grows
            content += file.read(limits.MAX_FILE_BYTES - size)
    if len(content) > limits.MAX_FILE_BYTES:
        raise InputError(f"is over the limit of {limits.MAX_FILE_BYTES:,} bytes")
    return content


def stream_bytes(path: Path) -> Iterator[bytes]:
    """As `read_bytes`, in parts and without a limit."""
    with _opened(path) as (file, on_disk):
        size, shown_s = os.fstat(on_disk.fileno()).st_size, time.monotonic()
        while part := file.read(_PART_BYTES):
            yield part
            if size and time.monotonic() - shown_s > _PROGRESS_INTERVAL_S:
                inform(path, f"{on_disk.tell() / size:.0%} read")
                shown_s = time.monotonic()


@contextmanager
def _opened(path: Path) -> Iterator[tuple[io.BufferedIOBase, io.BufferedReader]]:
    try:
        with path.open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_START) else file, file
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("is a gzip file that is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def likely_code_page(path: Path, content: bytes, known_words: Callable[[str], int]) -> str | None:
    """For a file that is not Unicode, the code page in which its start has more `known_words` than in Windows-1252."""
    start = content[: 4 * _SNIFFED_BYTES]
    if _evident_encoding(start) or "\ufffd" not in start.decode(errors="replace")[:-1]:
        return None
    best = max(_CODE_PAGES, key=lambda page: known_words(_plain_line_ends(start.decode(page, "replace"))))
    if best == _CODE_PAGES[0]:
        return None
    inform(path, f"is not UTF-8, and is read as {best}, in which its words are known; --code-page names another")
    return best


def decode_text(path: Path, content: bytes, code_page: str | None = None) -> str:
    """`code_page` is the encoding of a file that is not Unicode; without it, that is Windows-1252."""
    return _Decoder(path, code_page).decode(content, is_last=True)


def decode_parts(path: Path, first: bytes, others: Iterator[bytes], code_page: str | None) -> Iterator[str]:
    """The text of a stream, in parts that end with a line."""
    decoder, content = _Decoder(path, code_page), first
    for following in others:
        if text := decoder.decode(content, is_last=False):
            yield text
        content = following
    yield decoder.decode(content, is_last=True)


class _Decoder:
    """Takes the parts of one file in order. The first that is not ASCII settles the encoding."""

    def __init__(self, path: Path, code_page: str | None) -> None:
        self._path, self._code_page = path, code_page
        self._encoding: str | None = None
        self._lines = 0
        self._unfinished = b""

    def decode(self, content: bytes, is_last: bool) -> str:
        content, is_first = self._unfinished + content, not self._lines
        if is_first:
            for magic, kind in _NOT_TEXT.items():
                if content.startswith(magic):
                    raise InputError(f"is {kind}")
            self._encoding = _evident_encoding(content)
        if not is_last:
            end = self._end_of_lines(content)
            content, self._unfinished = content[:end], content[end:]
        text = _plain_line_ends(self._decoded(content))
        if "\0" in text:
            line = self._lines + line_at(text, text.index("\0"))
            raise InputError(f"line {line}: holds a zero byte, so the file is damaged or is not text")
        self._lines += text.count("\n")
        text = text.lstrip("\ufeff") if is_first else text
        return text.removesuffix("\x1a") if is_last else text  # DOS tools end a file with Ctrl-Z

    def _end_of_lines(self, content: bytes) -> int:
        for mark in (letter.encode(self._encoding or "UTF-8") for letter in "\n\r"):
            place = content.rfind(mark)
            while place > 0 and place % len(mark):  # halves of two letters
                place = content.rfind(mark, 0, place + len(mark) - 1)
            if place >= 0:
                return place + len(mark)
        if len(content) > limits.MAX_FILE_BYTES:
            raise InputError(f"line {self._lines + 1}: is over the limit of {limits.MAX_FILE_BYTES:,} bytes")
        return 0  # JSON may be one long line

    def _decoded(self, content: bytes) -> str:
        encoding = self._encoding or "UTF-8"
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            before = _plain_line_ends(content[: error.start].decode(encoding))
        else:
            self._encoding = self._encoding if content.isascii() else encoding
            return text
        line = line_at(before, len(before))
        place = f"line {self._lines + line}"
        if self._code_page and not self._encoding:
            self._encoding = self._code_page
            return self._decoded(content)
        if self._encoding or _UTF8_LETTER.search(content):
            raise InputError(f"{place}: is not {encoding}, as other parts of the file are; {_SAVE_AS_UTF8}")
        try:
            text = content.decode("cp1252")
        except UnicodeDecodeError:
            raise InputError(f"{place}: is neither UTF-8 nor Windows-1252; {_SAVE_AS_UTF8}") from None
        self._encoding = "Windows-1252"
        if "\0" not in text:
            sample = _plain_line_ends(text).split("\n", line)[line - 1].strip()[:60]
            warn(self._path, f"{place}: is not UTF-8, so the file is read as Windows-1252: {sample!r}")
        return text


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
