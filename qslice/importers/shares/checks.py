"""Rows of a table of shares that are probably not the cells that they seem to be."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from qslice.core.arrays import Floats, Ints
from qslice.core.errors import InputError
from qslice.core.validation import shortened
from qslice.files.fields import canonical, heading
from qslice.files.text import warn

_TOTAL = re.compile(
    r"(?:(?:grand|sub|network) ?)?(?:totals?|totale|totaal|sum|summe|somme|suma|gesamt|gesamtergebnis|overall"
    r"|average|avg|mean|median|std|stdev|mittelwert|durchschnitt|moyenne|promedio|\u03c3|ø|合计|合計)"
    r"(?: (?:rbs?|prbs?|shares?|all|cells|(?:of|per) .*))?|all cells|sub ?total .*"
)
_EXTREMES = {"min": np.min, "minimum": np.min, "max": np.max, "maximum": np.max}
_SLICE_SETTING = re.compile(r"scs|scs khz|khz|spacing|subcarrier spacing|numerology|μ|priority")
_SEPARATORS = re.compile(r"[\s_\-\u2010-\u2014.]+")
# Separators, unless between two digits, and leading zeros.
_NEEDLESS = re.compile(rf"(?<!\d){_SEPARATORS.pattern}|{_SEPARATORS.pattern}(?!\d)|(?<!\d)0+(?=\d)")


@dataclass(frozen=True)
class ShareTable:
    """`values` are in `unit`, and `lines` says where each stands, or 0: both [cells, slices]."""

    cells: list[str]
    values: Floats
    lines: Ints
    unit: str

    def place(self, cell: int) -> str:
        return f"line {self.lines[cell].max()}"


@lru_cache(maxsize=64)  # a country's sites all start with one of a few radios
def is_total(name: str) -> bool:
    return name == "∑" or bool(_TOTAL.fullmatch(heading(name)))


def _ways_out(name: str) -> str:
    return f"pass over it with --skip {shortened(name)}, or read it as a cell with --keep {shortened(name)}"


def check_not_total(name: str) -> None:
    if is_total(name):
        raise InputError(f"{shortened(name)} looks like a row of totals; {_ways_out(name)}")


def check_cells(path: Path, table: ShareTable, kept: Collection[str]) -> None:
    """Refuses a row that is probably no cell of its own, unless it is `kept`, and warns of one that may not be."""
    marked = [cell for cell, name in enumerate(table.cells) if name.startswith(("#", "//", "% ", "; ", "-- "))]
    for cell in marked if len(marked) < len(table.cells) else ():
        if (name := table.cells[cell]) not in kept:
            raise InputError(f"{table.place(cell)}: {shortened(name)} may be commented out; {_ways_out(name)}")
    for cell in (0, len(table.cells) - 1) if len(table.cells) > 2 else ():
        if table.cells[cell] not in kept:
            _check_summary(path, table, cell)
    for cell, name in enumerate(table.cells):
        if _SLICE_SETTING.fullmatch(heading(name)) and name not in kept:
            raise InputError(f"{table.place(cell)}: {name!r} looks like a setting of the slices; {_ways_out(name)}")
        extreme = _EXTREMES.get(name.casefold().strip(".:"))
        if extreme and name not in kept and (table.values[cell] == extreme(table.values, axis=0)).all():
            raise InputError(f"{table.place(cell)}: {name!r} looks like a summary of the others; {_ways_out(name)}")
    _check_spellings(path, table, kept)
    empty = np.flatnonzero(~table.values.any(axis=1))
    for cell in empty[:1]:
        warn(path, f"{table.place(cell)}: cell {table.cells[cell]!r} has no share ({len(empty)} such cell(s) in all)")


def _check_summary(path: Path, table: ShareTable, cell: int) -> None:
    """A summary in any language shows in its numbers. Two rows can match by chance, so its name must stand out too."""
    row, others = table.values[cell], np.delete(table.values, cell, axis=0)
    rounding = 0.5 if (row == row.round()).all() else 0.005 * row.max()
    if row.any() and np.allclose(row, others.sum(axis=0)):
        kind, is_exact = "total", int(others.any(axis=1).sum()) > 1
    elif np.ptp(others, axis=0).max() > 2 * rounding and (abs(row - others.mean(axis=0)) <= rounding).all():
        kind, is_exact = "mean", np.allclose(row, others.mean(axis=0))
    else:
        return
    is_word = [not re.search(r"\d|(?:^|[\s_-])[A-Za-z]$", name) for name in table.cells]
    name = table.cells[cell]
    is_unlikely = is_exact and np.count_nonzero(np.ptp(others, axis=0)) > 1 and len(others) > (2 if cell else 3)
    if is_word[cell] and (sum(is_word) == 1 or is_unlikely):
        raise InputError(f"{table.place(cell)}: {shortened(name)} equals the {kind} of the others; {_ways_out(name)}")
    if is_word[cell] or (kind == "total" and cell):
        warn(path, f"{table.place(cell)}: {name!r} is read as a cell, but equals the {kind} of the others")


def _check_spellings(path: Path, table: ShareTable, kept: Collection[str]) -> None:
    first_spelling: dict[str, int] = {}
    has_warned = False
    for cell, name in enumerate(table.cells):
        loose = _NEEDLESS.sub("", canonical(name).casefold())
        other = first_spelling.setdefault(_SEPARATORS.sub("-", loose), cell)
        if other == cell or name in kept or table.cells[other] in kept:
            continue
        both = f"{table.place(cell)}: {name!r} and {table.cells[other]!r}"
        if not (table.lines[cell] * table.lines[other]).any():  # together they have each slice once
            raise InputError(f"{both} may be one cell; spell them alike, or keep them apart with --keep {name!r}")
        if not has_warned:
            warn(path, f"{both} are read as two cells")
            has_warned = True
