"""Coordinates and azimuths as tables spell them, and the plane on which they are laid out."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from qslice.core.arrays import Floats
from qslice.core.errors import InputError
from qslice.core.validation import shortened
from qslice.files.fields import parse_real, plain_digits

Place = tuple[float, float]  # latitude and longitude, or metres north and east

EARTH_RADIUS_M = 6_371_008.8
_PART = r"(\d+(?:[.,]\d+)?)"
_DEGREES = re.compile(
    rf"([NSEW]?)\s*([+-]?){_PART}\s*(?:[°º:\s]\s*(?:{_PART}\s*(?:['′\u2019:\s]\s*(?:{_PART}\s*(?:\"|″|”|'')?)?)?)?)?\s*([NSEW]?)",
    re.ASCII | re.IGNORECASE,
)
# Well-known text, and GeoJSON's geometry. Both put east first, and may add a height.
_POINT = re.compile(
    r"(?:srid=\d+;)?\s*point\s*z?m?\s*\(\s*([^\s,]+)[\s,]+([^\s,)]+)[^)]*\)"
    r"|\{.*coordinates\W+\[\s*([^\s,]+)\s*,\s*([^\s,\]]+).*\}",
    re.IGNORECASE,
)
_LABELLED = re.compile(r"\b(lat|lon|lng)[a-z]*[\"']?\s*[:=]?\s*[\"']?([+-]?\d+(?:[.,]\d+)?)", re.IGNORECASE)
# Tried in turn, as a comma may also be a decimal mark, and a space may stand between degrees and minutes.
_PAIR_SEPARATORS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"[;/|_]",
        r",\s",
        r"\s+",
        r",",
        r"(?<=[NSEW])\s*(?=\d)",
        r"(?<=.)(?=[NSEW]\s*\d)",
        r"(?<=\d)(?=[+-])",
    )
]
_NO_AZIMUTH = ("", "-", "–", "—", "omni", "none", "null", "nan", "na", "n/a")


def parse_degrees(field: str, hemispheres: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds. `hemispheres` is "NS" or "EW"."""
    field = plain_digits(field)
    try:
        if math.isfinite(degrees := float(field.replace(",", "."))) and "_" not in field:
            return degrees
    except ValueError:
        pass
    parts = _DEGREES.fullmatch(field) if len(field) < 40 else None
    if parts and (letter := (parts[1] + parts[6]).upper()) in ("", *hemispheres) and not (letter and parts[2]):
        whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts.group(3, 4, 5))
        if minutes < 60 and seconds <= 60:
            return (whole + minutes / 60 + seconds / 3600) * (-1 if parts[2] == "-" or letter in ("S", "W") else 1)
    raise InputError(f"{shortened(field)} is not a number of degrees" if field else "is empty")


class Pair(NamedTuple):
    """Two coordinates as one field has them. `north_first` is None unless the field itself tells."""

    first: str
    second: str
    north_first: bool | None


def split_pair(field: str) -> Pair | None:
    """For "50.94, 6.95", "50°56'N 6°57'E", "POINT (6.95 50.94)" and the like. None if the field is no pair."""
    if len(field) > 200:
        return None
    text = unicodedata.normalize("NFKC", plain_digits(field).replace("º", "°").replace("″", '"'))
    if point := _POINT.fullmatch(text):
        return Pair(point[1] or point[3], point[2] or point[4], north_first=False)
    labelled = _LABELLED.findall(text)
    if len(labelled) == 2 and (labelled[0][0].lower() == "lat") != (labelled[1][0].lower() == "lat"):
        return Pair(labelled[0][1], labelled[1][1], north_first=labelled[0][0].lower() == "lat")
    text = text.removeprefix("geo:").strip("()[]{}<>@/ ")
    for separator in _PAIR_SEPARATORS:
        parts = [part.strip(" ,") for part in separator.split(text)]
        if len(parts) == 3 and all("." in part for part in parts[:2]):  # with a height
            parts.pop()
        if len(parts) == 2 and all(matches := [_DEGREES.fullmatch(part) for part in parts]):
            letters = [(found[1] + found[6]).upper() for found in matches if found]
            if all(letters) or not any(letters):
                return Pair(parts[0], parts[1], letters[0] in "NS" if letters[0] else None)
    return None


def parse_azimuth(field: str, in_radians: bool) -> float:
    """Degrees clockwise from north, from 0 to below 360; NaN for a cell that radiates evenly."""
    if field.casefold() in _NO_AZIMUTH:
        return math.nan
    try:
        angle = parse_real(field.rstrip("°º ").replace(",", "."), ".")
    except InputError as error:
        raise InputError(
            f"{error}; give each sector a row with its degrees, or ignore the column with --azimuth-column none"
        ) from None
    degrees = round(math.degrees(angle), 1) if in_radians else angle
    if abs(degrees) > 360:
        raise InputError(f"{field!r} is not within 360 degrees; leave it empty for a cell that radiates evenly")
    return degrees % 360


def distance_m(one: Place, other: Place) -> float:
    """Along the Earth, between two pairs of latitude and longitude."""
    (lat1, lon1), (lat2, lon2) = map(math.radians, one), map(math.radians, other)
    haversine = math.sin((lat2 - lat1) / 2) ** 2 + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * EARTH_RADIUS_M * math.asin(min(1.0, math.sqrt(haversine)))


def project(degrees: Floats) -> tuple[Floats, Floats]:
    """For rows of latitude and longitude: metres east and north of their centre, and the bearing of true north.

    The projection is stereographic. It keeps angles, and so the ratios of nearby distances, across a whole country.
    """
    lat, lon = np.radians(degrees).T
    x, y, z = (np.cos(lat) * np.cos(lon)).mean(), (np.cos(lat) * np.sin(lon)).mean(), np.sin(lat).mean()
    lat0, lon = np.arctan2(z, np.hypot(x, y)), lon - np.arctan2(y, x)
    closeness = np.sin(lat0) * np.sin(lat) + np.cos(lat0) * np.cos(lat) * np.cos(lon)
    if closeness.min() <= 0:
        raise InputError("the cells spread over more than half the Earth; cut out an area with --area or --near")
    east = np.cos(lat) * np.sin(lon)
    north = np.cos(lat0) * np.sin(lat) - np.sin(lat0) * np.cos(lat) * np.cos(lon)
    across = np.cos(lat0) * np.cos(lat) + (1 + np.sin(lat0) * np.sin(lat)) * np.cos(lon)
    north_deg = -np.degrees(np.arctan2((np.sin(lat0) + np.sin(lat)) * np.sin(lon), across))
    return np.column_stack([east, north]) * (2 * EARTH_RADIUS_M / (1 + closeness))[:, None], north_deg
