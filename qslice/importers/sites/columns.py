"""Which columns of a table of sites hold the names, the coordinates, the azimuths and the networks."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

from qslice.core.errors import InputError
from qslice.core.validation import shortened
from qslice.files.fields import plain_whole
from qslice.files.table import Row, Table
from qslice.importers.columns import (
    CELL_HEADINGS,
    SITE_HEADINGS,
    check_single,
    column_headed,
    count_named,
    guess_name_column,
    label,
    named_column,
)
from qslice.importers.headings import heading, heading_with_unit, heading_words
from qslice.importers.sites.carriers import carrier_columns
from qslice.importers.sites.coordinates import parse_degrees, split_pair
from qslice.options.tables import SiteOptions

_OPENCELLID = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal"
_RADIOS = ("GSM", "UMTS", "LTE", "NR", "CDMA")
_BEFORE, _AFTER = (
    r"(?:(?:cell|site|sector|antenna|ant|gps|utm|pos|coord|enodeb|gnodeb|wgs ?84) ?)?",
    r"(?: ?(?:wgs ?84|dd|decimal|coord\w*))*",
)
_IN_DEGREES, _IN_LENGTH = r"(?: (?:in )?(?:deg|degrees?|n|e))?", r"(?: (?:in )?(?:k?m|met(?:re|er)s|deg|degrees?))?"
_LATITUDE = re.compile(rf"{_BEFORE}(?:lat|latitude|latitud|breite|breitengrad){_AFTER}{_IN_DEGREES}")
_LONGITUDE = re.compile(rf"{_BEFORE}(?:lon|lng|long|longitude|longitud|länge|längengrad){_AFTER}{_IN_DEGREES}")
_EAST = re.compile(rf"{_BEFORE}(?:x|east|easting){_AFTER}{_IN_LENGTH}")
_NORTH = re.compile(rf"{_BEFORE}(?:y|north|northing){_AFTER}{_IN_LENGTH}")
_RADIANS = re.compile(r".*\b(?:rad|radians?)")
_AZIMUTH = re.compile(
    rf"{_BEFORE}(?:azimuth?|azi?m?|azimute|bearing|direction|dir|orientation){_IN_DEGREES}(?: (?:in )?rad(?:ians?)?)?"
)
_LIKE_AZIMUTH = re.compile(r".*azimut.*|azi?m? ?\d")
_IDENTITIES = ("eci", "nci", "cell", "cell id", "cellid", "cid", "ci")
_IDENTIFIER = re.compile(r"|.*(?:id|no|nr|number|code|name)")
_LONGITUDE_FIRST = re.compile(r"(?:lon|lng).*lat|^x ?y$")
_BOTH_COORDINATES = re.compile(
    r".*(?:lat.*(?:lon|lng)|(?:lon|lng).*lat|[ck]oord|\bgeo ?(?:point|loc)).*|x ?y"
    rf"|{_BEFORE}(?:location|position|gps|point|geometry|(?:the )?geom|wkt|standort){_AFTER}"
)
_BEAMWIDTH = re.compile(rf"{_BEFORE}(?:h |horizontal )?beam ?width{_IN_DEGREES}")
_UNIT_WORDS = {"m": "m", "metres": "m", "meters": "m", "km": "km", "deg": "degrees", "degrees": "degrees"}
# What keeps cells of one number apart, from the narrowest to the widest.
_QUALIFIERS = (
    ("area", "lac", "tac"),
    ("region", "market"),
    ("net", "mnc", "operator"),
    ("mcc",),
    ("radio", "technology", "rat"),
)


@dataclass(frozen=True)
class SiteColumns:
    """`name` are the columns that a name may need, the widest first; it needs at least the last `least_parts`.

    Without any, cells are named after their lines. `east` is `north` where one column holds both coordinates.
    `measured_id` is the column of the cells' identities, if the places are measured ones and not those of masts.
    """

    header: Row
    name: list[int]
    least_parts: int
    east: int
    north: int
    north_first: bool  # within one column
    unit: str | None  # None for x and y that do not say
    azimuth: int | None
    in_radians: bool
    beamwidth: int | None
    carrier: list[int]
    measured_id: int | None
    site: int | None
    radio: int | None
    operator: list[int]

    @property
    def used(self) -> set[int | None]:
        single = (self.east, self.north, self.azimuth, self.beamwidth, self.site, self.radio)
        return {*single, *self.name, *self.operator, *self.carrier}


def _matching(row: Row, pattern: re.Pattern[str]) -> list[int]:
    return [column for column, field in enumerate(row.fields[:1000]) if pattern.fullmatch(heading_with_unit(field))]


@lru_cache(maxsize=1024)
def is_coordinate_heading(field: str) -> bool:
    return any(pattern.fullmatch(heading_with_unit(field)) for pattern in (_LATITUDE, _LONGITUDE, _EAST, _NORTH))


def _is_opencellid(row: Row) -> bool:
    has_radio = len(row.fields) >= 8 and row.fields[0].upper() in _RADIOS
    has_shape = len(row.fields) in (13, 14) and len(plain_whole(row.fields[1])) == 3 and row.fields[10] in ("0", "1")
    return (has_radio or has_shape) and all(plain_whole(field).isdigit() for field in row.fields[1:5])


def count_headings(row: Row, options: SiteOptions) -> int:
    """How much `row` looks like the header of a table of sites, or like a row of OpenCelliD's."""
    named = count_named(row, [*(options.place_columns or ()), *(options.name_column or ()), options.azimuth_column])
    known = sum(bool(_matching(row, pattern)) for pattern in (_LATITUDE, _LONGITUDE, _EAST, _NORTH, _AZIMUTH))
    if row.width > 1 and _matching(row, _BOTH_COORDINATES):
        known += 1 + (column_headed(row, CELL_HEADINGS) is not None)
    return 2 if _is_opencellid(row) else named + known


def find_columns(table: Table, options: SiteOptions) -> SiteColumns:
    top = table.top()
    header = max(top, key=lambda row: count_headings(row, options))
    if _is_opencellid(header):
        table.note_title(header)
        header = Row(header.line - 1, _OPENCELLID.split(","), 0)
    elif count_headings(header, options) < 2 and options.place_columns:
        # The columns are numbered. A first row without digits in them is a header.
        first = next((row for row in top if row.width > 1), top[0])
        fields = [first.field(named_column(first, name, "--place-columns")) for name in options.place_columns]
        header = Row(first.line - 1, [], 0) if re.search(r"\d", "".join(fields)) else first
    else:
        header = header if count_headings(header, options) else next((row for row in top if row.width > 1), top[0])
        table.note_title(header)
    rows = [row for row in top if row.line > header.line]
    east, north, unit = _place_columns(header, rows, options)
    if east != north and options.coordinate_order:
        raise header.error("--coordinate-order is for two coordinates in one column; use --place-columns LAT,LON")
    north_first = east != north or _is_north_first(header, rows, north, unit, options)
    azimuth = _azimuth_column(header, options)
    taken = [column for column in (east, north, azimuth) if column is not None]
    site = column_headed(header, SITE_HEADINGS, taken)
    cell = column_headed(header, CELL_HEADINGS, taken)
    carrier = carrier_columns(header, rows, [*taken, cell, site], options.carrier_column or ())
    name, least_parts = _name_columns(header, rows, site, taken, carrier, options)
    if site is not None and name[-1:] == [site] and azimuth is not None and not options.name_column:
        names = {row.field(site) for row in rows}
        if len(names) < len({(row.field(site), row.field(azimuth)) for row in rows}):  # only azimuths tell its sectors
            name, least_parts = [*name, azimuth], 2
    operator = [column_headed(header, ("mcc",)), column_headed(header, ("net", "mnc"))]
    if operator[1] is None:
        operator = [column_headed(header, ("operator", "network", "plmn", "mno", "licensee"))]
    radio = column_headed(header, ("radio", "technology", "rat", "tech", "system"))
    beamwidth = next(iter(_matching(header, _BEAMWIDTH)), None)
    operators = [column for column in operator if column is not None]
    if name and not options.name_column:  # a sector may have one name on all its carriers
        name = [*(column for column in carrier if column not in name), *name]
    has_samples = column_headed(header, ("samples", "changeable", "measurements")) is not None
    is_measured = azimuth is None and (has_samples or (len(operators) == 2 and site is None))
    return SiteColumns(
        header=header,
        name=name,
        least_parts=least_parts,
        east=east,
        north=north,
        north_first=north_first,
        unit=unit,
        azimuth=azimuth,
        in_radians=azimuth in _matching(header, _RADIANS),
        beamwidth=beamwidth,
        carrier=carrier,
        measured_id=column_headed(header, _IDENTITIES) if is_measured else None,
        site=site,
        radio=radio,
        operator=operators,
    )


def _azimuth_column(header: Row, options: SiteOptions) -> int | None:
    if named := options.azimuth_column:
        return None if named == "none" else named_column(header, named, "--azimuth-column")
    found = _only(header, _AZIMUTH, "--azimuth-column NAME")
    if found is None and (alike := _matching(header, _LIKE_AZIMUTH)):
        raise header.error(
            f"the column(s) {label(header, *alike[:5])} may hold azimuths; give each sector a row of its own, and "
            "name its column with --azimuth-column NAME, or ignore them with --azimuth-column none"
        )
    return found


def _only(header: Row, pattern: re.Pattern[str], flag: str) -> int | None:
    found = _matching(header, pattern)
    if len(found) > 1:
        raise header.error(f"the columns {label(header, *found[:5])} have one meaning; choose with {flag}")
    return found[0] if found else None


def _place_columns(header: Row, rows: list[Row], options: SiteOptions) -> tuple[int, int, str | None]:
    """East, north and their unit."""
    flag = "--place-columns LAT,LON (or X,Y, with --coordinates m)"
    if options.place_columns and len(options.place_columns) == 1:
        both = named_column(header, options.place_columns[0], "--place-columns")
        return both, both, options.coordinates or "degrees"
    if options.place_columns:
        first, second = (named_column(header, name, "--place-columns") for name in options.place_columns)
        if first in _matching(header, _EAST) or second in _matching(header, _EAST):
            east, north = (first, second) if first in _matching(header, _EAST) else (second, first)
        elif options.coordinates in ("m", "km"):
            east, north = first, second
        else:
            is_swapped = first in _matching(header, _LONGITUDE) or second in _matching(header, _LATITUDE)
            return (first, second, "degrees") if is_swapped else (second, first, "degrees")
    else:
        pairs = [(_LONGITUDE, _LATITUDE), (_EAST, _NORTH)][:: -1 if options.coordinates in ("m", "km") else 1]
        for patterns in pairs:
            one, other = (_only(header, pattern, flag) for pattern in patterns)
            if one is not None and other is not None:
                east, north = one, other
                break
        else:
            if (found_pairs := _column_of_pairs(header, rows)) is not None:
                return found_pairs, found_pairs, options.coordinates or "degrees"
            found = shortened(header.fields)
            raise header.error(
                f"expected columns of latitude and longitude, or of x and y, in {found}; name them with {flag}"
            )
        if patterns[0] is _LONGITUDE:
            return east, north, options.coordinates or "degrees"
    last_words = (heading_with_unit(header.field(column)).rpartition(" ")[2] for column in (east, north))
    units = {_UNIT_WORDS[word] for word in last_words if word in _UNIT_WORDS}
    if len(units) > 1 and not options.coordinates:
        raise header.error(f"the columns {label(header, east, north)} differ in unit; give it with --coordinates")
    return east, north, options.coordinates or next(iter(units), None)


def _column_of_pairs(header: Row, rows: list[Row]) -> int | None:
    """The column that holds both coordinates. Under an unknown heading, most of its fields must show it."""

    def count_pairs(column: int) -> int:
        pairs = filter(None, (split_pair(row.field(column)) for row in rows))
        return sum(
            all(re.search(r"[.,°]", part) for part in pair[:2]) or pair.north_first is not None for pair in pairs
        )

    found = [column for column in _matching(header, _BOTH_COORDINATES) if count_pairs(column)]
    found = found or [column for column in range(len(header.fields[:1000])) if 2 * count_pairs(column) > len(rows)]
    if len(found) > 1:
        raise header.error(f"the columns {label(header, *found[:5])} have one meaning; choose with --place-columns")
    return found[0] if found else None


def _is_north_first(header: Row, rows: list[Row], column: int, unit: str | None, options: SiteOptions) -> bool:
    """The order in a column of pairs, for the fields that do not tell their own."""
    if options.coordinate_order:
        return options.coordinate_order == "lat-lon"
    pairs = [pair for row in rows if (pair := split_pair(row.field(column)))]
    if unit != "degrees":
        return False
    if pairs and all(pair.north_first is not None for pair in pairs):
        return bool(pairs[0].north_first)
    beyond_pole = [0, 0]
    for pair in pairs:
        with suppress(InputError):
            for place, part in enumerate((pair.first, pair.second)):
                beyond_pole[place] += abs(parse_degrees(part, "NSEW")) > 90
    if 2 * max(beyond_pole) > len(pairs):
        return beyond_pole[1] > beyond_pole[0]
    words = heading_words(header.field(column))
    if "lat" not in words and any(row.field(column).startswith("[") for row in rows):
        raise header.error(
            f"the pairs in {label(header, column)} may have either order, as GeoJSON puts the longitude first; "
            "add --coordinate-order lat-lon or --coordinate-order lon-lat"
        )
    return not _LONGITUDE_FIRST.search(words)


def _could_name(header: Row, rows: list[Row], column: int) -> bool:
    """For a column behind the coordinates, where heights and powers stand too."""
    fields = {row.field(column) for row in rows}
    are_numbers = all(re.fullmatch(r"[\d\s.,+-]*", field) for field in fields)
    return len(fields) == len(rows) and (not are_numbers or bool(_IDENTIFIER.fullmatch(heading(header.field(column)))))


def _name_columns(
    header: Row, rows: list[Row], site: int | None, taken: list[int], carrier: list[int], options: SiteOptions
) -> tuple[list[int], int]:
    if options.name_column:
        return [named_column(header, name, "--name-column") for name in options.name_column], len(options.name_column)
    cell = column_headed(header, CELL_HEADINGS, taken)
    if cell is None and site is None:
        others = [column for column in range(max(len(row.fields) for row in [header, *rows])) if column not in taken]
        others = [column for column in others if column not in carrier]
        leading = [column for column in others if column < min(taken)]
        trailing = [column for column in others if _could_name(header, rows, column)]
        cell = guess_name_column(header, rows, leading or trailing, "--name-column NAME")
    name = [column for column in dict.fromkeys([cell, site]) if column is not None]
    if not name:
        return [], 1
    check_single(header, *name)
    # Sector 1 or B is no name by itself, even where the table has only one.
    is_sector = len(name) == 2 and "sector" in heading(header.field(name[0])).split()
    least_parts = 2 if is_sector and all(len(plain_whole(row.field(name[0]))) <= 2 for row in rows) else 1
    name += [column for names in _QUALIFIERS if (column := column_headed(header, names, name)) is not None]
    return name[::-1], least_parts
