"""Choosing rows from a table of sites: by radio, by operator, by any column and by area."""

import math
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from qslice.files.fields import plain_value, plain_whole, words
from qslice.files.table import Row
from qslice.files.text import warn
from qslice.importers.columns import label, named_column
from qslice.importers.sites.carriers import Carrier, parse_carrier
from qslice.importers.sites.columns import SiteColumns
from qslice.importers.sites.coordinates import distance_m
from qslice.options.tables import SiteOptions

_SAME_RADIO = {
    "5G": "NR",
    "5GNR": "NR",
    "4G": "LTE",
    "EUTRA": "LTE",
    "EUTRAN": "LTE",
    "3G": "UMTS",
    "WCDMA": "UMTS",
    "2G": "GSM",
}


@lru_cache(maxsize=64)
def radio_name(name: str) -> str:
    name = "".join(words(unicodedata.normalize("NFKC", name))).upper()
    return _SAME_RADIO.get(name, name)


def _operator(parts: list[str]) -> list[str]:
    return [part.lstrip("0") or "0" if part.isdigit() else part.casefold() for part in map(plain_whole, parts)]


class SiteFilter:
    """A network is the fields of a row's operator, then its radio. A place is north, then east."""

    def __init__(self, columns: SiteColumns, options: SiteOptions) -> None:
        self._columns, self._options = columns, options
        for flag, missing in (("radio", columns.radio is None), ("operator", not columns.operator)):
            if missing and getattr(options, flag):
                raise columns.header.error(f"--{flag}: no column is headed {flag}")
        self._network_columns = [*columns.operator, *([] if columns.radio is None else [columns.radio])]
        self._networks: dict[tuple[str, ...], str | None] = {}  # each one, and why it is passed over
        self._networks_read: dict[Carrier, set[tuple[str, ...]]] = {}
        self._wanted: dict[int, set[str]] = {}  # by --where: a row needs one of the values of each column
        for name, _, value in (condition.partition("=") for condition in options.where):
            column = named_column(columns.header, name.strip(), "--where")
            self._wanted.setdefault(column, set()).add(self._value(column, value))
        self._unwanted: dict[int, set[str]] = {column: set() for column in self._wanted}  # examples, for a message
        self.is_inside = self._area_test()
        self.first_outside: tuple[float, float] | None = None

    def mismatch(self, row: Row) -> str | None:
        """Why a row is not wanted, wherever it stands."""
        for column, values in self._wanted.items():
            if self._value(column, row.field(column)) not in values:
                if len(self._unwanted[column]) < 20:
                    self._unwanted[column].add(row.field(column))
                return "ruled out by --where"
        network = tuple(map(row.field, self._network_columns))
        if network not in self._networks:
            self._networks[network] = self._mismatch(network)
        return self._networks[network]

    def _value(self, column: int, field: str) -> str:
        return parse_carrier(field) if column in self._columns.carrier else plain_value(field)

    def note_read(self, row: Row, carrier: Carrier) -> None:
        self._networks_read.setdefault(carrier, set()).add(tuple(map(row.field, self._network_columns)))

    def _mismatch(self, network: tuple[str, ...]) -> str | None:
        radio, operator = self._options.radio, self._options.operator
        if radio and radio_name(network[-1]) != radio_name(radio):
            return "of another radio"
        if operator:
            given = _operator(list(network[: len(self._columns.operator)]))
            wanted = [operator] if len(given) == 1 else operator.replace("/", "-").split("-")
            if len(given) == 2 and operator.isdigit() and len(operator) > 4:  # a PLMN, such as 26201
                wanted = [operator[:3], operator[3:]]
            if given[-len(wanted) :] != _operator(wanted):
                return "of another operator"
        return None

    def _area_test(self) -> Callable[[tuple[float, float]], bool]:
        options, in_degrees = self._options, self._columns.unit == "degrees"
        scale = 1000 if self._columns.unit == "km" else 1
        if options.area:
            south, west, north, east = (edge * scale for edge in options.area)
            if west > east:  # across the 180th meridian
                return lambda place: south <= place[0] <= north and not east < place[1] < west
            return lambda place: south <= place[0] <= north and west <= place[1] <= east
        if options.near:
            centre, radius_m = (options.near[0] * scale, options.near[1] * scale), options.near[2] * 1000
            if in_degrees:  # a degree of latitude is over 110 km, which rules out most rows cheaply
                return lambda place: abs(place[0] - centre[0]) * 110e3 <= radius_m >= distance_m(place, centre)
            return lambda place: math.dist(place, centre) <= radius_m
        return lambda place: True

    def _named(self, networks: set[tuple[str, ...]]) -> dict[str, list[str]]:
        count = len(self._columns.operator)
        radios = {radio_name(network[-1]) for network in networks if len(network) > count}
        return {"radio": sorted(radios - {""}), "operator": sorted({"-".join(n[:count]) for n in networks} - {"", "-"})}

    def describe_choices(self) -> str:
        named = self._named(set(self._networks))
        listed = [f"{flag}s are {', '.join(named[flag][:20])}" for flag in named if getattr(self._options, flag)]
        for column, values in self._unwanted.items():
            if values:
                listed.append(f"column {label(self._columns.header, column)} has {', '.join(sorted(values))[:300]}")
        if self.first_outside:
            listed.append("first cell stands at {:g},{:g}".format(*self.first_outside))
        return f" of that choice (its {' and its '.join(listed)})" if listed else ""

    def note_mixture(self, path: Path) -> None:
        """Warn of radios or operators that no column of carriers keeps apart."""
        named = [self._named(networks) for networks in self._networks_read.values()]
        for flag in ("radio", "operator"):
            if len(names := max((each[flag] for each in named), key=len)) > 1:
                listed = ", ".join(names[:10])
                warn(path, f"cells of the {flag}s {listed} are taken to share one band; --{flag} chooses one")
