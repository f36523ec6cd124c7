"""From a table of sites to cells on a plane, and the links between them."""

import math
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qslice.core.arrays import Floats
from qslice.core.errors import InputError, located
from qslice.files.fields import Names, canonical
from qslice.files.text import inform, warn
from qslice.importers.columns import label
from qslice.importers.links.weights import Weights
from qslice.importers.shares.checks import ShareTable
from qslice.importers.sites.carriers import Carrier
from qslice.importers.sites.coordinates import project
from qslice.importers.sites.reading import SiteRow, SiteTable
from qslice.options.tables import SiteOptions
from qslice.slicing.radio.coupling import co_site_links, site_links

_WIDEST_SITE_M = 100.0  # sectors with one site's name may stand on the corners of a roof
_STRAY_M, _STRAY_SPACINGS = 50_000.0, 50


class SitePlaces(NamedTuple):
    """Where `rows` stand, in metres east and north, and the direction of true north at each."""

    rows: list[SiteRow]
    places_m: Floats
    north_deg: Floats

    def cell_keys(self) -> list[dict[str, float]]:
        """As in a scenario's cells."""
        return [
            {"x_m": x_m, "y_m": y_m} | ({} if math.isnan(row.azimuth_deg) else {"azimuth_deg": row.azimuth_deg})
            for row, (x_m, y_m) in zip(self.rows, self.places_m.tolist(), strict=True)
        ]


def lay_out(path: Path, rows: list[SiteRow], in_degrees: bool) -> SitePlaces:
    given = np.array([row.place for row in rows])
    with located(path):
        places_m, north_deg = project(given) if in_degrees else (given[:, ::-1], np.zeros(len(rows)))
    return SitePlaces(rows, places_m.round(2) + 0.0, north_deg)  # adding 0 turns -0.0 into 0.0


def link_sites(path: Path, places: SitePlaces, exponent: float, options: SiteOptions) -> Weights:
    """The links between cells of one carrier. Says what was found."""
    places_m, azimuths_deg = _antennas(places)
    numbers: dict[Carrier, int] = {}
    carriers = np.array([numbers.setdefault(row.carrier, len(numbers)) for row in places.rows])
    with located(path):
        found = site_links(places_m, azimuths_deg, exponent, options.min_weight, carriers, 1000 * options.max_distance)
    weights: Weights = dict(zip(map(tuple, found.ends.tolist()), found.weights.tolist(), strict=True))
    counts = f"{len(places_m):,} cell(s) on {found.num_sites:,} site(s)"
    if found.num_sites > 1:
        spacing_m = float(np.median(found.spacing_m))
        kept = f"of weight {options.min_weight:g} or more, and of at most {options.max_distance:g} km"
        inform(path, f"{counts}, typically {spacing_m:,.0f} m apart; {len(weights):,} link(s) {kept}")
        for cell in np.flatnonzero(found.spacing_m > max(_STRAY_M, _STRAY_SPACINGS * spacing_m))[:1]:
            distance = f"{found.spacing_m[cell] / 1000:,.0f} km from any other site"
            warn(path, f"line {places.rows[cell].line}: stands {distance}; are its coordinates mistyped or swapped?")
    if options.co_site:
        with located(path):
            within = co_site_links(places_m, azimuths_deg, exponent, options.min_weight, carriers)
        inform(path, f"{len(within):,} link(s) between sectors of one site reach the --min-weight")
        if count := np.isnan(azimuths_deg).sum():
            warn(path, f"{count:,} cell(s) have no azimuth, so --co-site cannot link them within their sites")
        weights = dict(sorted((weights | within).items()))
    if not weights and found.num_sites < 2:
        warn(path, f"{counts}, so there are no links: only --co-site links the sectors of one site")
    elif not weights:
        warn(path, "no cells are linked; see --max-distance, --min-weight and --carrier-column")
    return weights


def _antennas(places: SitePlaces) -> tuple[Floats, Floats]:
    """Places with the cells of each named site drawn together, and azimuths from the plane's own north."""
    first_of_site: dict[str, int] = {}
    first = [first_of_site.setdefault(row.site, cell) if row.site else cell for cell, row in enumerate(places.rows)]
    is_near = np.hypot(*(places.places_m - places.places_m[first]).T) <= _WIDEST_SITE_M
    stands_at = np.where(is_near, first, np.arange(len(first)))
    return places.places_m[stands_at], np.array([row.azimuth_deg for row in places.rows]) + places.north_deg[stands_at]


def given_links(path: Path, places: SitePlaces, weights: Weights, options: SiteOptions) -> Weights:
    """The links of a table of links. They are dropped for their length only if `max_distance` was given."""
    if "max_distance" in options.model_fields_set:
        points, longest_m = places.places_m.tolist(), 1000 * options.max_distance
        kept = {
            ends: weight for ends, weight in weights.items() if math.dist(*(points[end] for end in ends)) <= longest_m
        }
        inform(path, f"dropped {len(weights) - len(kept):,} link(s) of over {options.max_distance:g} km")
        weights = kept
    if across := sum(places.rows[one].carrier != places.rows[other].carrier for one, other in weights):
        warn(path, f"{across:,} link(s) of --links join different carriers, and are kept as given; see --where")
    return weights


def match_sites(shares: ShareTable, sites: SiteTable, sites_path: Path, drop_unplaced: bool) -> list[SiteRow | None]:
    """The row of each cell of `shares`, which may spell a name with more or fewer of its parts."""
    rows_named: dict[str, dict[int, SiteRow]] = {}
    for parts in range(1, len(sites.rows[0].name) + 1):
        for name, row in zip(sites.names(parts), sites.rows, strict=True):
            rows_named.setdefault(name, {})[row.line] = row
    spellings = Names("cell", rows_named)
    matched: list[SiteRow | None] = []
    cell_of_line: dict[int, str] = {}
    for cell, name in enumerate(shares.cells):
        index = spellings.find(name, any_case=True)
        if index is None and "-" not in name:
            index = spellings.find(canonical(name).replace("_", "-").replace("/", "-").replace(" ", "-"), any_case=True)
        rows = [] if index is None else list(rows_named[spellings.names[index]].values())
        if len(rows) > 1:
            example = sites.names()[sites.rows.index(rows[0])]
            raise InputError(
                f"{shares.place(cell)}: cell {name!r} could be that on line {rows[0].line} or {rows[1].line} of "
                f"{sites_path}; name it in full, as in {example!r}, or keep one with --where COLUMN=VALUE"
            )
        if rows and (other := cell_of_line.setdefault(rows[0].line, name)) != name:
            raise InputError(
                f"{shares.place(cell)}: {name!r} and {other!r} are both line {rows[0].line} of {sites_path}"
            )
        matched.append(rows[0] if rows else None)
    unplaced = [cell for cell, row in enumerate(matched) if row is None]
    if unplaced and (not drop_unplaced or len(unplaced) == len(matched)):
        name, names = shares.cells[unplaced[0]], sites.names()
        raise InputError(
            f"{shares.place(unplaced[0])}: cell {name!r} has no site in {sites_path}, whose cells have names such as "
            f"{names[0]!r} ({Names('cell', names).describe_unknown(name)}). {_advice(shares, sites, len(unplaced))}"
        )
    return matched


def _advice(shares: ShareTable, sites: SiteTable, num_unplaced: int) -> str:
    """What to do about cells that have no site."""
    wanted = {canonical(name).casefold() for name in shares.cells}
    found = {
        (at, name)
        for row in sites.rows
        for at, field in enumerate(row.fields)
        if (name := canonical(field).casefold()) in wanted
    }
    for column, count in Counter(at for at, _ in sorted(found)).most_common(1):
        if count > len(shares.cells) - num_unplaced:
            named = label(sites.header, column)
            return f"The column {named} has {count:,} of the shares' names: add --name-column {named}"
    if num_unplaced == len(shares.cells):
        return "No name matches: give --name-column for each column of the sites that the shares' names are made of"
    return f"Add its site, or pass over the {num_unplaced:,} cell(s) without one with --drop-unplaced"
