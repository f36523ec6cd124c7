"""Where the shares stand in a table: wide (a row a cell), transposed (a row a slice) or long (a row a share)."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from qslice.core import limits
from qslice.core.errors import InputError, located
from qslice.core.validation import shortened
from qslice.files.fields import Names, canonical, without_unit
from qslice.files.table import Row, Table, width_mismatch
from qslice.files.text import warn
from qslice.importers import columns
from qslice.importers.columns import CELL_HEADINGS, SITE_HEADINGS, column_headed, label, named_column
from qslice.importers.headings import heading
from qslice.importers.shares.checks import check_not_total, is_total
from qslice.importers.shares.headers import (
    SHARE_HEADINGS,
    SLICE_HEADINGS,
    STARTS_AS_NUMBER,
    columns_of_slices,
    find_header,
    heads_no_cell,
    slice_heading,
)
from qslice.importers.shares.units import corner_unit, heading_unit, is_unit, split_headings, title_unit, unit_column
from qslice.options.tables import ShareOptions


class Entry(NamedTuple):
    """One share as the table gives it. `unit` is what a flag, a heading or a title states."""

    line: int
    cell: str
    slice: int
    field: str
    unit: str | None


class ShareFinder:
    """`entries` are a table's shares. `shape` and `description` say where they were found."""

    def __init__(self, table: Table, slices: Names, options: ShareOptions) -> None:
        self._table, self._slices, self._options = table, slices, options
        self._given_unit = "percent" if options.percent else options.unit
        self._skipped = set(map(canonical, options.skip))
        self._units: dict[str, str | None] = {}
        self.description = ""
        self.header, self.shape = find_header(table, slices, options)
        self._rows = self._read_rows()
        self.entries = list({"wide": self._wide, "long": self._long, "transposed": self._transposed}[self.shape]())
        table.note_title(self.header)

    def _read_rows(self) -> list[Row]:
        rows: list[Row] = []
        commented = []
        most_rows = limits.MAX_CELLS * (len(self._slices.names) if self.shape == "long" else 1)
        for row in self._table.body(self.header, comments=True):
            if row.is_commented and row.fields[0] not in self._options.keep:
                commented.append(row)
            elif canonical(next(filter(None, row.fields))) not in self._skipped:
                if len(rows) == most_rows:
                    raise row.error(f"the cells are over the limit of {limits.MAX_CELLS:,}")
                rows.append(row)
        self._table.note_commented(commented)
        if not rows:
            raise self.header.error("no cells follow the header")
        return rows

    def _unit(self, text: str, line: int) -> str | None:
        if self._given_unit:
            return self._given_unit
        if text not in self._units:
            with located(f"line {line}"):
                stated = heading_unit(text)
            self._units[text] = stated or self._title_unit
        return self._units[text]

    @cached_property
    def _title_unit(self) -> str | None:
        return title_unit(self._table, self.header)

    def _cell_columns(self, taken: Sequence[int]) -> list[int]:
        header, rows = self.header, self._rows
        if self._options.cell_column:
            return [named_column(header, name, "--cell-column") for name in self._options.cell_column]
        column = column_headed(header, CELL_HEADINGS, taken)
        if column is None:
            others = [column for column in range(len(header.fields)) if column not in taken]
            leading = [column for column in others if column < max(taken) and any(row.field(column) for row in rows)]
            if self.shape == "long" or all(self._is_bare_index(column) for column in leading):
                leading = others
            within = taken[:1] if self.shape == "long" else ()
            column = columns.guess_name_column(header, rows, leading, "--cell-column NAME", *within)
        if column is None:
            raise header.error(
                "no column holds the names of cells; head it cell. If each column is a cell, add --shape transposed"
            )
        columns.check_single(header, column)
        site = column_headed(header, SITE_HEADINGS, [*taken, column])
        if site is not None:
            pairs = {(row.field(site), row.field(column)) for row in rows if row.field(site)}
            if len(pairs) > len({name for _, name in pairs}):  # sector 1 of several sites
                return [site, column]
        return [column]

    def _is_bare_index(self, column: int) -> bool:
        is_counted = all(row.field(column) == str(number) for number, row in enumerate(self._rows))
        return is_counted and not self.header.field(column)

    def _wide(self) -> Iterator[Entry]:
        header, slices = self.header, self._slices
        column_of: dict[int, int] = {}
        headings = [(column, slice_heading(field, slices)) for column, field in enumerate(header.fields)]
        named = {column: found for column, found in headings if found and header.fields[column] not in self._skipped}
        plain = {slices.find(without_unit(header.fields[column]), any_case=True) for column in named}
        for column, (index, _) in named.items():
            if index in plain and slices.find(without_unit(header.fields[column]), any_case=True) is None:
                continue  # iot_users beside iot
            if column_of.setdefault(index, column) != column:
                raise header.error(
                    f"slice {slices.names[index]!r} has two columns, {column_of[index] + 1} and {column + 1}; "
                    "pass over one with --skip HEADING"
                )
        for index, name in enumerate(slices.names):
            if index not in column_of:
                raise header.error(
                    f"no column is headed {name!r}, a slice of --slice; found {shortened(header.fields)}. "
                    "For another layout, see --shape"
                )
        taken = list(column_of.values())
        below = self._take_row_of_units(taken)
        cell_columns = self._cell_columns(taken)
        units = unit_column(header, self._rows, [*cell_columns, *taken])
        unused = [column for column in range(len(header.fields)) if column not in (*cell_columns, *taken, units)]
        corner = corner_unit(header.field(cell_columns[0]))
        unheaded = [column for column in unused if column > min(cell_columns) and not header.fields[column]]
        headed = {column: f"{named[column][1]} {below.field(column)}".strip() or corner for column in taken}
        last_taken, short_row_noted = max(taken), False
        for row in self._rows:
            for column in unheaded:
                if STARTS_AS_NUMBER.match(row.field(column)):
                    raise row.error(f"column {column + 1} holds numbers but has no heading; head it, or remove it")
            if row.width == 1:
                raise row.error(
                    f"{width_mismatch(row, header)}; give a cell its shares, even if 0, and remove any note"
                )
            if row.width <= last_taken and not short_row_noted:
                cause = f"{width_mismatch(row, header)}; shares left off a row are read as 0"
                warn(self._table.path, f"line {row.line}: {cause}")
                short_row_noted = True
            name, stated = columns.joined_name(row, cell_columns), "" if units is None else row.field(units)
            for index, column in column_of.items():
                unit = self._unit(stated or headed[column], row.line if stated else below.line)
                yield Entry(row.line, name, index, row.field(column), unit)
        self._table.note_unused(header, unused, "; a slice among them needs a --slice NAME=KHZ")
        self.description = f"a row for each cell (column {label(header, *cell_columns)}) and a column for each slice"

    def _take_row_of_units(self, share_columns: list[int]) -> Row:
        """The second row of a header, with a unit below each slice; or an empty row on the header's line."""
        fields = [field for column in share_columns if (field := self._rows[0].field(column))]
        if len(self._rows) > 1 and fields and all(map(is_unit, fields)):
            return self._rows.pop(0)
        return Row(self.header.line, [], 0)

    def _long(self) -> Iterator[Entry]:
        header, options = self.header, self._options
        if options.slice_column:
            slice_column = named_column(header, options.slice_column, "--slice-column")
        elif (
            found := next(
                iter(columns_of_slices(self._table, header, self._slices)), column_headed(header, SLICE_HEADINGS)
            )
        ) is not None:
            slice_column = found
        else:
            raise header.error("no column is headed slice; name it with --slice-column NAME")
        units = unit_column(header, self._rows, [slice_column])
        taken = [slice_column] if units is None else [slice_column, units]
        taken.append(share_column := self._share_column(taken))
        cell_columns = self._cell_columns(taken)
        columns.check_single(header, slice_column)
        for row in self._rows:
            cell, name = columns.joined_name(row, cell_columns), row.field(slice_column)
            if self._skipped and self._skipped & {canonical(cell), canonical(name)}:
                continue
            index = self._slices.find(name, any_case=True)
            if index is None:
                index = self._refuse_slice(row, name, cell)
            if row.width <= share_column:
                raise row.error(width_mismatch(row, header))
            stated = "" if units is None else row.field(units)
            unit = self._unit(stated or header.field(share_column), row.line if stated else header.line)
            yield Entry(row.line, cell, index, row.field(share_column), unit)
        self._table.note_unused(header, sorted(set(range(len(header.fields))) - {*taken, *cell_columns}))
        roles = f"cell {label(header, *cell_columns)}, slice {label(header, slice_column)}"
        self.description = f"a row for each share (columns: {roles}, share {label(header, share_column)})"

    def _share_column(self, taken: list[int]) -> int:
        header, options = self.header, self._options
        if options.share_column:
            return named_column(header, options.share_column, "--share-column")
        cell = self._cell_columns(taken) if options.cell_column else [column_headed(header, CELL_HEADINGS, taken)]
        others = [column for column, field in enumerate(header.fields) if field and column not in (*taken, *cell)]
        numeric = [column for column in others if any(STARTS_AS_NUMBER.match(row.field(column)) for row in self._rows)]
        candidates = [column for column in others if heading(header.fields[column]) in SHARE_HEADINGS] or numeric
        if cell == [None] and len(candidates) == len(others) == 2 and len(self._rows) > len(self._slices.names):
            candidates = others[1:]  # numbered cells, then their shares; a transposed table has fewer rows
        if len(candidates := candidates or others) != 1:
            raise header.error(
                f"a long table needs one column of shares, and has {label(header, *candidates[:6]) or 'none'}; "
                "choose with --share-column NAME, or add --shape transposed if they are cells"
            )
        return candidates[0]

    def _refuse_slice(self, row: Row, name: str, cell: str = "") -> int:
        with located(f"line {row.line}"):
            check_not_total(cell)
            check_not_total(name)
            try:
                return self._slices.index(name)
            except InputError as error:
                raise InputError(f"{error} (each slice needs a --slice NAME=KHZ, or a --skip NAME)") from None

    def _transposed(self) -> Iterator[Entry]:
        header = self.header
        corner = next(column for column, field in enumerate(self._rows[0].fields) if field)
        cells = list(range(corner + 1, len(header.fields)))
        unused = [
            column
            for column in cells
            if heads_no_cell(name := header.fields[column], self._options)
            or (is_total(name) and name not in self._options.keep)
            or not (name or any(row.field(column) for row in self._rows))
        ]
        units = column_headed(header, ("unit", "units"))
        cells = sorted(set(cells) - set(unused))
        limits.check_limit(len(cells), limits.MAX_CELLS, "cells")
        named = split_headings([header.fields[column] for column in cells])
        above = header.field(corner)
        of_all = corner_unit(above) or above.replace(without_unit(above), "", 1)
        for row in self._rows:
            name = row.field(corner)
            index, rest = slice_heading(name, self._slices) or (self._refuse_slice(row, name), "")
            stated = f"{rest} {of_all} {'' if units is None else row.field(units)}"
            for column, (cell, of_cell) in zip(cells, named, strict=True):
                yield Entry(row.line, cell, index, row.field(column), self._unit(f"{stated} {of_cell}", row.line))
        self._table.note_unused(header, unused)
        self.description = "a column for each cell and a row for each slice"
