"""Splitting a table into rows and fields, however a spreadsheet or a person saved it."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from qslice import limits
from qslice.errors import InputError
from qslice.files.spreadsheet import unguard_text
from qslice.files.text import warn
from qslice.validation import shortened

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

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")


@dataclass(frozen=True)
class Table:
    """Rows are split as they are asked for. Errors name the line; callers add the file with `located`."""

    path: Path
    text: str
    delimiter: str

    @classmethod
    def from_text(cls, path: Path, text: str, recognised: Callable[[Row], int]) -> "Table":
        """Unless a `sep=` line names it, the delimiter is the one with which most fields of a row are `recognised`."""
        if declared := _SEP_LINE.match(text):
            blanked = "\n" * declared[0].count("\n") + text[declared.end() :]
            table = cls(path, blanked, declared[1].replace("\\t", "\t"))
            if table.delimiter.isalnum() or table.delimiter in "\"'":
                raise InputError(f"line 1: {table.delimiter!r} cannot separate fields")
        else:
            table = max((cls(path, text, mark) for mark in _DELIMITERS), key=lambda table: table._merit(recognised))
        if not table.top():
            raise InputError("is empty")
        return table

    def _merit(self, recognised: Callable[[Row], int]) -> tuple[int, int]:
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
        for row in islice(self.rows(), _ROWS_SEARCHED):
            yield row
            if (fields := fields + len(row.fields)) > _FIELDS_SEARCHED:
                return

    def rows(self, after_line: int = 0) -> Iterator[Row]:
        """All but empty rows and comments."""
        line = 0
        start = 0  # the first line of the row that is being read
        ended = False

        def lines() -> Iterator[str]:
            nonlocal line, start, ended
            position = 0
            while position < len(self.text):
                if not start and (empty := _EMPTY_LINES.match(self.text, position)):
                    line += self.text.count("\n", position, empty.end())
                    position = empty.end()
                end = self.text.find("\n", position + _CHUNK_CHARACTERS) + 1 or len(self.text)
                for content in self.text[position:end].removesuffix("\n").split("\n"):
                    line += 1
                    start = start or line
                    if len(content) > limits.MAX_LINE_CHARACTERS:
                        raise InputError(f"line {line}: is over the limit of {limits.MAX_LINE_CHARACTERS:,} characters")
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
                if fields and first_line > after_line and not (len(fields) == 1 and fields[0].startswith("# ")):
                    yield Row(first_line, fields, len(raw))
        except csv.Error as error:
            raise InputError(f"line {start}: {error}; is a quotation mark never closed?") from None

    def body(self, header: Row) -> Iterator[Row]:
        """The rows below `header`, none of which may be longer."""
        for row in self.rows(header.line):
            if len(row.fields) > len(header.fields):
                advice = "; put values that hold a comma in quotes" if self.delimiter == "," else ""
                raise row.error(width_mismatch(row, header) + advice)
            yield row

    def note_title(self, first: Row) -> None:
        """Say so if a row above `first`, which is passed over, could be more than a title."""
        for row in self.top():
            if row.line < first.line and sum(map(bool, row.fields)) > 1:
                warn(self.path, f"line {row.line}: {shortened(row.fields)} is taken as a heading, not as data")

    def note_unused(self, header: Row, columns: list[int]) -> None:
        if named := [header.field(column) for column in columns if header.field(column)]:
            warn(self.path, f"line {header.line}: ignoring the column(s) {', '.join(map(shortened, named[:10]))}")


def width_mismatch(row: Row, header: Row) -> str:
    return f"has {len(row.fields)} field(s), and the header on line {header.line} has {len(header.fields)}"


def _plain(field: str) -> str:
    """Undo the two ways of keeping text as text in a spreadsheet: '=name, and ="007"."""
    return field[2:-1] if field.startswith('="') and field.endswith('"') and len(field) > 2 else unguard_text(field)
