"""Splitting a table into rows and fields, however a spreadsheet or a person saved it."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from qslice.core import limits
from qslice.core.errors import InputError, located
from qslice.core.validation import shortened
from qslice.files.spreadsheet import unguard_text
from qslice.files.text import ZIP_START, decode_parts, decode_text, likely_code_page, read_bytes, stream_bytes, warn
from qslice.files.workbooks import sheet_text

_DELIMITERS = "\t;,|"  # commas come late, because they also occur inside numbers and names
_SEP_LINE = re.compile(r'\s*+"?sep=(\\t|.)"?[,;\t ]*+(?:\n|$)', re.IGNORECASE)
_EMPTY_LINES = re.compile(r"(?:[,;|\t ]*+\n)*+")
_CHUNK_CHARACTERS = 2**16
_ROWS_SEARCHED = 50  # for the header
_FIELDS_SEARCHED = 50_000


class Row(NamedTuple):
    """`fields` are trimmed, and end with the last that is not empty; `width` counts the empty ones too."""

    line: int
    fields: list[str]
    width: int

    def field(self, column: int) -> str:
        return self.fields[column] if column < len(self.fields) else ""

    @property
    def is_commented(self) -> bool:
        return self.fields[0].startswith(("# ", "// "))

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")


Recogniser = Callable[[Row], int]  # how many of a row's fields a reader knows


@dataclass(frozen=True)
class Table:
    """Rows are split as they are asked for. Errors name the line; callers add the file with `located`."""

    path: Path
    text: str
    delimiter: str
    more: Iterable[str] = ()  # of a streamed file, the parts that follow `text`; they can be read only once

    @classmethod
    def from_text(cls, path: Path, text: str, recognised: Recogniser, more: Iterable[str] = ()) -> "Table":
        """Unless a `sep=` line names it, the delimiter is the one with which most fields of a row are `recognised`."""
        if declared := _SEP_LINE.match(text):
            blanked = "\n" * declared[0].count("\n") + text[declared.end() :]
            table = cls(path, blanked, declared[1].replace("\\t", "\t"))
            if table.delimiter.isalnum() or table.delimiter in "\"'":
                raise InputError(f"line 1: {table.delimiter!r} cannot separate fields")
        else:
            merits = {mark: cls(path, text, mark)._merit(recognised) for mark in _DELIMITERS}
            table = cls(path, text, max(merits, key=merits.__getitem__))
            # Titles and names hold spaces too, so these separate fields only where nothing else does.
            known, split_rows = merits[table.delimiter]
            if known < 2:
                known_spaced, split_spaced = cls(path, text, " ")._merit(recognised)
                table = cls(path, text, " ") if known_spaced > 1 and split_spaced > 2 * split_rows else table
        if not table.top():
            raise InputError("is empty")
        return replace(table, more=more)

    def _merit(self, recognised: Recogniser) -> tuple[int, int]:
        rows: list[Row] = []
        with suppress(InputError):  # the table that is chosen raises it again
            for row in self._top_rows():
                rows.append(row)
        return max(map(recognised, rows), default=0), sum(row.width > 1 for row in rows)

    def top(self) -> list[Row]:
        """The rows among which a header is looked for."""
        return list(self._top_rows())

    def _top_rows(self) -> Iterator[Row]:
        fields = 0
        for row in islice(replace(self, more=()).rows(), _ROWS_SEARCHED):
            yield row
            if (fields := fields + len(row.fields)) > _FIELDS_SEARCHED:
                return

    def rows(self, after_line: int = 0) -> Iterator[Row]:
        """All but empty rows and comments."""
        line = 0
        start = 0  # the first line of the row that is being read
        ended = False
        longest = limits.MAX_LINE_CHARACTERS

        def lines() -> Iterator[str]:
            nonlocal line, start, ended
            for text in chain([self.text], self.more):
                position = 0
                while position < len(text):
                    if not start and (empty := _EMPTY_LINES.match(text, position)):
                        line += text.count("\n", position, empty.end())
                        position = empty.end()
                    end = text.find("\n", position + _CHUNK_CHARACTERS) + 1 or len(text)
                    for content in text[position:end].removesuffix("\n").split("\n"):
                        line += 1
                        start = start or line
                        if len(content) > longest:
                            raise InputError(f"line {line}: is over the limit of {longest:,} characters")
                        yield content + "\n"
                    position = end
            ended = True

        try:
            for raw in csv.reader(lines(), delimiter=self.delimiter, skipinitialspace=True):
                first_line, start = start, 0
                if ended:
                    raise InputError(f"line {first_line}: a quotation mark is never closed")
                fields = [_plain(field) if field and field[0] in "'=" else field for field in map(str.strip, raw)]
                while fields and not fields[-1]:
                    fields.pop()
                if fields and first_line > after_line and not (fields[0][:1] in "#`" and self._is_comment(fields)):
                    yield Row(first_line, fields, len(raw))
        except csv.Error as error:
            raise InputError(f"line {start}: {error}; is a quotation mark never closed?") from None

    def _is_comment(self, fields: list[str]) -> bool:
        return fields[0] == "#" if self.delimiter == " " else len(fields) == 1 and fields[0].startswith(("# ", "```"))

    def body(self, header: Row, comments: bool = False) -> Iterator[Row]:
        """The rows below `header`, none of which may be longer. With `comments`, those that start with "# " may."""
        for row in self.rows(header.line):
            if len(row.fields) > len(header.fields) and not (comments and row.is_commented):
                advice = "; put values that hold a comma in quotes" if self.delimiter == "," else ""
                raise row.error(width_mismatch(row, header) + advice)
            yield row

    def note_title(self, first: Row) -> None:
        """Say so if a row above `first`, which is passed over, could be more than a title."""
        for row in self.top():
            if row.line < first.line and sum(map(bool, row.fields)) > 1:
                warn(self.path, f"line {row.line}: {shortened(row.fields)} is taken as a heading, not as data")

    def note_unused(self, header: Row, columns: Iterable[int], advice: str = "") -> None:
        if named := [header.field(column) for column in columns if header.field(column)]:
            listed = ", ".join(map(shortened, named[:10]))
            warn(self.path, f"line {header.line}: ignoring the column(s) {listed}{advice}")

    def note_commented(self, rows: list[Row]) -> None:
        if rows:
            first = f"line {rows[0].line}: {shortened(rows[0].fields)}"
            warn(self.path, f"{first} is passed over as a comment ({len(rows):,} such row(s) in all)")


def table_text(
    path: Path,
    sheet: str | None = None,
    *,
    recognised: Recogniser = lambda row: 0,
    role: str = "",
    flag: str = "--sheet",
    code_page: str | None = None,
) -> str:
    """As `read_text`, but a workbook gives one of its sheets as CSV. Raises InputError, naming the file.

    Without `sheet`, that is the only one in use, the one named `role`, or the only one with two `recognised` fields
    in a row. `flag` is named in messages.
    """
    with located(path):
        content = read_bytes(path)
        if content.startswith(ZIP_START):
            return _sheet(path, content, sheet, recognised, role, flag)
        _check_no_sheet(sheet, flag)
        return decode_text(path, content, code_page or _code_page(path, content, recognised))


def stream_text(
    path: Path, sheet: str | None, *, recognised: Recogniser, role: str, flag: str, code_page: str | None
) -> Iterator[str]:
    """As `table_text` for a file of any length, in parts that end with a line. Callers add the file to errors."""
    parts = stream_bytes(path)
    content = next(parts, b"")
    if content.startswith(ZIP_START):
        for part in parts:
            content += part
            limits.check_limit(len(content), limits.MAX_FILE_BYTES, "or more bytes of a workbook", "save it as CSV")
        return iter([_sheet(path, content, sheet, recognised, role, flag)])
    _check_no_sheet(sheet, flag)
    return decode_parts(path, content, parts, code_page or _code_page(path, content, recognised))


def _code_page(path: Path, content: bytes, recognised: Recogniser) -> str | None:
    def known_words(text: str) -> int:
        return max(Table(path, text, delimiter)._merit(recognised)[0] for delimiter in _DELIMITERS)

    return likely_code_page(path, content, known_words)


def _sheet(path: Path, content: bytes, sheet: str | None, recognised: Recogniser, role: str, flag: str) -> str:
    return sheet_text(path, content, sheet, role, flag, lambda text: Table(path, text, ",")._merit(recognised)[0] > 1)


def _check_no_sheet(sheet: str | None, flag: str) -> None:
    if sheet is not None:
        raise InputError(f"is not a workbook, so {flag} does not apply; import has --links-sheet and --sites-sheet too")


def width_mismatch(row: Row, header: Row) -> str:
    return f"has {len(row.fields)} field(s), and the header on line {header.line} has {len(header.fields)}"


def _plain(field: str) -> str:
    """Undo the two ways of keeping text as text in a spreadsheet: '=name, and ="007"."""
    return field[2:-1] if field.startswith('="') and field.endswith('"') and len(field) > 2 else unguard_text(field)
