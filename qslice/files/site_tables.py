"""Reading cells and their places from a table of sites: OpenCelliD's, or a planning tool's, of any length."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from qslice.core import limits
from qslice.core.errors import InputError, located
from qslice.files.columns import label
from qslice.files.coordinates import parse_azimuth, parse_degrees
from qslice.files.fields import canonical, check_legible, decimal_mark, parse_real, plain_whole
from qslice.files.share_doubts import is_total
from qslice.files.site_columns import SiteColumns, count_headings, find_columns
from qslice.files.site_filters import SiteFilter
from qslice.files.table import Row, Table, stream_table, width_mismatch
from qslice.files.text import inform, warn
from qslice.options.tables import SiteOptions
from qslice.slicing.model.scenario import check_name

_FARTHEST_M = 1e8
_NARROWING = "cut out an area with --area or --near, or choose a --radio or an --operator"


class SiteRow(NamedTuple):
    """`place` is latitude and longitude, or metres north and east. `name` has a part for each column of names."""

    line: int
    name: tuple[str, ...]
    site: str
    place: tuple[float, float]
    azimuth_deg: float


@dataclass(frozen=True)
class SiteTable:
    """A cell's name is the last `name_parts` of its parts, which is as few as keep all cells apart."""

    rows: list[SiteRow]
    name_parts: int
    in_degrees: bool

    def names(self, parts: int | None = None) -> list[str]:
        return [_joined(row.name, parts or self.name_parts) for row in self.rows]


def _joined(name: tuple[str, ...], parts: int) -> str:
    return "-".join(filter(None, name[-parts:]))


def read_sites(path: Path, sheet: str | None, sheet_flag: str, options: SiteOptions) -> SiteTable:
    """The cells that pass the options' filters. Raises InputError with the file, the line and the cause."""
    with located(path):
        table = stream_table(
            path,
            sheet,
            recognised=lambda row: count_headings(row, options),
            role="sites",
            flag=sheet_flag,
            code_page=options.code_page,
        )
        columns = find_columns(table, options)
        reader = _SiteReader(table, columns, options)
        rows = list(reader.rows())
        passed_over = ", ".join(f"{count:,} {why}" for why, count in reader.passed_over.items()) or "none"
        if not rows:
            raise InputError(f"holds no cells{reader.filter.describe_choices()}; rows passed over: {passed_over}")
        if columns.unit is None and _could_be_degrees(rows):
            raise columns.header.error(
                f"the columns {label(columns.header, columns.east, columns.north)} are too small for metres; "
                "give their unit with --coordinates degrees|km|m"
            )
        lengths = range(columns.least_parts, len(rows[0].name) + 1)
        parts = next((n for n in lengths if len({_joined(row.name, n) for row in rows}) == len(rows)), None)
        if parts is None:
            raise InputError("two cells' names are equal once their columns are joined; give other --name-column")
        if columns.azimuth is not None and not options.azimuth_column and _could_be_radians(rows):
            name = label(columns.header, columns.azimuth)
            raise columns.header.error(
                f"the azimuths in {name} look like radians; if so, head the column 'azimuth (rad)', "
                f"and if they are degrees, add --azimuth-column {name}"
            )
    header = columns.header
    named_from = label(header, *columns.name[-parts:]) or "their lines (--name-column names a column)"
    azimuths = "no azimuths, so cells radiate evenly (--azimuth-column names them)"
    if columns.azimuth is not None:
        azimuths = f"azimuths from {label(header, columns.azimuth)}" + " in radians" * columns.in_radians
    inform(
        path,
        f"{len(rows):,} cell(s), with names from {named_from}, places from "
        f"{label(header, columns.north, columns.east)} in {columns.unit or 'm'}, and {azimuths}; "
        f"rows passed over: {passed_over}",
    )
    reader.note_doubts()
    return SiteTable(rows, parts, columns.unit == "degrees")


def _could_be_degrees(rows: list[SiteRow]) -> bool:
    norths, easts = zip(*(row.place for row in rows), strict=True)
    extent = max(max(norths) - min(norths), max(easts) - min(easts))
    return 0 < extent < 40 and max(map(abs, norths + easts)) < 10_000


def _could_be_radians(rows: list[SiteRow]) -> bool:
    angles = {min(row.azimuth_deg, 360 - row.azimuth_deg) for row in rows if not math.isnan(row.azimuth_deg)}
    return len(angles) > 1 and max(angles) < 6.3 and any(angle % 1 for angle in angles)


def _spelling(fields: list[str], columns: SiteColumns) -> Callable[[str], str]:
    """How to spell a column of names. 7.0 is the number 7, unless it stands among names such as 7.1 and 7.100."""
    is_public = len(columns.operator) > 1
    are_numbers = all(re.fullmatch(r"\d*(?:[.,]0+)?", field) for field in fields)
    return plain_whole if is_public or are_numbers else canonical


class _SiteReader:
    def __init__(self, table: Table, columns: SiteColumns, options: SiteOptions) -> None:
        self._table, self._columns, self._options = table, columns, options
        self.passed_over: Counter[str] = Counter()
        self._first_unplaced = ""
        fields = (row.field(column) for row in table.top() for column in (columns.east, columns.north))
        self._mark = decimal_mark(fields, table.delimiter, options.decimal)
        self.filter = SiteFilter(columns, options)
        top = [row for row in table.top() if row.line > columns.header.line and not row.is_commented]
        self._spellings = [(column, _spelling([row.field(column) for row in top], columns)) for column in columns.name]

    def rows(self) -> Iterator[SiteRow]:
        seen: dict[tuple[str, ...], SiteRow] = {}
        for row in self._table.rows(self._columns.header.line):
            try:
                found = self.filter.mismatch(row) or self._read(row)
                if isinstance(found, SiteRow):
                    found = self._unless_repeated(found, seen)
            except InputError as error:
                raise row.error(str(error)) from None
            if isinstance(found, str):
                self.passed_over[found] += 1
            else:
                self.filter.note_read(row)
                yield found

    def _read(self, row: Row) -> SiteRow | str:
        """The row's cell, or why it is passed over."""
        columns, header = self._columns, self._columns.header
        if row.is_commented:
            return "commented out"
        if len(row.fields) > len(header.fields) > 0:
            raise InputError(f"{width_mismatch(row, header)}; put values that hold a comma in quotes")
        if is_total(row.fields[0]):
            return "of totals"
        try:
            place = self._coordinate(row, columns.north, "NS"), self._coordinate(row, columns.east, "EW")
            if not self.filter.is_inside(place):
                self.filter.first_outside = self.filter.first_outside or place
                return "outside the area"
            if columns.unit == "degrees" and place == (0, 0):
                raise InputError("stands at (0, 0), which usually means that its place is not known")
        except InputError as error:
            if row.fields == header.fields:
                return "repeating the header"
            if not self._options.drop_unplaced:
                raise InputError(f"{error}; correct it, or pass over such rows with --drop-unplaced") from None
            self._first_unplaced = self._first_unplaced or f"line {row.line}: {error}"
            return "without a place"
        name = tuple(spell(row.field(column)) for column, spell in self._spellings) or (f"line-{row.line}",)
        if not name[-1]:
            raise InputError(
                f"column {label(header, columns.name[-1])} has no cell's name; fill it, or give --name-column"
            )
        if columns.least_parts > 1 and not all(name[-columns.least_parts :]):
            raise InputError(f"a part of the name, in {label(header, *columns.name[-columns.least_parts :])}, is empty")
        check_name("-".join(name))
        for part in name[-max(2, columns.least_parts) :]:
            check_legible(part)
        azimuth_deg = math.nan
        if columns.azimuth is not None and (columns.beamwidth is None or row.field(columns.beamwidth) != "360"):
            with located(f"column {label(header, columns.azimuth)}"):
                azimuth_deg = parse_azimuth(row.field(columns.azimuth), columns.in_radians)
        return SiteRow(row.line, name, "" if columns.site is None else row.field(columns.site), place, azimuth_deg)

    def _coordinate(self, row: Row, column: int, hemispheres: str) -> float:
        field, unit = row.field(column), self._columns.unit
        try:
            if unit == "degrees":
                value, most = parse_degrees(field, hemispheres), 90.0 if hemispheres == "NS" else 180.0
            else:
                value, most = parse_real(field, self._mark) * (1000 if unit == "km" else 1), _FARTHEST_M
            if abs(value) > most:
                raise InputError(f"{field!r} is not from -{most:.0f} to {most:.0f} (--coordinates sets the unit)")
        except InputError as error:
            raise InputError(f"column {label(self._columns.header, column)}: {error}") from None
        return value

    def _unless_repeated(self, found: SiteRow, seen: dict[tuple[str, ...], SiteRow]) -> SiteRow | str:
        first = seen.setdefault(found.name, found)
        if len(seen) > limits.MAX_CELLS:
            raise InputError(f"the cells are over the limit of {limits.MAX_CELLS:,}; {_NARROWING}")
        if first is found:
            return found
        if (first.place, str(first.azimuth_deg)) == (found.place, str(found.azimuth_deg)):
            return "repeated"
        raise InputError(
            f"cell {_joined(found.name, len(found.name))!r} is on line {first.line} too, with another place or "
            "azimuth; give --name-column for each column that its name needs"
        )

    def note_doubts(self) -> None:
        path, header = self._table.path, self._columns.header
        if self._first_unplaced:
            warn(path, f"{self._first_unplaced}; {self.passed_over['without a place']:,} such row(s) are passed over")
        self.filter.note_mixture(path)
        if self._columns.azimuth is None and not self._options.azimuth_column and "mcc" not in header.fields:
            unused = (column for column in range(len(header.fields)) if column not in self._columns.used)
            self._table.note_unused(header, unused, "; if one holds azimuths, add --azimuth-column NAME")
