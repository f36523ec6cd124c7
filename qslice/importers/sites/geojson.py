"""GeoJSON points (RFC 7946) as a table of sites: a row for each feature, and a column for each property."""

import csv
import io
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qslice.core import limits
from qslice.core.errors import InputError, located
from qslice.core.validation import shortened
from qslice.files.table import Table
from qslice.importers.sites.columns import is_coordinate_heading

LINES = "GeoJSON, in which line n + 1 is feature n"
_START = re.compile(r'\s*\x1e?(?:\[\s*)?\{\s*"')
_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e]*")
_IN_DEGREES = re.compile(r"CRS:?8[34]|\b(?:4326|4979|4258|4269|4283|4490|4612|6668|7844)$", re.IGNORECASE)


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def geojson_table(path: Path, parts: Iterable[str], unit: str | None) -> Table:
    """From the `parts` of a file's text. `unit` is that of the coordinates, if the user gave it."""
    text = ""
    for part in parts:
        text += part
        limits.check_limit(len(text), limits.MAX_FILE_BYTES, "or more characters of GeoJSON", "save it as CSV")
    features = [feature for document in _documents(text) for feature in _features(document, unit)]
    rows = []
    for number, feature in enumerate(features, 1):
        with located(f"feature {number}"):
            rows.append(_row(feature, ("x", "y") if unit in ("m", "km") else ("longitude", "latitude")))
    headings = list(dict.fromkeys(name for row in rows for name in row))
    limits.check_limit(len(rows) * len(headings), limits.MAX_VALUES, "values")
    if not rows:
        raise InputError("holds no features")
    out = io.StringIO()
    writer = csv.DictWriter(out, headings, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return Table(path, out.getvalue(), ",")


def _documents(text: str) -> list[Any]:
    """One document, or one on each line. Numbers stay text, so that identities keep every digit."""
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
    documents, position = [], 0
    while (position := _BETWEEN_DOCUMENTS.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno}, column {error.colno}: is not JSON: {error.msg}") from None
        except RecursionError:
            raise InputError("is nested too deeply for GeoJSON") from None
        documents += document if isinstance(document, list) else [document]
    return documents


def _features(document: Any, unit: str | None) -> list[Any]:
    kind = document.get("type") if isinstance(document, dict) else None
    if kind == "Feature":
        return [document]
    if kind != "FeatureCollection" or not isinstance(document.get("features"), list):
        raise InputError("is JSON, but no GeoJSON FeatureCollection or Feature; give that, or a table")
    system = document.get("crs")
    for key in ("properties", "name"):
        system = system.get(key) if isinstance(system, dict) else system
    if system and not unit and not _IN_DEGREES.search(str(system)):
        raise InputError(
            f"its coordinates are in the system {shortened(system)}; export it in WGS 84, or add --coordinates m if "
            "they are true metres (those of Web Mercator are not)"
        )
    return document["features"]


def _row(feature: Any, axes: tuple[str, str]) -> dict[str, str]:
    """The geometry gives the place, so properties that repeat it are left out."""
    properties = (feature.get("properties") or {}) if isinstance(feature, dict) else None
    if not isinstance(properties, dict):
        raise InputError("should be a Feature, with its properties by name")
    given = {_text(name): _text(value) for name, value in properties.items() if not is_coordinate_heading(name)}
    if feature.get("id") is not None and "id" not in map(str.casefold, given):
        given["id"] = _text(feature["id"])
    return dict(zip(axes, _point(feature.get("geometry")), strict=True)) | given


def _point(geometry: Any) -> list[str]:
    """East and north. Both are empty for a feature that has no place."""
    if not geometry:
        return ["", ""]
    kind, point = (geometry.get("type"), geometry.get("coordinates")) if isinstance(geometry, dict) else (geometry, 0)
    if kind == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        kind, point = "Point", point[0]
    if kind != "Point" or not isinstance(point, list):
        raise InputError(f"has the geometry {shortened(kind)}, where a cell needs one Point; export only the points")
    return [*map(_text, point), "", ""][:2]


def _text(value: Any) -> str:
    if isinstance(value, list):
        return "/".join(item for item in value if isinstance(item, str))
    return "" if value is None or isinstance(value, dict) else " ".join(str(value).splitlines())
