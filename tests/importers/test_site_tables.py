"""Tables of sites as they come, and the networks that they give."""

import gzip
import math

import numpy as np
import pytest

import qslice
from qslice.core import limits
from qslice.files import text
from qslice.importers.generating import generate_in_series
from qslice.importers.sites.coordinates import distance_m, project
from qslice.options.generate import Recipe
from qslice.slicing.model.layouts import hex_places
from qslice.slicing.model.parts import link_weight
from tests.importers.importing import as_file, links_of, refusal, run_import, shares_of

PLAN = (
    "Site ID,Sector,Latitude,Longitude,Azimuth,PCI|S12,1,50.94,6.96,90,1|S12,2,50.94,6.96,270,2|S7,1,50.94,6.97,270,3"
)
HEADER = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal"
PUBLIC = "|".join(
    f"{row},1000,3,1,1459692000,1459692000,0"
    for row in (
        "LTE,262,1,10,501,0,6.96,50.94",
        "LTE,262,1,11,501,0,6.97,50.94",
        "LTE,262,1,11,502,0,6.97,50.94",
        "GSM,262,1,10,501,0,6.96,50.95",
        "LTE,262,2,10,777,0,6.98,50.95",
        "LTE,262,1,90,900,0,13.4,52.5",
    )
)


def generated(cli, table, flags=""):
    return cli("generate", "--sites", as_file("sites.csv", table), *flags.split())


def names(outcome):
    return list(shares_of(outcome))


@pytest.mark.parametrize(("latitude", "longitude"), [(60, 25), (-35, 180)])
def test_a_lattice_in_degrees_has_the_links_of_the_hex_layout(tmp_path, latitude, longitude):
    places, azimuths_deg = hex_places(rings=2)
    degrees = (latitude, longitude) + places[:, ::-1] * 500 / 111_195 / (1, math.cos(math.radians(latitude)))
    rows = [f"c{n},{lat:.6f},{(lon + 180) % 360 - 180:.6f},{azimuths_deg[n]}" for n, (lat, lon) in enumerate(degrees)]
    (path := tmp_path / "lattice.csv").write_text("\n".join(["cell,lat,lon,azimuth", *rows]))
    scenario, ideal = qslice.generate(sites=path), qslice.generate("hex", rings=2)
    weights = {link[:2]: link_weight(link) for link in scenario.links}
    assert [weights.pop(link) for link in ideal.links] == pytest.approx([1] * 84, abs=0.15)
    assert 0 < max(weights.values()) < 0.5
    assert (scenario.shares == ideal.shares).all()


def test_the_plane_keeps_distances_and_knows_where_north_is():
    degrees = np.array([[60, 5], [60.01, 5], [60, 5.02], [62, 25]])
    places_m, north_deg = project(degrees)
    for other in (1, 2):
        assert math.dist(places_m[0], places_m[other]) == pytest.approx(
            distance_m(degrees[0], degrees[other]), rel=1e-3
        )
    assert math.degrees(math.atan2(*(places_m[1] - places_m[0]))) == pytest.approx(north_deg[0], abs=0.01)
    assert north_deg[0] > 3


def test_a_planning_export(cli):
    outcome = generated(cli, PLAN)
    assert names(outcome) == ["S12-1", "S12-2", "S7-1"]
    assert links_of(outcome)["S12-1~S7-1"] > 2 * links_of(outcome)["S12-2~S7-1"]
    first, _, last = outcome.json["cells"]
    assert (last["x_m"] - first["x_m"], last["azimuth_deg"]) == (pytest.approx(701, abs=1), 270)
    assert "3 cell(s) on 2 site(s), typically 701 m apart; 2 link(s)" in outcome.err


@pytest.mark.parametrize(
    ("table", "flags"),
    [
        ("Name;Länge;Breite;Azimut|a;6,96;50,94;90°|b;6,97;50,94;-90", ""),
        ("cell,lat,lon,azimuth|a,50°56'24\"N,6°57'36\"E,90|b,N 50 56.4,6.97 E,270", ""),
        ("Sites of March||name,x_m,y_m,azimuth_deg|a,0,0,90|b,700.7,0,270", ""),
        ("name,Easting,Northing,Bearing|a,356000,5645000,90|b,356700.7,5645000,270", ""),
        ("name,x (km),y (km),azimuth|a,0,0,90|b,0.7007,0,270", ""),
        ("name,X,Y,azimuth|a,6.96,50.94,90|b,6.97,50.94,270", "--coordinates degrees"),
        ("a,50.94,6.96,90|b,50.94,6.97,270", "--place-columns 2,3 --azimuth-column 4"),
        ("wo,B,L,wohin|a,50.94,6.96,90|b,50.94,6.97,270", "--place-columns B,L --azimuth-column wohin"),
        ("cell,lat,lon,azimuth|a,50.94,6.96,90|# c,1,1,1|b,50.94,6.97,270|a,50.94,6.96,90", ""),
        ("cell,lat,lon,azimuth|a,50.94,6.96,90|c,0,0,1|d,,,|b,50.94,6.97,270", "--drop-unplaced"),
    ],
)
def test_other_spellings_of_two_cells(cli, table, flags):
    expected = links_of(generated(cli, "cell,lat,lon,azimuth|a,50.94,6.96,90|b,50.94,6.97,270"))
    outcome = generated(cli, table, flags)
    assert links_of(outcome) == pytest.approx(expected, abs=0.002)
    first, second = outcome.json["cells"]
    assert (second["x_m"] - first["x_m"], second["y_m"] - first["y_m"]) == pytest.approx((701, 0), abs=1)


@pytest.mark.parametrize("header", [HEADER + "|", ""], ids=["header", "bare"])
@pytest.mark.parametrize(
    ("flags", "cells"),
    [
        ("--radio lte --operator 262-01 --area 50,6,51,7", ["10-501", "11-501", "11-502"]),
        ("--radio 4G --operator 26201 --near 50.94,6.97,0.5", ["501", "502"]),
        ("--operator 2 --area -90,-10,90,10", ["777"]),
        ("--near 50.945,6.96,0.6", ["LTE-262-1-10-501", "GSM-262-1-10-501"]),
    ],
)
def test_opencellid(cli, header, flags, cells):
    assert names(generated(cli, header + PUBLIC, flags)) == cells


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_file_past_the_size_limit_is_streamed(cli, tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    monkeypatch.setattr(text, "_PART_BYTES", 501)
    far = [f"far{number},10,10" for number in range(500)]
    rows = ["cell,lat,lon", "Bonn,50.73,7.1", *far, "Köln,50.94,6.96", "wrong,91,7"]
    (path := tmp_path / "all.csv.gz").write_bytes(gzip.compress("\r\n".join(rows).encode(encoding)))
    outcome = generated(cli, path, "--area 50,6,51,8 --drop-unplaced")
    assert names(outcome) == ["Bonn", "Köln"]
    assert "rows passed over: 500 outside the area, 1 without a place" in outcome.err
    assert "line 504: column 'lat'" in outcome.err


@pytest.mark.parametrize(
    ("table", "flags", "cause", "way_out"),
    [
        ("cell,lat,lon|a,1,1|b,0,0", "", "line 3: stands at (0, 0)", "--drop-unplaced"),
        ("cell,lat,lon|a,95,1", "", "line 2: column 'lat': '95' is not from -90 to 90", "--drop-unplaced"),
        ("cell,lat,lon|a,1,nan", "", "line 2: column 'lon': 'nan' is not a number", "--drop-unplaced"),
        ("cell,lat,lon,azimuth|a,1,1,400", "", "line 2: column 'azimuth'", "leave it empty"),
        ("cell,lat,lon|a,1,1|a,1,2", "", "line 3: cell 'a' is on line 2 too", "--name-column"),
        ("cell,x,y|a,6.96,50.94|b,6.97,50.94", "", "line 1: the columns 'x' and 'y' are too small", "--coordinates"),
        ("cell,u,v|a,1,1", "", "line 1: expected columns of latitude", "--place-columns"),
        (PLAN, "--radio LTE", "line 1: --radio: no column", "radio"),
        (PUBLIC, "--near 6.96,50.94,5", "holds no cells", "its first cell stands at 50.94,6.96"),
        (PUBLIC, "--radio NR", "holds no cells", "its radios are GSM, LTE"),
    ],
)
def test_refused(cli, table, flags, cause, way_out):
    message = refusal(generated(cli, table, flags))
    assert f"sites.csv: {cause}" in message
    assert way_out in message


def test_sectors_without_names_are_named_by_their_azimuths(cli):
    assert names(generated(cli, "site,lat,lon,azimuth|S1,1,1,0|S1,1,1,120|S2,1,1.01,0")) == ["S1-0", "S1-120", "S2-0"]


def test_identifiers_that_were_formatted_as_numbers(cli):
    assert names(generated(cli, "site,sector,lat,lon|S1,1.0,1,1|S1,2.0,1,1|Total,3.0,2,2")) == ["S1-1", "S1-2"]
    assert names(generated(cli, "cell,lat,lon|7.0,1,1|7.1,1,1")) == ["7.0", "7.1"]
    public = PUBLIC.replace(",262,", ",262.0,").replace(",777,", ',"25,601",')
    assert names(generated(cli, public, "--operator 262-2")) == ["25601"]


def test_another_code_page_is_refused_until_it_is_named(cli, tmp_path):
    (path := tmp_path / "a.csv").write_bytes("cell,lat,lon\nМосква,55.7,37.6".encode("cp1251"))  # noqa: RUF001
    assert "--code-page" in refusal(generated(cli, path))
    assert names(generated(cli, path, "--code-page cp1251")) == ["Москва"]
    assert "should be a code page" in refusal(generated(cli, path, "--code-page rot13"))


def test_too_many_cells_are_refused_with_the_filters(cli, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 5)
    assert "line 6: the cells are over the limit of 5; cut out an area" in refusal(generated(cli, PUBLIC))


def test_a_mix_of_networks_and_a_stray_site_are_mentioned(cli):
    err = generated(cli, PUBLIC).err
    assert "the radios GSM, LTE" in err
    assert "the operators 262-1, 262-2" in err
    assert "line 6: stands 475 km from any other site" in err


def test_import_matches_shares_to_sites(cli):
    outcome = run_import(cli, "Site,Sector,iot,video|S7,1,4,4|S12,1,2,2", sites=PLAN)
    assert shares_of(outcome) == {"S7-1": [4, 4], "S12-1": [2, 2]}
    assert list(links_of(outcome)) == ["S7-1~S12-1"]
    assert "passing over 1 cell(s) that have no row in shares.csv" in outcome.err
    shares = "cell,iot,video|11-501,4,4|777,2,2|S9,2,2"
    message = refusal(run_import(cli, shares, sites=PUBLIC))
    assert "shares.csv: line 4: cell 'S9' has no site in sites.csv" in message
    assert "--drop-unplaced" in message
    assert list(links_of(run_import(cli, shares, "--drop-unplaced", sites=PUBLIC))) == ["11-501~777"]
    assert "name it in full" in refusal(run_import(cli, "cell,iot,video|501,2,2", sites=PUBLIC))


def test_a_series_follows_the_seed_and_the_file(cli):
    as_file("sites.csv", PLAN)
    for seed in (1, 2):
        made = generate_in_series(Recipe(sites="sites.csv", seed=seed, alpha=0.2))
        assert made == qslice.generate(sites="sites.csv", seed=seed).with_options(alpha=0.2)
    as_file("sites.csv", PLAN + "|S8,1,50.95,6.97,0,4")
    assert len(generate_in_series(Recipe(sites="sites.csv", seed=2, alpha=0.2)).cells) == 4


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("lat,lon|50.94,6.96|50.95,6.96", ["line-2", "line-3"]),
        ("lat,lon,height,radio|50.94,6.96,30,NR|50.95,6.96,25,NR", ["line-2", "line-3"]),
        ("lat,lon,mast_id|50.94,6.96,30|50.95,6.96,25", ["30", "25"]),
        ("Site,Transmitter,lat,lon,azimuth|S,S_1,50.94,6.96,0|S,S_2,50.94,6.96,120", ["S_1", "S_2"]),
        ("gNB_ID,Local_Cell_ID,lat,lon,azimuth|9,1,50.94,6.96,0|8,1,50.95,6.96,120", ["9-1", "8-1"]),
        ("Region,Cell,lat,lon|N,1,50.94,6.96|S,1,50.95,6.96", ["N-1", "S-1"]),
    ],
)
def test_names_come_only_from_columns_that_can_hold_them(cli, table, expected):
    assert names(generated(cli, table)) == expected


def test_radians_are_not_read_as_degrees(cli):
    rows = "|a,50.94,6.96,2.0944|b,50.95,6.96,4.1888"
    cells = generated(cli, "cell,lat,lon,Azimuth (rad)" + rows).json["cells"]
    assert [cell["azimuth_deg"] for cell in cells] == [120, 240]
    assert "look like radians" in refusal(generated(cli, "cell,lat,lon,azimuth" + rows))
    assert generated(cli, "cell,lat,lon,azimuth" + rows, "--azimuth-column azimuth").status == 0


@pytest.mark.parametrize("table", ["Azimuth1,Azimuth2|A,50.9,6.9,0,120", "Azimuth|A,50.9,6.9,0/120"])
def test_sectors_on_one_row_are_not_read_as_one_even_cell(cli, table):
    assert "--azimuth-column none" in refusal(generated(cli, "site,lat,lon," + table))


def assert_two_cells(outcome):
    assert names(outcome) == ["a", "b"]
    first, second = outcome.json["cells"]
    assert (second["x_m"] - first["x_m"], second["y_m"] - first["y_m"]) == pytest.approx((701, 0), abs=1)
    assert (first["azimuth_deg"], second["azimuth_deg"]) == (90, 270)


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        *(("小区名称,经度,纬度,方位角", encoding) for encoding in ("utf-8", "gbk", "utf-16")),
        ("小区中文名,基站经度（度）,基站纬度（度）,天线方向角(°)", "gb18030"),  # noqa: RUF001
        ("細胞名稱,經度,緯度,方位角", "big5"),
        ("セル名,経度,緯度,方位角", "shift_jis"),
        ("셀이름,경도,위도,방위각", "cp949"),
        ("Название,Долгота,Широта,Азимут", "cp1251"),
        ("Cell_x0020_Name,lon_x000D_,lat,azimuth_x000a_", "utf-8"),
    ],
)
def test_headings_in_other_languages_and_code_pages(cli, tmp_path, header, encoding):
    (path := tmp_path / "a.csv").write_bytes(f"{header}\na,6.96,50.94,90\nb,6.97,50.94,270".encode(encoding))
    assert_two_cells(generated(cli, path))


@pytest.mark.parametrize(
    ("heading", "field", "flags"),
    [
        *(
            ("coordinates", field, "")
            for field in (
                *("50.94, 6.9{}", "50.94,6.9{}", "50.94 6.9{}", "(50.94; 6.9{})", "50,94 6,9{}", "50,94, 6,9{}"),
                *("50.94/6.9{}", "50.94N 6.9{}E", "6.9{}° E, 50.94° N", "N 50° 56.4' E 6.9{}°", "50°56′24″N 6.9{}°E"),
                *("POINT (6.9{} 50.94)", "SRID=4326;POINT Z(6.9{} 50.94 31)", "geo:50.94,6.9{}", "+50.94+006.9{}/"),
                *("lng: 6.9{}, lat: 50.94", "{{'type': 'Point', 'coordinates': [6.9{}, 50.94]}}", "50.94,6.9{},30"),
            )
        ),
        ("Lon/Lat", "6.9{} 50.94", ""),
        ("经纬度", "6.9{}，50.94", ""),  # noqa: RUF001
        ("wo", "50.94, 6.9{}", ""),
        ("wo", "6.9{}, 50.94", "--place-columns wo --coordinate-order lon-lat"),
        ("position", "[6.9{}, 50.94]", "--coordinate-order lon-lat"),
    ],
)
def test_two_coordinates_in_one_column(cli, heading, field, flags):
    table = f'name,azimuth,{heading}|a,90,"{field.format(6)}"|b,270,"{field.format(7)}"'
    assert_two_cells(generated(cli, table, flags))


def test_the_order_of_two_coordinates(cli):
    assert_two_cells(generated(cli, "name,azimuth,gps|a,90,114.36 50.94|b,270,114.37 50.94"))
    assert_two_cells(generated(cli, "name,azimuth,wkt|a,90,POINT (0 9)|b,270,POINT (701 9)", "--coordinates m"))
    assert "--coordinate-order" in refusal(generated(cli, 'name,position|a,"[6.96, 50.94]"'))
    assert "line 3: column 'gps': '5.1' is not two" in refusal(generated(cli, "name,gps|a,6.9 50.9|b,5.1"))


def test_a_stub_row_does_not_block_the_table(cli):
    outcome = generated(cli, "cell,lat,lon,azimuth|a,50.94,6.96,90|planned,,,|b,50.94,6.97,270|,,,0")
    assert_two_cells(outcome)
    assert "line 3: ['planned'] has no place and no other data; 2 such" in outcome.err
    assert "--drop-unplaced" in refusal(generated(cli, "cell,lat,lon,azimuth|a,50.94,6.96,90|b,,,270"))
    outcome = generated(cli, "cell,lat,lon|a,50.94,6.96|,50.94,6.97")
    assert names(outcome) == ["a", "line-3"]
    assert "line 3: column 'cell' has no cell's name" in outcome.err


def test_names_in_another_column_are_found(cli):
    shares, sites = "cell,iot,video|Mill,2,2|Quay,2,2", "cell,label,lat,lon|1,Mill,50.94,6.96|2,Quay,50.94,6.97"
    message = refusal(run_import(cli, shares, sites=sites))
    assert "add --name-column 'label'" in message
    assert "--drop-unplaced" not in message + refusal(run_import(cli, "cell,iot,video|X,2,2", sites=sites))
    assert list(links_of(run_import(cli, shares, "--name-column label", sites=sites))) == ["Mill~Quay"]
