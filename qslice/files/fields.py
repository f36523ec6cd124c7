"""Understanding the fields of a table: numbers, headings and names."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from qslice.core import limits
from qslice.core.errors import InputError, unknown
from qslice.core.validation import shortened

_DECIMAL = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,2})?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([.,'\u2019\s])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
_LONGEST_NUMBER = 40
_WHOLE_TOLERANCE = 1e-9  # a spreadsheet's 0.1 * 300 is still 30
_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|%")
_PLAIN_DIGITS = {ord("−"): "-"} | {ord(letter) + 0xFEE0: letter for letter in "0123456789.,+-"}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad"))
_PLAIN_NUMBER = {
    mark: re.compile(rf"[+-]?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?", re.ASCII) for mark in ".,"
}
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

# Other code pages, read as Windows-1252, give more accents in a row than any language has.
_GARBLED = re.compile("[" + bytes(range(0x80, 0x100)).decode("cp1252", "ignore").replace("\xa0", "") + "]{4}")
_FORMATTED_WHOLE = re.compile(r"(\d+)[.,]0+|\d{1,3}(?:[.,'\s]\d{3})+")

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")

NO_VALUE = "#NO-VALUE!"  # stands for a workbook's formula that was never calculated
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z][A-Z/0-]+[!?]")


def plain_digits(field: str) -> str:
    """With the minus sign, and the full-width digits of East Asian keyboards, in ASCII."""
    return field if field.isascii() else field.translate(_PLAIN_DIGITS)


def parse_number(field: str, most: float) -> float:
    """A number with a decimal point or comma. 1,000 and 1.000 are refused, unless a thousand is more than `most`."""
    text = plain_digits(field)
    if len(text) <= _LONGEST_NUMBER:
        decimal = float(text.replace(",", ".")) if _DECIMAL.fullmatch(text) else None
        if parts := _GROUPED.fullmatch(text):
            grouped = float(f"{parts[1].replace(parts[2], '')}.{parts[3] or 0}")
            if decimal is None:
                return grouped
            if abs(grouped) <= most:
                raise InputError(f"{field!r} could be {decimal:g} or {grouped:.0f}; write it as one of those")
        if decimal is not None:
            return decimal
    if field == NO_VALUE:
        raise InputError("is a formula without a value; open the workbook in a spreadsheet program, and save it")
    raise InputError(f"{shortened(field)} is not a number" if field else "is empty")


def decimal_mark(fields: Iterable[str], delimiter: str, given: str | None) -> str | None:
    """The mark `given` as point or comma, or else the one that a column's numbers or their delimiter show, if any."""
    if given:
        return "." if given == "point" else ","
    numbers = [field for field in fields if not field.isdigit()]
    shown = {
        mark
        for field in numbers
        for mark, pattern in _PLAIN_NUMBER.items()
        if mark in field
        and not _TWO_READINGS.fullmatch(field)
        and (pattern.fullmatch(field) or ((parts := _GROUPED.fullmatch(field)) and parts[2] != mark))
    }
    if shown:
        return shown.pop() if len(shown) == 1 else None
    return "." if delimiter in ", " and not any("," in field for field in numbers) else None


def parse_real(field: str, mark: str | None) -> float:
    """A finite number of any size. `mark`, from `decimal_mark`, settles what 1,234 and 1.234 mean."""
    text = plain_digits(field)
    if _TWO_READINGS.fullmatch(text):
        if mark is None:
            raise InputError(
                f"{field!r} has two readings, a thousand times apart; add --decimal point or --decimal comma"
            )
        return float(text.replace(",", ".") if mark in text else text.replace(",", "").replace(".", ""))
    if _PLAIN_NUMBER["."].fullmatch(text) and math.isfinite(value := float(text)):
        return value
    return parse_number(field, 0)


def parse_whole(field: str, most: float) -> int:
    """As `parse_number`, for 30, 30.0 or 30,00."""
    if field.isascii() and field.isdigit() and len(field) <= _LONGEST_NUMBER:
        return int(field)
    value = parse_number(field, most)
    if abs(value - round(value)) > _WHOLE_TOLERANCE:
        raise InputError(f"{field!r} is not a whole number")
    return round(value)


def plain_whole(field: str) -> str:
    """An identifier that was formatted as a number: 25601.0 and 25,601 give 25601."""
    found = None if field.isdigit() else _FORMATTED_WHOLE.fullmatch(field)
    return found[1] or re.sub(r"\D", "", field) if found else field


def plain_value(field: str) -> str:
    """Equal for fields that say the same: "LTE" and "lte", or "1842,50" and "1842.5"."""
    text = plain_digits(canonical(field)).casefold()
    if number := re.fullmatch(r"0*(\d+)(?:[.,](\d*?)0*)?", text[: _LONGEST_NUMBER + 1]):
        return text if len(text) > _LONGEST_NUMBER else f"{number[1]}.{number[2] or ''}".removesuffix(".")
    return text


def unescape(text: str) -> str:
    """Decode Office's escapes, such as _x000D_ for a carriage return."""
    if "_x" not in text:
        return text
    decoded = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text).replace("\0", "")
    return decoded.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # joins the halves of a pair


def check_legible(name: str) -> None:
    """Raises InputError for a cell's name that a program has spoilt."""
    if _SPREADSHEET_ERROR.fullmatch(name):
        raise InputError(f"the cell's name is {name}, a formula that failed or was never calculated")
    if _GARBLED.search(name):
        raise InputError(f"the name {shortened(name)} is garbled; save the file as UTF-8, or give its --code-page")


def without_unit(field: str) -> str:
    """The heading "Video (%)" gives "Video"."""
    return _UNIT.sub(" ", field).strip()


def heading(field: str) -> str:
    """A column's name without case, unit or punctuation: "Cell_ID" is "cell id"."""
    return " ".join(words(without_unit(field)))


def words(field: str) -> list[str]:
    """In lower case, without punctuation."""
    return re.findall(r"[^\W_]+", field.casefold())


def canonical(name: str) -> str:
    """Equal for names that look the same: systems encode accents differently, and spaces cannot be counted."""
    return " ".join((name if name.isascii() else unicodedata.normalize("NFC", name).translate(_INVISIBLE)).split())


def _folded(name: str) -> str:
    return canonical(name).casefold()


class Names:
    """Finds the names of cells or slices as a table spells them."""

    def __init__(self, kind: str, names: Iterable[str]) -> None:
        self.kind = kind
        self.names = list(names)
        self._exact = {name: index for index, name in enumerate(self.names)}
        self._canonical = self._unique_by(canonical)
        self._folded = self._unique_by(_folded)

    def _unique_by(self, key: Callable[[str], str]) -> dict[str, int | None]:
        found: dict[str, int | None] = {}
        for index, name in enumerate(map(key, self.names)):
            found[name] = None if name in found else index
        return found

    def find(self, field: str, *, any_case: bool = False) -> int | None:
        """The index of the one name that `field` can mean."""
        index = self._exact.get(field)
        if index is None:
            index = self._canonical.get(canonical(field))
        return self._folded.get(_folded(field)) if index is None and any_case else index

    def index(self, field: str, *, any_case: bool = False) -> int:
        """As `find`, but raises InputError."""
        index = self.find(field, any_case=any_case)
        if index is not None:
            return index
        if not field:
            raise InputError(f"the name of a {self.kind} is missing")
        raise InputError(self.describe_unknown(field))

    def describe_unknown(self, field: str) -> str:
        return unknown(self.kind, field[: limits.MAX_NAME_CHARACTERS], self.names)
