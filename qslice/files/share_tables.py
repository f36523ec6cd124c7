"""Reading shares from a wide table (a row a cell, a column a slice) or a long one (cell, slice, share)."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qslice import limits
from qslice.arrays import Floats, Ints
from qslice.errors import InputError, located
from qslice.files.fields import Names, canonical, heading, parse_number, parse_whole, without_unit
from qslice.files.table import Row, Table, width_mismatch
from qslice.files.text import read_text, warn
from qslice.model.scenario import check_name
from qslice.validation import shortened

# Best first: a table with both "site" and "cell" is a table of cells.
_CELL_HEADINGS = (
    *("cell", "cell name", "cellname", "cell id", "cellid", "cells"),
    *("sector", "name", "id", "base station", "bs", "gnb", "node", "site"),
)
_SLICE_HEADINGS = ("slice", "slice name", "slice id", "slices", "operator", "tenant")
_SHARE_HEADINGS = (
    *("share", "shares", "share rbs", "rbs", "rb", "base rbs", "num rbs", "prbs", "prb"),
    *("share percent", "share pct", "percent", "percentage", "pct", "value"),
)
_TOTAL = re.compile(
    r"(?:(?:grand|sub) ?)?(?:totals?|totale|totaal|sum|summe|somme|suma|gesamt|gesamtergebnis|average|mean)"
    r"(?: (?:rbs?|prbs?|shares?|all|cells|of .*))?|all cells"
)
_PERCENT_HEADING = re.compile(r"%|(?<![a-z])(?:percent|percentage|pct)(?![a-z])", re.IGNORECASE)
_STARTS_AS_NUMBER = re.compile(r"[+\-−.,]?\d")
_ZEROS = ("", "-", "–", "—")  # an accounting format shows zero as a dash

# A row, its cell's name, and for each share in it the slice's index and the column.
_Entries = Iterator[tuple[Row, str, list[tuple[int, int]]]]


@dataclass(frozen=True)
class ShareTable:
    """`values` are percentages or whole base RBs, and `lines` says where each stands: both [cells, slices]."""

    cells: list[str]
    values: Floats
    lines: Ints
    in_percent: bool


def read_shares(path: Path, slice_names: Sequence[str], grid_rbs: int, percent: bool) -> ShareTable:
    """`grid_rbs` is the size of a cell's grid. With `percent`, numbers without a % sign are percentages too."""
    slices = Names("slice", slice_names)

    def recognised(row: Row) -> int:
        wide = {_slice_of(field, slices) for field in row.fields} - {None}
        roles = [_column(row, names) is not None for names in (_CELL_HEADINGS, _SLICE_HEADINGS, _SHARE_HEADINGS)]
        return (max(len(wide), sum(roles[1:])) + roles[0]) * (row.width > 1)

    text = read_text(path)
    with located(path):
        table = Table.from_text(path, text, recognised)
        top = table.top()
        header = max(top, key=recognised)
        if not recognised(header):
            first = next((row for row in top if row.width > 1), top[0])
            raise first.error(
                f"expected a header of cell and {', '.join(slice_names)} (the slices of --slice), "
                f"or of cell, slice and share; found {shortened(first.fields)}"
            )
        slice_column = _column(header, _SLICE_HEADINGS)
        headed = {_slice_of(field, slices) for field in header.fields} - {None}
        if slice_column is None or len(headed) == len(slice_names):
            entries = _wide_entries(table, header, slices)
        else:
            entries = _long_entries(table, header, slices, slice_column)
        shares = _collect(header, entries, slices, grid_rbs, percent)
        table.note_title(header)
    _note_doubts(path, shares, slices, grid_rbs)
    return shares


def _column(header: Row, names: Sequence[str], taken: Sequence[int] = ()) -> int | None:
    found = ["" if column in taken else heading(field) for column, field in enumerate(header.fields[:1000])]
    return next((found.index(name) for name in names if name in found), None)


def _slice_of(field: str, slices: Names) -> int | None:
    index = slices.find(field, any_case=True)
    return slices.find(without_unit(field), any_case=True) if index is None else index


def _cell_column(table: Table, header: Row, taken: Sequence[int]) -> int:
    """The column with a cell's heading, or else the first other one that holds anything."""
    column = _column(header, _CELL_HEADINGS, taken)
    if column is None:
        used = (column for row in table.body(header) for column, field in enumerate(row.fields) if field)
        column = next((column for column in used if column not in taken), None)
    if column is None:
        raise header.error("no column holds the names of cells; head it cell")
    return column


def _check_single(header: Row, *columns: int) -> None:
    headings = [field.casefold() for field in header.fields]
    for column in columns:
        if headings[column] and headings.count(headings[column]) > 1:
            raise header.error(f"the column {shortened(header.fields[column])} is repeated")


def _wide_entries(table: Table, header: Row, slices: Names) -> _Entries:
    column_of: dict[int, int] = {}
    for column, field in enumerate(header.fields):
        index = _slice_of(field, slices)
        if index is not None and column_of.setdefault(index, column) != column:
            raise header.error(
                f"slice {slices.names[index]!r} has two columns, {column_of[index] + 1} and {column + 1}"
            )
    for index, name in enumerate(slices.names):
        if index not in column_of:
            raise header.error(f"no column is headed {name!r}, a slice of --slice; found {shortened(header.fields)}")
    taken = list(column_of.values())
    cell_column = _cell_column(table, header, taken)
    _check_single(header, cell_column)
    unused = [column for column in range(len(header.fields)) if column != cell_column and column not in taken]
    # Numbers under another heading may be a forgotten slice. Left of the cells' names, and unheaded, they count rows.
    doubtful = [
        column
        for column, name in ((column, heading(header.fields[column])) for column in unused)
        if (name or column > cell_column) and name not in _CELL_HEADINGS and not _TOTAL.fullmatch(name)
    ]
    places, last_share, short_row_noted = list(column_of.items()), max(taken), False
    for row in table.body(header):
        for column in doubtful:
            if column >= len(row.fields):
                break
            if _STARTS_AS_NUMBER.match(row.fields[column]):
                name = header.fields[column]
                raise row.error(
                    f"column {shortened(name or column + 1)} holds numbers but is not a slice; "
                    f"add --slice {name[:60] or 'NAME'}=KHZ, or remove the column"
                )
        if row.width == 1:
            raise row.error(f"{width_mismatch(row, header)}; give a cell its shares, even if 0, and remove any note")
        if row.width <= last_share and not short_row_noted:
            warn(table.path, f"line {row.line}: {width_mismatch(row, header)}; shares left off a row are read as 0")
            short_row_noted = True
        yield row, row.field(cell_column), places
    table.note_unused(header, unused)


def _long_entries(table: Table, header: Row, slices: Names, slice_column: int) -> _Entries:
    cell_column = _cell_column(table, header, [slice_column])
    others = [
        column for column, field in enumerate(header.fields) if field and column not in (slice_column, cell_column)
    ]
    candidates = [column for column in others if heading(header.fields[column]) in _SHARE_HEADINGS] or others
    if len(candidates) != 1:
        raise header.error(f"a long table needs one column of shares, headed share; found {shortened(header.fields)}")
    share_column = candidates[0]
    _check_single(header, cell_column, slice_column)
    for row in table.body(header):
        name = row.field(slice_column)
        index = slices.find(name, any_case=True)
        if index is None:
            with located(f"line {row.line}"):
                _check_not_total(row.field(cell_column))
                _check_not_total(name)
                try:
                    index = slices.index(name)
                except InputError as error:
                    raise InputError(f"{error} (each slice needs a --slice NAME=KHZ)") from None
        if row.width <= share_column:
            raise row.error(width_mismatch(row, header))
        yield row, row.field(cell_column), [(index, share_column)]
    table.note_unused(header, [column for column in others if column != share_column])


def _check_not_total(name: str) -> None:
    if _TOTAL.fullmatch(heading(name)):
        raise InputError(f"{shortened(name)} looks like a row of totals; remove the row, or rename it if it is not")


def _collect(header: Row, entries: _Entries, slices: Names, grid_rbs: int, percent: bool) -> ShareTable:
    cells: list[str] = []
    cell_index: dict[str, int] = {}
    values: list[list[float]] = []
    lines: list[list[int]] = []
    percent_columns = [
        percent or bool(_PERCENT_HEADING.search(field) and slices.find(field, any_case=True) is None)
        for field in header.fields
    ]
    parsed: dict[tuple[str, bool], tuple[float, bool]] = {}  # most tables hold few distinct values
    line_of_unit: dict[bool, int] = {}
    for row, name, places in entries:
        try:
            cell = cell_index.setdefault(canonical(name), len(cells))
            if cell == len(cells):
                _check_new_cell(name, cell)
                cells.append(name)
                values.append([0.0] * len(slices.names))
                lines.append([0] * len(slices.names))
            for index, column in places:
                if earlier := lines[cell][index]:
                    which = "" if len(places) > 1 else f" for slice {slices.names[index]!r}"
                    raise InputError(f"cell {name!r} is listed twice{which}, here and on line {earlier}")
                key = (row.field(column), percent_columns[column])
                if key not in parsed:
                    with located(f"cell {name!r}, slice {slices.names[index]!r}"):
                        parsed[key] = _parse_share(*key, grid_rbs)
                value, in_percent = parsed[key]
                values[cell][index], lines[cell][index] = value, row.line
                if value and in_percent not in line_of_unit:
                    line_of_unit[in_percent] = row.line
                    if len(line_of_unit) > 1:
                        raise InputError(
                            f"percentages (line {line_of_unit[True]}) are mixed with plain numbers "
                            f"(line {line_of_unit[False]}); if all are percentages, add --percent"
                        )
        except InputError as error:
            raise row.error(str(error)) from None
    if not cells:
        raise header.error("no cells follow the header")
    return ShareTable(cells, np.array(values), np.array(lines), in_percent=True in line_of_unit)


def _check_new_cell(name: str, cells_before: int) -> None:
    if cells_before == limits.MAX_CELLS:
        raise InputError(f"the cells are over the limit of {limits.MAX_CELLS:,}")
    if not name:
        raise InputError("has no cell's name; if it is a row of totals, remove it")
    check_name(name)
    _check_not_total(name)


def _parse_share(field: str, percent: bool, grid_rbs: int) -> tuple[float, bool]:
    """The value, and whether it is a percentage."""
    number = field.removesuffix("%").rstrip()
    in_percent = percent or number != field
    if number in _ZEROS:
        return 0.0, in_percent
    value = parse_number(number, 100 if in_percent else grid_rbs)
    if value < 0:
        raise InputError(f"the share {field!r} is negative")
    if in_percent:
        return value, True
    try:
        whole = parse_whole(number, grid_rbs)
        if whole > grid_rbs:
            raise InputError(f"{field!r} does not fit in the grid's {grid_rbs} base RBs")
    except InputError as error:
        raise InputError(f"{error}; if the shares are percentages, add --percent" if value <= 100 else error) from None
    return float(whole), False


def _note_doubts(path: Path, shares: ShareTable, slices: Names, grid_rbs: int) -> None:
    """Mention what is valid, but is more often a mistake."""
    values, totals, lines = shares.values, shares.values.sum(axis=1), shares.lines.max(axis=1)
    for cell in np.flatnonzero(totals == 0)[:1]:
        count = np.count_nonzero(totals == 0)
        warn(path, f"line {lines[cell]}: cell {shares.cells[cell]!r} has no share ({count} such cell(s) in all)")
    for index in np.flatnonzero(~shares.lines.any(axis=0)):
        warn(path, f"no row has the slice {slices.names[index]!r}")
    if len(values) > 2 and totals[-1] and np.allclose(values[-1], values[:-1].sum(axis=0)):
        warn(path, f"line {lines[-1]}: {shares.cells[-1]!r} is read as a cell, but equals the total of the others")
    if not shares.in_percent and grid_rbs != 100 and (totals == 100).all():
        warn(path, "every cell's shares add up to 100; they are read as base RBs, and with --percent as percentages")
    if shares.in_percent and totals.max() < 1.01:
        warn(path, "no cell has more than 1% in all; a half is written 50, not 0.5")
    first_spelling: dict[str, int] = {}
    for cell, name in enumerate(shares.cells):
        if (other := first_spelling.setdefault(name.casefold(), cell)) != cell:
            warn(path, f"line {lines[cell]}: {name!r} and {shares.cells[other]!r} are read as two cells")
            break
