"""Reading cells and their places from a table of sites: OpenCelliD's, or a planning tool's, of any length."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from qslice.core import limits
from qslice.core.errors import InputError, located
from qslice.core.validation import shortened
from qslice.files.fields import canonical, check_legible, decimal_mark, parse_real, plain_value, plain_whole
from qslice.files.table import Row, Table, stream_text, width_mismatch
from qslice.files.text import inform, warn
from qslice.importers.columns import label
from qslice.importers.headings import heading
from qslice.importers.shares.checks import is_total
from qslice.importers.sites import geojson
from qslice.importers.sites.carriers import Carrier, check_one_carrier_each, parse_carrier
from qslice.importers.sites.columns import SiteColumns, count_headings, find_columns
from qslice.importers.sites.coordinates import Place, parse_azimuth, parse_degrees, split_pair
from qslice.importers.sites.filters import SiteFilter, radio_name
from qslice.importers.sites.masts import at_mast, mast_number
from qslice.options.tables import SiteOptions
from qslice.slicing.model.scenario import check_name

_FARTHEST_M = 1e8
_NARROWING = "cut out an area with --area or --near, or choose rows with --radio, --operator or --where"


class SiteRow(NamedTuple):
    """`name` has a part for each column of names. `site` is empty if the table does not tell the cell's site."""

    line: int
    name: tuple[str, ...]
    site: str
    place: Place
    azimuth_deg: float
    carrier: Carrier
    fields: list[str]


@dataclass(frozen=True)
class SiteTable:
    """A cell's name is the last `name_parts` of its parts, which is as few as keep all cells apart."""

    header: Row
    rows: list[SiteRow]
    name_parts: int
    in_degrees: bool

    def names(self, parts: int | None = None) -> list[str]:
        return [_joined(row.name, parts or self.name_parts) for row in self.rows]


def _joined(name: tuple[str, ...], parts: int) -> str:
    return "-".join(filter(None, name[-parts:]))


def read_sites(path: Path, sheet: str | None, sheet_flag: str, options: SiteOptions) -> SiteTable:
    """The cells that pass the options' filters. Raises InputError with the file, the line and the cause."""

    def recognised(row: Row) -> int:
        return count_headings(row, options)

    with located(path):
        texts = stream_text(
            path, sheet, recognised=recognised, role="sites", flag=sheet_flag, code_page=options.code_page
        )
        start = next(texts)
        if is_json := geojson.is_json(start):
            table = geojson.geojson_table(path, chain([start], texts), options.coordinates)
        else:
            table = Table.from_text(path, start, recognised, texts)
    if is_json:
        inform(path, f"is read as {geojson.LINES}")
    with located(f"{path} ({geojson.LINES})" if is_json else path):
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
        check_one_carrier_each(row.carrier for row in rows)
    header = columns.header
    named_from = label(header, *columns.name[-parts:]) or "their lines (--name-column names a column)"
    azimuths = "no azimuths, so cells radiate evenly (--azimuth-column names them)"
    if columns.azimuth is not None:
        azimuths = f"azimuths from {label(header, columns.azimuth)}{' in radians' if columns.in_radians else ''}"
    places = label(header, columns.north, columns.east)
    if columns.north == columns.east:
        first = "latitude" if columns.north_first else "longitude"
        places = f"{label(header, columns.north)} ({first} first; --coordinate-order sets that)"
    inform(
        path,
        f"{len(rows):,} cell(s), with names from {named_from}, places from "
        f"{places} in {columns.unit or 'm'}, and {azimuths}; "
        f"rows passed over: {passed_over}",
    )
    reader.warn_of_rows()
    _note_carriers(path, rows, columns)
    if columns.measured_id is not None:
        rows = _moved_to_masts(path, rows, columns)
    elif options.gnb_bits:
        warn(path, "--gnb-bits does nothing here: it is for measured positions, as in OpenCelliD's tables")
    return SiteTable(header, rows, parts, columns.unit == "degrees")


def _note_carriers(path: Path, rows: list[SiteRow], columns: SiteColumns) -> None:
    examples = {row.carrier: row for row in reversed(rows)}
    if len(examples) < 2:
        return
    named = label(columns.header, *columns.carrier)
    spelled = (" ".join(row.fields[at] for at in columns.carrier if at < len(row.fields)) for row in examples.values())
    listed = ", ".join(sorted(name.strip() or "none" for name in spelled)[:10])
    warn(
        path,
        f"the cells are on {len(examples):,} carriers or bands by {named} ({listed}), and are linked only within "
        "each; --where COLUMN=VALUE keeps one, and --carrier-column NAME|none overrules the choice of columns",
    )
    if unknown := [row for row in rows if not any(row.carrier)]:
        count = f"{len(unknown):,} such cell(s) are linked only to each other"
        warn(path, f"line {unknown[0].line}: has no carrier in {named}; {count}")


def _moved_to_masts(path: Path, rows: list[SiteRow], columns: SiteColumns) -> list[SiteRow]:
    masts: dict[str, list[SiteRow]] = {}
    for row in rows:
        if row.site:
            masts.setdefault(row.site, []).append(row)
    moved = {
        row.line: row._replace(place=place)
        for cells in masts.values()
        for row, place in zip(cells, at_mast([row.place for row in cells], columns.unit == "degrees"), strict=True)
    }
    if masts:
        found = f"{len(moved):,} cell(s) are grouped into {len(masts):,} mast(s) by their identities"
        inform(path, f"the positions are means of measurements, so {found}, each at the mean of its cells")
    if alone := [row for row in rows if not row.site]:
        warn(
            path,
            f"line {alone[0].line}: the positions are means of measurements, and the masts of {len(alone):,} cell(s) "
            "cannot be told, so sectors of one mast may be linked as neighbours. An LTE cell's identity tells its "
            "mast, if a column gives the radio; an NR cell's does with --gnb-bits N",
        )
    return [moved.get(row.line, row) for row in rows]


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
        self._first_stub = ""
        self._unnamed_lines: list[int] = []
        fields = [row.field(column) for row in table.top() for column in (columns.east, columns.north)]
        if columns.east == columns.north:
            fields = [part for pair in filter(None, map(split_pair, fields)) for part in (pair.first, pair.second)]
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
                self.filter.note_read(row, found.carrier)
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
            place = self._place(row)
            if not self.filter.is_inside(place):
                self.filter.first_outside = self.filter.first_outside or place
                return "outside the area"
            if columns.unit == "degrees" and place == (0, 0):
                raise InputError("stands at (0, 0), which usually means that its place is not known")
        except InputError as error:
            if row.fields == header.fields:
                return "repeating the header"
            if self._is_stub(row):
                self._first_stub = self._first_stub or f"line {row.line}: {shortened(row.fields)}"
                return "without data"
            if not self._options.drop_unplaced:
                raise InputError(f"{error}; correct it, or pass over such rows with --drop-unplaced") from None
            self._first_unplaced = self._first_unplaced or f"line {row.line}: {error}"
            return "without a place"
        name = tuple(spell(row.field(column)) for column, spell in self._spellings) or (f"line-{row.line}",)
        if not name[-1]:
            self._unnamed_lines.append(row.line)
            name = (*name[:-1], f"line-{row.line}")
        if columns.least_parts > 1 and not all(name[-columns.least_parts :]):
            raise InputError(f"a part of the name, in {label(header, *columns.name[-columns.least_parts :])}, is empty")
        check_name("-".join(name))
        for part in name[-max(2, columns.least_parts) :]:
            check_legible(part)
        azimuth_deg = math.nan
        if columns.azimuth is not None and (columns.beamwidth is None or row.field(columns.beamwidth) != "360"):
            with located(f"column {label(header, columns.azimuth)}"):
                azimuth_deg = parse_azimuth(row.field(columns.azimuth), columns.in_radians)
        carrier = tuple(parse_carrier(row.field(column)) for column in columns.carrier)
        return SiteRow(row.line, name, self._site(row), place, azimuth_deg, carrier, row.fields)

    def _is_stub(self, row: Row) -> bool:
        """Whether a row holds no more than a name, or one stray field."""
        filled = {column for column, field in enumerate(row.fields) if field}
        has_place = filled & {self._columns.east, self._columns.north}
        return not has_place and (len(filled) == 1 or filled <= set(self._columns.name))

    def _site(self, row: Row) -> str:
        columns = self._columns
        if columns.measured_id is None:
            return "" if columns.site is None else row.field(columns.site)
        radio = {"eci": "LTE", "nci": "NR"}.get(heading(columns.header.field(columns.measured_id)), "")
        if columns.radio is not None:
            radio = radio_name(row.field(columns.radio))
        mast = mast_number(radio, plain_whole(row.field(columns.measured_id)), self._options.gnb_bits)
        site = str(mast or ("" if columns.site is None else row.field(columns.site)))
        operator = [plain_value(row.field(column)) for column in columns.operator]
        return "-".join([radio, *operator, site]) if site else ""

    def _place(self, row: Row) -> Place:
        columns = self._columns
        north, east = row.field(columns.north), row.field(columns.east)
        if columns.north == columns.east:
            if not (pair := split_pair(north)):
                cause = f"{shortened(north)} is not two coordinates" if north else "is empty"
                raise InputError(f"column {label(columns.header, columns.north)}: {cause}")
            is_open = pair.north_first is None or self._options.coordinate_order
            north_first = columns.north_first if is_open else pair.north_first
            north, east = (pair.first, pair.second) if north_first else (pair.second, pair.first)
        return self._coordinate(north, columns.north, "NS"), self._coordinate(east, columns.east, "EW")

    def _coordinate(self, field: str, column: int, hemispheres: str) -> float:
        unit = self._columns.unit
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
        if first.carrier != found.carrier:
            raise InputError(
                f"cell {_joined(found.name, len(found.name))!r} is on line {first.line} too, with another carrier; "
                "keep one with --where COLUMN=VALUE, or add the carriers' column with a further --name-column"
            )
        if (first.place, str(first.azimuth_deg)) == (found.place, str(found.azimuth_deg)):
            return "repeated"
        raise InputError(
            f"cell {_joined(found.name, len(found.name))!r} is on line {first.line} too, with another place or "
            "azimuth; give --name-column for each column that its name needs"
        )

    def warn_of_rows(self) -> None:
        path, header = self._table.path, self._columns.header
        if self._first_unplaced:
            warn(path, f"{self._first_unplaced}; {self.passed_over['without a place']:,} such row(s) are passed over")
        if self._first_stub:
            count = f"{self.passed_over['without data']:,} such row(s) are passed over"
            warn(path, f"{self._first_stub} has no place and no other data; {count}")
        if lines := self._unnamed_lines:
            cause = f"column {label(header, self._columns.name[-1])} has no cell's name"
            count = f"{len(lines):,} such cell(s) are named after their lines"
            warn(path, f"line {lines[0]}: {cause}; {count} (--name-column names another column)")
        self.filter.note_mixture(path)
        if self._columns.azimuth is None and not self._options.azimuth_column and "mcc" not in header.fields:
            unused = (column for column in range(len(header.fields)) if column not in self._columns.used)
            self._table.note_unused(header, unused, "; if one holds azimuths, add --azimuth-column NAME")
