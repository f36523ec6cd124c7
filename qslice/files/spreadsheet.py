"""Writing CSV in which a spreadsheet finds numbers and text, and never a formula."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from numbers import Integral, Real
from pathlib import Path

from qslice.files.atomic import write_text

# Text that already has apostrophes before such a start gains one more, so that the guard can always be undone.
_FORMULA_START = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@])")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def guard_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA_START.match(text) else text


def unguard_text(field: str) -> str:
    """The inverse of `guard_text`."""
    return field[1:] if field.startswith("'") and _FORMULA_START.match(field) else field


def _field(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(int(value))
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return repr(float(value))
    text = guard_text(str(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Numbers keep every digit, None is an empty field, and all else is guarded text. Pass numbers as numbers."""
    return "".join(",".join(map(_field, row)) + "\n" for row in chain([header], rows))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write `csv_text` atomically, in UTF-8."""
    write_text(path, csv_text(header, rows))
