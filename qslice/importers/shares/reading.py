"""Reading a table of shares: its cells, its numbers and their unit."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from qslice.core import limits
from qslice.core.errors import InputError, located
from qslice.files.fields import Names, canonical, check_legible, parse_number
from qslice.files.table import Row, Table, table_text
from qslice.files.text import inform, warn
from qslice.importers.shares.checks import ShareTable, check_cells, check_not_total
from qslice.importers.shares.headers import count_headings
from qslice.importers.shares.shapes import Entry, ShareFinder
from qslice.importers.shares.units import UNIT_NAMES, split_unit
from qslice.options.tables import ShareOptions
from qslice.slicing.model.scenario import check_name

_ZEROS = ("", "-", "–", "—")  # an accounting format shows zero as a dash
_MOST = {"percent": 100, "fraction": 1, "mhz": 999, "khz": 10**7}  # to tell 1.200 from 1,200


def read_shares(path: Path, slice_names: Sequence[str], grid_rbs: int, options: ShareOptions) -> ShareTable:
    """`grid_rbs` is the size of a cell's grid. Raises InputError with the file, the line and the cause."""
    slices = Names("slice", slice_names)

    def recognised(row: Row) -> int:
        return count_headings(row, slices, options)

    text = table_text(path, options.sheet, recognised=recognised, role="shares", code_page=options.code_page)
    with located(path):
        found = ShareFinder(Table.from_text(path, text, recognised), slices, options)
        skipped = set(map(canonical, options.skip))
        entries = [entry for entry in found.entries if not skipped or canonical(entry.cell) not in skipped]
        if not entries:
            raise found.header.error("no cells follow the header")
        shares, is_stated = _collect(entries, slices, grid_rbs, options.keep, is_wide=found.shape == "wide")
        check_cells(path, shares, options.keep)
    unit = UNIT_NAMES[shares.unit] + ("" if is_stated else " (the table states no unit; --unit sets one)")
    inform(path, f"{len(shares.cells):,} cell(s) in a {found.shape} table, with {found.description}; shares in {unit}")
    _warn_of_likely_mistakes(path, shares, slices, grid_rbs, is_stated)
    return shares


def _collect(
    entries: list[Entry], slices: Names, grid_rbs: int, kept: Collection[str], is_wide: bool
) -> tuple[ShareTable, bool]:
    """The table, and whether its unit is stated."""
    cells: list[str] = []
    cell_index: dict[str, int] = {}
    values: list[list[float]] = []
    lines: list[list[int]] = []
    parsed: dict[tuple[str, str | None], tuple[float, str | None]] = {}  # most tables hold few distinct values
    line_of_unit: dict[str | None, int] = {}
    for line, name, index, field, stated in entries:
        try:
            cell = cell_index.setdefault(canonical(name), len(cells))
            if cell == len(cells):
                _check_new_cell(name, cell, kept)
                cells.append(name)
                values.append([0.0] * len(slices.names))
                lines.append([0] * len(slices.names))
            if earlier := lines[cell][index]:
                which = "" if is_wide else f" for slice {slices.names[index]!r}"
                raise InputError(
                    f"cell {name!r} is listed twice{which}, here and on line {earlier}; "
                    "if its name is spread over columns, give --cell-column for each"
                )
            if (field, stated) not in parsed:
                with located(f"cell {name!r}, slice {slices.names[index]!r}"):
                    parsed[field, stated] = _parse_share(field, stated, grid_rbs)
            value, unit = parsed[field, stated]
            values[cell][index], lines[cell][index] = value, line
            if value and unit not in line_of_unit:
                line_of_unit[unit] = line
                _check_one_unit(line_of_unit)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    numbers, stated = np.array(values), next(filter(None, line_of_unit), None)
    are_fractions = numbers.sum(axis=1).max() < 1.05 and (numbers % 1).any()
    unit = stated or ("fraction" if are_fractions else "rbs")
    return ShareTable(cells, numbers, np.array(lines), unit), stated is not None


def _check_one_unit(line_of_unit: dict[str | None, int]) -> None:
    if len({unit or "rbs" for unit in line_of_unit}) > 1:
        kinds = {"percent": "percentages", None: "plain numbers"}
        *_, earlier, later = (
            f"{kinds.get(unit) or UNIT_NAMES[str(unit)]} (line {at})" for unit, at in line_of_unit.items()
        )
        raise InputError(f"{later} are mixed with {earlier}; if all have one unit, give it with --unit or --percent")


def _check_new_cell(name: str, cells_before: int, kept: Collection[str]) -> None:
    if cells_before == limits.MAX_CELLS:
        raise InputError(f"the cells are over the limit of {limits.MAX_CELLS:,}")
    if not name:
        raise InputError("has no cell's name; if it is a row of totals or of units, remove it")
    check_name(name)
    if name not in kept:
        check_legible(name)
        check_not_total(name)


def _parse_share(field: str, stated: str | None, grid_rbs: int) -> tuple[float, str | None]:
    number, unit = split_unit(field)
    unit = unit or stated
    value = 0.0 if number in _ZEROS else parse_number(number, _MOST.get(unit or "", grid_rbs))
    if value < 0:
        raise InputError(f"the share {field!r} is negative")
    return value, unit


def _warn_of_likely_mistakes(path: Path, shares: ShareTable, slices: Names, grid_rbs: int, is_stated: bool) -> None:
    """Mention what is valid, but is more often a mistake."""
    totals = shares.values.sum(axis=1)
    for index in np.flatnonzero(~shares.lines.any(axis=0)):
        warn(path, f"no row has the slice {slices.names[index]!r}")
    if not is_stated and grid_rbs != 100 and (totals == 100).all():
        warn(path, "every cell's shares add up to 100; they are read as base RBs, and with --percent as percentages")
    if shares.unit == "percent" and totals.max() < 1.01:
        warn(path, "no cell has more than 1% in all; a half is written 50, not 0.5, unless with --unit fraction")
