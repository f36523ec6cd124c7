"""GeoJSON points give the network that the same table gives."""

import gzip
import json
from pathlib import Path

import pytest

from qslice.files import text
from tests.importers.importing import as_file, refusal

ROWS = [
    ("Köln, Mill", 50.9442, 6.9548, 120, "n78"),
    ("Quay", 50.9431, 6.9612, None, "n78"),
    ("Park", 50.94, 6.9, 9, "n1"),
]
FEATURES = [
    {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [lon, lat, 31]},
        "properties": {"name": name, "azimuth": azimuth, "band": band, "Lat": 0, "tags": {"a": 1}},
    }
    for name, lat, lon, azimuth, band in ROWS
]


def collection(*features, **keys):
    return json.dumps({"type": "FeatureCollection", "features": features, **keys})


def generated(cli, content, *flags):
    Path("sites.geojson").write_bytes(content.encode() if isinstance(content, str) else content)
    return cli("generate", "--sites", "sites.geojson", *flags)


@pytest.mark.parametrize(
    "content",
    [
        collection(*FEATURES),
        collection(*FEATURES, crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}),
        json.dumps(FEATURES, indent=2, ensure_ascii=False).encode("utf-16"),
        gzip.compress("\n".join(map(json.dumps, FEATURES)).encode()),
    ],
    ids=["collection", "crs", "list", "lines"],
)
def test_points_read_as_a_table_does(cli, monkeypatch, content):
    rows = (f'"{name}",{lat},{lon},{azimuth or ""},{band}' for name, lat, lon, azimuth, band in ROWS)
    expected = cli("generate", "--sites", as_file("sites.csv", "|".join(["name,lat,lon,azimuth,band", *rows]))).json
    monkeypatch.setattr(text, "_PART_BYTES", 100)
    assert generated(cli, content).json == expected
    assert len(expected["links"]) == 1
    assert [cell["name"] for cell in generated(cli, content, "--where", "band=n1").json["cells"]] == ["Park"]


def test_projected_points_and_the_identities_of_features(cli):
    features = [
        {"type": "Feature", "id": east, "geometry": {"type": "Point", "coordinates": [east, 0]}} for east in (1, 701)
    ]
    content = collection(*features, crs={"type": "name", "properties": {"name": "EPSG:25832"}})
    assert "--coordinates m" in refusal(generated(cli, content))
    cells = generated(cli, content, "--coordinates", "m").json["cells"]
    assert [(cell["name"], cell["x_m"]) for cell in cells] == [("1", 1), ("701", 701)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (collection(FEATURES[0], {"geometry": {"type": "Polygon"}}), "feature 2: has the geometry 'Polygon'"),
        (collection(FEATURES[0] | {"geometry": None}), "line n + 1 is feature n): line 2: column 'latitude': is empty"),
        (collection(7), "feature 1: should be a Feature"),
        (collection(), "holds no features"),
        (collection(*FEATURES)[:-9], "is not JSON"),
        ('{"cells": []}', "no GeoJSON FeatureCollection"),
        ('{"a":' + "[" * 100_000, "nested too deeply"),
    ],
    ids=range(7),
)
def test_refused(cli, content, cause):
    assert cause in refusal(generated(cli, content))
