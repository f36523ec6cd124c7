"""The sheets of an .xlsx workbook as CSV, with the values that their user sees. Line n is row n."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from qslice.core import limits
from qslice.core.errors import InputError, unknown
from qslice.files.fields import NO_VALUE, Names, heading, unescape
from qslice.files.text import inform, warn

# openpyxl's streaming reader tells neither merged ranges, nor hidden rows, nor which formulas were never calculated.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s[^>]*?ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\s[^>]*?hidden="(?:1|true)"')
_FORMULA = re.compile(rb'<c r="([A-Z]+\d+)"([^>]*)><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v>([^<]*)</v>)?')
_NUMBER_FORMAT = re.compile(r'((?:"[^"]*"|\\.)*)([#0,]+)(\.[#0]*)?((?:"[^"]*"|\\.|[ %])*)')
_SPACING_AND_COLOUR = re.compile(r"_.|\*.|\[[^\]]*\]")
_LITERAL = re.compile(r'"[^"]*"|\\.')


def sheet_text(
    path: Path, content: bytes, sheet: str | None, role: str, flag: str, is_table: Callable[[str], bool]
) -> str:
    """The named `sheet`; or else the only one in use, the one named `role`, or the only one whose CSV `is_table`."""
    book = _Workbook(content)
    if sheet is not None:
        index = Names("sheet", map(unescape, book.names)).find(sheet, any_case=True)
        if index is None and sheet.isdecimal() and len(sheet) < 6 and 0 < int(sheet) <= len(book.names):
            index = int(sheet) - 1
        if index is None:
            raise InputError(f"{flag}: {unknown('sheet', sheet, book.names)}")
        texts = {book.names[index]: book.text(book.names[index])}
    else:
        named = [name for name in book.visible if heading(unescape(name)) == role]
        texts = {name: text for name in named or book.visible if (text := book.text(name)).strip(',"\n ')}
        if len(texts) > 1:
            texts = {name: text for name, text in texts.items() if is_table(text)} or texts
        if len(texts) != 1:
            listed = ", ".join(map(repr, list(texts)[:20]))
            raise InputError(f"has the sheets {listed}; choose one with {flag} NAME" if texts else "is empty")
    ((name, text),) = texts.items()
    if len(book.names) > 1:
        inform(path, f"reading the sheet {name!r}; {flag} chooses another")
    if hidden := book.hidden_rows(name):
        warn(path, f"the sheet {name!r} has {hidden:,} hidden or filtered row(s), which are read too")
    return text


@contextmanager
def _library_errors() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no values
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive fails in openpyxl in every possible way
        cause = f"{type(error).__name__}: {str(error)[:100]}"
        raise InputError(f"is not an .xlsx workbook that can be read ({cause}); save it as .xlsx or CSV") from None


class _Workbook:
    def __init__(self, content: bytes) -> None:
        from openpyxl.reader.excel import ExcelReader

        with _library_errors():
            archive = zipfile.ZipFile(io.BytesIO(content))
            if "[Content_Types].xml" not in archive.namelist():
                raise InputError("is a ZIP archive, but no .xlsx workbook; unpack it, or save it as .xlsx or CSV")
            unpacked = sum(member.file_size for member in archive.infolist() if member.filename.endswith(".xml"))
            limits.check_limit(unpacked, limits.MAX_FILE_BYTES, "unpacked bytes", "save the sheet as CSV")
            self._reader = reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            reader.read_strings = self._read_strings
            reader.read()
            self._members = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
            # XlsxWriter stores 0 for every formula, and asks for this.
            self._zeros_are_stale = b'fullCalcOnLoad="1"' in archive.read(reader.parser.workbook_part_name)
            self.names = [sheet.title for sheet in reader.wb.worksheets]
            self.visible = [sheet.title for sheet in reader.wb.worksheets if sheet.sheet_state == "visible"]

    def _read_strings(self) -> None:
        """In place of openpyxl's, which decodes _x005F_ alone, so that the text _x000D_ would pass for an escape."""
        from openpyxl.cell.text import Text
        from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
        from openpyxl.xml.functions import iterparse

        if part := self._reader.package.find(SHARED_STRINGS):
            with self._reader.archive.open(part.PartName[1:]) as source:
                for _, node in iterparse(source):
                    if node.tag == f"{{{SHEET_MAIN_NS}}}si":
                        self._reader.shared_strings.append(Text.from_tree(node).content)
                        node.clear()

    def hidden_rows(self, name: str) -> int:
        return len(_HIDDEN_ROW.findall(self._reader.archive.read(self._members[name])))

    def text(self, name: str) -> str:
        from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

        rows: list[list[str]] = []
        with _library_errors():
            sheet, count = self._reader.wb[name], 0
            sheet.reset_dimensions()  # some programs state them wrongly
            for cells in sheet.iter_rows():
                limits.check_limit(count := count + len(cells) + 1, limits.MAX_VALUES, "values")
                rows.append([_shown(cell) for cell in cells])
            source = self._reader.archive.read(self._members[name])
            for place, attributes, value in _FORMULA.findall(source):
                if (not value and b't="str"' not in attributes) or (value == b"0" and self._zeros_are_stale):
                    row, column = coordinate_to_tuple(place.decode())
                    rows[row - 1][column - 1] = NO_VALUE
            for fields in rows:  # formatting reaches beyond the values
                while fields and not fields[-1]:
                    fields.pop()
            while rows and not rows[-1]:
                rows.pop()
            widest = max(map(len, rows), default=0)
            for merged in _MERGED.findall(source):
                left, top, right, bottom = range_boundaries(merged.decode())
                _fill_merged(rows[top - 1 : bottom], left - 1, min(right, widest))
        limits.check_limit(len(rows) * widest, limits.MAX_VALUES, "values")
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(row + [""] * (widest - len(row)) for row in rows)
        return out.getvalue()


def _fill_merged(rows: list[list[str]], left: int, right: int) -> None:
    """A merged value holds for each of its rows, and a number for each column too. Text across columns is a title."""
    value = rows[0][left] if rows and left < len(rows[0]) else ""
    width = right - left if re.fullmatch(r"[\d.]+%?", value) else 1
    for row in rows if value else ():
        row += [""] * (right - len(row))
        row[left:right] = [value] * width + [""] * (right - left - width)


def _shown(cell: Any) -> str:
    """As the sheet shows it, but with every digit."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        before, digits, is_percent, after = _number_format(cell.number_format)
        value = value * 100 if is_percent else value
        return before + (f"{int(value):0{digits}d}" if value == int(value) else f"{value:.15g}") + after
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return " ".join(filter(None, unescape(str(value)).splitlines()))


@lru_cache(maxsize=256)
def _number_format(code: str | None) -> tuple[str, int, bool, str]:
    """The text before a number, its least number of digits, whether it is shown in per cent, and the text after it."""
    code = _SPACING_AND_COLOUR.sub("", (code or "").split(";")[0])
    is_percent = "%" in _LITERAL.sub("", code)
    if not (parts := _NUMBER_FORMAT.fullmatch(code.replace("General", "0"))):
        return "", 1, is_percent, "%" if is_percent else ""
    before, after = (re.sub(r'["\\]', "", parts[group]) for group in (1, 4))
    return before, parts[2].count("0"), is_percent, after.rstrip()
