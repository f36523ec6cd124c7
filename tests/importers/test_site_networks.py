"""Which cells of a table of sites are linked: by carrier, by mast and by distance."""

import numpy as np
import pytest

import qslice
from tests.importers.importing import as_file, links_of, refusal, run_import, shares_of

SITES = {"Mill": "50.9442,6.9548,120", "Quay": "50.9431,6.9612,290", "Park": "50.9399,6.9575,10"}
COLOGNE = "name,lat,lon|a,50.9442,6.9548|b,50.9431,6.9672|c,50.9359,6.9555"
MEASURED = ("6.9561,50.9449", "6.9570,50.9431", "6.9529,50.9440", "6.9683,50.9440", "6.9686,50.9421", "6.9651,50.9429")


def generated(cli, table, flags=""):
    return cli("generate", "--sites", as_file("sites.csv", table), *flags.split())


def on_carriers(heading, *carriers, name="{site}{number}"):
    rows = (
        f"{name.format(site=site, number=number)},{place},{carrier}"
        for site, place in SITES.items()
        for number, carrier in enumerate(carriers)
    )
    return "|".join([f"cell,lat,lon,azimuth,{heading}", *rows])


def measured(radio, identities):
    rows = (f"{radio},262,1,100,{cell},0,{place},900,40" for cell, place in zip(identities, MEASURED, strict=True))
    return "|".join(["radio,mcc,net,area,cell,unit,lon,lat,range,samples", *rows])


@pytest.mark.parametrize(
    ("heading", "one", "other"),
    [
        *(
            (heading, "1650", "3050")
            for heading in (
                *("DL_EARFCN", "earfcndl", "LTE_Band", "freqBand", "arfcnDL", "ssbFrequency", "NR-ARFCN (SSB)"),
                *("Centre freq. [MHz]", "FREQBAND", "Carrier ID", "dlChannelNumber", "Frequenz", "下行频点", "频段"),
            )
        ),
        ("Layer", "L1800", "L2600"),
        ("Typ", "n28", "n78"),
        ("earfcn,nrarfcn", "1650,", ",632628"),
        ("band,earfcn", "B3,1300", "B3,1650"),
    ],
)
def test_each_carrier_is_a_network_of_its_own(cli, heading, one, other):
    alone = links_of(generated(cli, on_carriers("note", "x")))
    outcome = generated(cli, on_carriers(heading, one, other))
    assert len(alone) == 3
    assert links_of(outcome) == alone | {link.replace("0", "1"): weight for link, weight in alone.items()}
    assert "2 carriers or bands" in outcome.err


@pytest.mark.parametrize(
    ("heading", "one", "other", "flags"),
    [
        *((heading, 10, 20, "") for heading in ("Bandwidth", "dlChannelBandwidth", "subCarrierSpacing", "带宽")),
        ("Carrier power (dBm)", 43, 46, ""),
        ("band", "B3", "Band 3.0", ""),
        ("earfcnDl,earfcnUl", "1650,19650", "1650,", ""),
        ("band", 3, 7, "--carrier-column none"),
    ],
)
def test_what_is_no_second_carrier(cli, heading, one, other, flags):
    assert len(links_of(generated(cli, on_carriers(heading, one, other), flags))) == 12


def test_a_sector_may_have_one_name_on_two_carriers(cli):
    table = on_carriers("earfcn", 1650, 3050, name="{site}")
    assert list(shares_of(generated(cli, table)))[:2] == ["1650-Mill", "3050-Mill"]
    assert list(shares_of(generated(cli, table, "--where earfcn=3050"))) == list(SITES)
    assert "--where" in refusal(generated(cli, table, "--name-column cell"))
    assert "--where" in refusal(run_import(cli, "cell,iot,video|Mill,2,2", sites=table))


def test_carriers_are_told_from_names(cli):
    table = on_carriers("earfcn", 1650, 3050, name="{site}")
    assert len(links_of(generated(cli, table, "--name-column cell --name-column earfcn"))) == 6
    assert links_of(generated(cli, "lat,lon,band|50.94,6.96,n78|50.95,6.96,n28")) == {}
    row = "|".join(f"{number},{500 * number},0,C{number}" for number in range(30))
    assert len(links_of(generated(cli, "cell,x,y,carrier_ref|" + row))) >= 29


def test_carriers_that_are_unclear(cli):
    assert "'1800' and '800/1800' overlap" in refusal(generated(cli, on_carriers("band", "800/1800", "1800")))
    assert "line 3: has no carrier in 'band'" in generated(cli, on_carriers("band", "3", "")).err
    assert len(links_of(generated(cli, on_carriers("layer", "x", "y"), "--carrier-column layer"))) == 6
    shares, sites = "cell,iot,video|Mill0,2,2|Quay1,2,2", on_carriers("band", 3, 7)
    assert "1 link(s) of --links join different" in run_import(cli, shares, sites=sites, links="Mill0,Quay1").err


def test_where(cli):
    table = on_carriers("Band,Vendor", "3,Acme", "7.0,Acme", "20,Other")
    assert list(shares_of(generated(cli, table, "--where band=7"))) == ["Mill1", "Quay1", "Park1"]
    outcome = generated(cli, table, "--where band=3 --where band=20 --where vendor=other")
    assert list(shares_of(outcome)) == ["Mill2", "Quay2", "Park2"]
    in_python = qslice.generate(sites="sites.csv", where={"band": [3, 20], "Vendor": "Other"})
    assert in_python == qslice.Scenario.from_dict(outcome.json)
    assert "column 'Band' has 20, 3, 7.0" in refusal(generated(cli, table, "--where band=8"))
    assert "unknown column 'bnad'" in refusal(generated(cli, table, "--where bnad=8"))
    assert "COLUMN=VALUE" in refusal(generated(cli, table, "--where band"))


@pytest.mark.parametrize(("radio", "step", "flags"), [("LTE", 256, ""), ("NR", 4096, "--gnb-bits 24")])
def test_measured_sectors_stand_on_their_mast(cli, radio, step, flags):
    identities = [mast * step + sector for mast in (100_000, 100_001) for sector in (1, 2, step - 1)]
    outcome = generated(cli, measured(radio, identities), flags)
    assert "6 cell(s) on 2 site(s)" in outcome.err
    assert set(links_of(outcome)) == {f"{one}~{other}" for one in identities[:3] for other in identities[3:]}
    east_m = [cell["x_m"] for cell in outcome.json["cells"]]
    assert east_m[3] - east_m[0] == pytest.approx(0.012 * 111_195 * np.cos(np.radians(50.94)), abs=1)


@pytest.mark.parametrize(("radio", "first"), [("NR", 10**9), ("GSM", 30_001), ("UMTS", 10**7), ("LTE", 1)])
def test_masts_that_cannot_be_told_are_mentioned(cli, radio, first):
    err = generated(cli, measured(radio, range(first, first + 6))).err
    assert "the masts of 6 cell(s) cannot be told" in err
    assert "on 6 site(s)" in err


def test_a_mast_belongs_to_one_operator_and_one_place(cli):
    table = measured("LTE", range(2561, 2567)).replace("1,100,2566", "2,100,2566").replace("6.9686,", "9.9686,")
    assert "on 3 site(s)" in generated(cli, table).err


def test_far_sites_are_not_linked_and_change_no_weight(cli):
    alone = links_of(generated(cli, COLOGNE))
    assert len(alone) == 3
    assert links_of(generated(cli, COLOGNE + "|Lisbon,38.7223,-9.1393|Porto-Santo,33.0607,-16.3389")) == pytest.approx(
        alone, abs=0.01
    )
    assert links_of(generated(cli, COLOGNE, "--max-distance 1")) == {key: alone[key] for key in ("a~b", "a~c")}
    two = "name,lat,lon|Shanghai,31.23,121.47|Beijing,39.90,116.41"
    assert links_of(generated(cli, two)) == {}
    assert list(links_of(generated(cli, two, "--max-distance 1100"))) == ["Shanghai~Beijing"]


def test_given_links_are_dropped_for_their_length_only_on_request(cli):
    shares, tables = "cell,iot,video|a,2,2|z,2,2|b,2,2", {"sites": COLOGNE + "|z,40,7", "links": "a,b|a,z"}
    assert list(links_of(run_import(cli, shares, **tables))) == ["a~z", "a~b"]
    assert list(links_of(run_import(cli, shares, "--max-distance 35", **tables))) == ["a~b"]


def plain_co_site_weight(azimuths_deg, one, other):
    """The mean ratio of powers on a grid of points that hear the site well enough, over the lattice's coupling."""
    east, north = (axis.reshape(-1, 1) for axis in np.meshgrid(*[np.linspace(-1, 1, 600)] * 2))
    off_deg = (np.degrees(np.arctan2(east, north)) - azimuths_deg + 180) % 360 - 180
    power = np.hypot(east, north) ** -2.7 * 10 ** (-np.minimum(12 * (off_deg / 65) ** 2, 30) / 10)
    is_served = (power == power.max(axis=1, keepdims=True)) & (power >= 1)
    return (
        np.mean([(power[:, b] / power[:, a])[is_served[:, a]].mean() for a, b in [(one, other), (other, one)]]) / 0.135
    )


@pytest.mark.parametrize("azimuths_deg", [(0, 120, 240), (350, 50, 170), (20, 20, 95)])
def test_sectors_of_one_site_are_linked_by_their_patterns(cli, azimuths_deg):
    table = "cell,x,y,azimuth|" + "|".join(f"{cell},0,0,{azimuth}" for cell, azimuth in enumerate(azimuths_deg))
    expected = {f"{a}~{b}": plain_co_site_weight(azimuths_deg, a, b) for a, b in ((0, 1), (0, 2), (1, 2))}
    found = links_of(generated(cli, table, "--co-site --min-weight 0.01"))
    assert found == pytest.approx({link: weight for link, weight in expected.items() if weight >= 0.01}, rel=0.03)
    assert links_of(generated(cli, table)) == {}


def test_co_site_adds_links_within_a_carrier_and_changes_no_other(cli):
    table = "cell,x,y,azimuth,band|a,0,0,0,3|b,0,0,120,3|c,0,0,240,7|even,0,0,,3|d,500,0,270,3"
    outcome = generated(cli, table, "--co-site")
    assert links_of(outcome) == links_of(generated(cli, table)) | {"a~b": pytest.approx(0.3, abs=0.15)}
    assert "1 cell(s) have no azimuth" in outcome.err
    shares = "cell,iot,video|a,2,2|b,2,2"
    assert list(links_of(run_import(cli, shares, "--co-site", sites=table))) == ["a~b"]
    assert "cannot go with links" in refusal(run_import(cli, shares, "--co-site", sites=table, links="a,b"))
