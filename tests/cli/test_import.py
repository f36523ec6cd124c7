import logging

import pytest

import qslice
from qslice.core import limits
from tests.files.saving import LINKS, LONG, MATRIX, PAIRS, SHARES, SLICE_FLAGS, SLICES, WAYS, WIDE, text

TWO_SLICES = ["--slice", "iot=15", "--slice", "video=30", "--rbs", 50]
ABC = "cell,iot,video\na,1,2\nb,2,2\nc,4,2\n"
NUMBERED = "cell,iot,video\n0,1,2\n1,2,2\n2,4,2\n"


@pytest.fixture
def run(cli, tmp_path, caplog):
    caplog.handler.setLevel(logging.WARNING)

    def run_import(shares, links=None, flags=TWO_SLICES):
        for name, content in (("shares.csv", shares), ("links.csv", links or "")):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return cli("import", "shares.csv", *(["--links", "links.csv"] if links else []), *flags)

    return run_import


def shares_of(outcome):
    assert outcome.status == 0, outcome.err
    names = [item["name"] for item in outcome.json["slices"]]
    return {cell["name"]: [cell["shares"].get(name, 0) for name in names] for cell in outcome.json["cells"]}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("shares", "links"), [(WIDE, PAIRS), (LONG, MATRIX)], ids=["wide-pairs", "long-matrix"])
def test_tables_read_the_same_however_they_were_saved(run, way, shares, links):
    outcome = run(WAYS[way](shares), WAYS[way](links), [*SLICE_FLAGS, "--rbs", 52])
    assert list(shares_of(outcome).items()) == list(SHARES.items())
    assert outcome.json["links"] == [list(link) for link in LINKS]
    assert [(item["name"], item["numerology"]) for item in outcome.json["slices"]] == list(
        zip(SLICES, range(3), strict=True)
    )


def test_two_commands_reach_a_scored_allocation(run, cli, tmp_path, caplog):
    flags = [*SLICE_FLAGS, "--bandwidth", 10, "--slots", 2, "--alpha", 0.3, "--aligned", "--out", "city.toml"]
    outcome = run(text(WIDE), text(PAIRS), flags)
    assert (outcome.status, outcome.out, caplog.text) == (0, "", "")
    city = qslice.load(tmp_path / "city.toml")
    assert (city.name, city.shape, city.objective.alpha, city.grid.aligned) == ("city", (4, 2, 52), 0.3, True)
    assert cli("solve", "city.toml", "--solver", "heuristic", "--json").json["feasible"]


@pytest.mark.parametrize(
    ("table", "remark"),
    [
        ("video,Cell_ID,iot\n4,a,\n-,b,6\n", ""),
        (",iot,video\na,0,4\nb,6,0\n", ""),
        ("Zelle;IoT (RBs);Video (RBs)\na;0;4\nb;6;0\n", ""),
        (",cell,iot,video\n0,a,0,4\n1,b,6,0\n", ""),
        ("cell,operator,iot,video,Total\na,Acme,0,4,4\nb,,6,0,6\n", "ignoring the column(s) 'operator', 'Total'"),
        ("cell,iot,video\na,,4\nb,6\n", "line 3: has 2 field(s)"),
        ("PRBs,Operator,Site,Cell\n4,Video,s,a\n6,iot,s,b\n,iot,s,a\n", "ignoring the column(s) 'Site'"),
        ("Zelle;Slice;Anteil\na;video;4\nb;iot;6\n", ""),
        ("cell,iot,video\na,0%,8%\nb,12 %,0\n", ""),
        ("cell;iot (%);video [%]\na;;8,0\nb;12,000;\n", ""),
        ("cell,slice,percent\na,video,8\nb,iot,12\n", ""),
    ],
)
def test_other_layouts_of_shares(run, caplog, table, remark):
    assert shares_of(run(table)) == {"a": [0, 4], "b": [6, 0]}
    assert remark in caplog.text if remark else not caplog.text


def test_percentages_are_rounded_to_blocks_and_the_rounding_is_shown(run):
    outcome = run("cell,iot,video\na,33.3,66.7\nb,50,1\n", flags=[*TWO_SLICES, "--percent"])
    assert shares_of(outcome) == {"a": [16, 34], "b": [25, 0]}
    assert "a, video: 66.7% is 33.35 RBs -> 34 (68.0%)" in outcome.err
    assert "b, iot" not in outcome.err
    assert "1 share(s) of less than a block became 0" in outcome.err


@pytest.mark.parametrize(
    ("table", "flags", "remark"),
    [
        ("cell,iot,video\na,40,60\n", ["--slots", 3], "add up to 100; they are read as base RBs"),
        ("cell,iot,video\na,0.4,0.6\n", ["--percent"], "a half is written 50"),
        ("cell,iot,video\nnord,1,2\nsüd,2,2\nalle,3,4\n", [], "line 4: 'alle' is read as a cell, but equals the total"),
        ("cell,iot,video\na,1,2\nA,2,2\n", [], "line 3: 'A' and 'a' are read as two cells"),
        ("cell,iot,video\na,1,2\nSource: survey,,\n", [], "line 3: cell 'Source: survey' has no share"),
        ("a,1,2\ncell,iot,video\nb,1,2\n", [], "line 1: ['a', '1', '2'] is taken as a heading"),
        ("cell,slice,share\na,iot,1\n", [], "no row has the slice 'video'"),
    ],
)
def test_what_is_valid_but_doubtful_is_mentioned(run, caplog, table, flags, remark):
    assert run(table, flags=[*TWO_SLICES, *flags]).status == 0
    assert remark in caplog.text


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (ABC + "a,1,2\n", "line 5: cell 'a' is listed twice, here and on line 2"),
        (
            "cell,slice,share\na,iot,1\n\na,IOT,1\n",
            "line 4: cell 'a' is listed twice for slice 'iot', here and on line 2",
        ),
        *((ABC + f"{name},7,6\n", f"line 5: '{name}' looks like a row of totals") for name in ("TOTAL:", "Summe")),
        (ABC + ",7,6\n", "line 5: has no cell's name"),
        ("cell,slice,share\na,iot,1\nGrand Total,,1\n", "line 3: 'Grand Total' looks like a row of totals"),
        ("cell,slice,share\na,vidoe,2\n", "line 2: unknown slice 'vidoe'; did you mean 'video'?"),
        ("cell,slice,rbs,percent\na,iot,1,2\n", "line 1: a long table needs one column of shares"),
        ("cell,iot,,video\na,1,2,4\n", "line 2: column 3 holds numbers but has no heading"),
        ("cell,iot,vidoe\na,1,2\n", "line 1: no column is headed 'video'"),
        ("cell,iot,video,IOT\na,1,2,3\n", "line 1: slice 'iot' has two columns"),
        ("a,1,2\n", "line 1: expected a header"),
        ("cell,iot,video\n", "line 1: no cells"),
        (ABC + "d,1,5,2\n", "line 5: has 4 field(s)"),
        (ABC + "Source: survey\n", "line 5: has 1 field(s)"),
        (ABC + "d,1,3\n", "line 5: cell 'd', slice 'video': 3 is not a multiple"),
        (ABC + "d,30,30\n", "line 5: cell 'd': its shares do not fit"),
        (ABC + "d,40,60\n", "if the shares are percentages, add --percent"),
        (ABC + "d,1.5,2\n", "line 5: cell 'd', slice 'iot': '1.5' is not a whole number"),
        (ABC + "d,-1,2\n", "line 5: cell 'd', slice 'iot': the share '-1' is negative"),
        (ABC + "d,NaN,2\n", "line 5: cell 'd', slice 'iot': 'NaN' is not a number"),
        (ABC + "d,10%,2\n", "line 5: percentages (line 5) are mixed with plain numbers (line 2)"),
        ("cell,iot,video\na,50%,51%\n", "line 2: cell 'a': the shares add up to 101%"),
    ],
)
def test_ambiguous_or_impossible_shares_are_refused(run, table, cause):
    outcome = run(table)
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.splitlines()[-1].startswith("qslice: error: shares.csv: line ")
    assert cause in outcome.err


@pytest.mark.parametrize(
    ("shares", "links"),
    [
        (ABC, "a,b\nc,b\nb,a\n"),
        (ABC, "A,B\na,b\nb,c\n"),
        (ABC, "Zelle;Nachbar\na;b\nb;c\n"),
        (ABC, "from,to,distance_m\na,b,200\nb,c,1\n"),
        (ABC, "0,a,b\n1,b,c\n"),
        (ABC, "cell,c,b,a\na,,x,-\nb,TRUE,FALSE,yes\nc,,1,\n"),
        (ABC, "a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n"),
        (ABC, ",a,b,c\na,1,1,0\nb,1,1,1\nc,0,1,1\n"),
        (NUMBERED, "0,1\n1,2\n"),
        (NUMBERED, ",source,target\n0,0,1\n1,1,2\n"),
        (NUMBERED, ",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0\n"),
        ("cell,iot,video\nKöln,1,2\nb,2,2\nc,4,2\n", "Ko\u0308ln,b\nb,c\n"),
    ],
)
def test_other_layouts_of_links(run, shares, links):
    outcome = run(shares, links)
    first, second, third = shares_of(outcome)
    assert outcome.json["links"] == [[first, second], [second, third]]


@pytest.mark.parametrize(
    ("shares", "links", "cause"),
    [
        (ABC, "aa,b\nb,c\n", "line 1: unknown cell 'aa'"),
        (ABC, "from,to\nx,y\nb,c\n", "line 2: unknown cell 'x'"),
        (ABC, "b,c\na,b,c\n", "line 2: 'c' stands beside the pair"),
        (ABC, "cell,neighbour1,neighbour2\nb,c\na,b,c\n", "line 3: 'c' stands beside the pair"),
        (ABC, "from,to,linked\na,b,1\nb,c,0\n", "line 3: column 'linked' says '0'"),
        (NUMBERED, "Eins,Zwei,Drei\n0,1,2\n1,2,0\n", "line 2: more than two columns name cells"),
        (ABC, "0,1,0\n1,0,1\n0,1,0\n", "line 3: ['0', '1', '0'] names no cell"),
        (ABC, ",a,b,c\na,0,1,0\nb,1,0,1\nc,0,0,0\n", "line 3: the matrix is not symmetric: 'b' is linked to 'c'"),
        (ABC, ",a,b\na,0,near\nb,1,0\n", "line 2: column 'b': the weight 'near' is not a number"),
        (ABC, ",a,b,c\naa,0,1,0\n", "line 2: unknown cell 'aa'"),
        (ABC, ",a,b,c\na,0,1,0\nb,1,0,0\n", "line 1: cell 'c' has a column but no row"),
        (ABC, ",a,b\na,0,1\nb,1,0\na,0,1\n", "line 4: cell 'a' is listed twice"),
        (ABC, "a,b,c,\n0,1,0,a\n", "line 1: names more than two cells, so it is no pair; a matrix needs"),
        (ABC, ",a,b,a\na,0,1,0\n", "line 1: cell 'a' has two columns"),
    ],
)
def test_ambiguous_or_impossible_links_are_refused(run, shares, links, cause):
    outcome = run(shares, links)
    assert outcome.status == 2
    assert f"links.csv: {cause}" in outcome.err


def test_tables_are_read_up_to_the_limits(run, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 3)
    monkeypatch.setattr(limits, "MAX_LINKS", 2)
    assert run(ABC, "from,to\na,b\n,\nb,c\n\n").status == 0
    assert "over the limit of 2 links" in run(ABC, "a,b\nb,c\na,c").err
    assert "line 5: the cells are over the limit of 3" in run(ABC + "d,1,2\n").err


@pytest.mark.parametrize(
    ("khz", "mhz", "rbs"),
    [
        (15, 3, 15),
        (15, 5, 25),
        (15, 20, 106),
        (15, 50, 270),
        (30, 100, 273),
        (60, 10, 11),
        (60, 100, 135),
        (60, 200, 264),
        (120, 400, 264),
        (480, 400, 66),
        (480, 800, 124),
        (480, 1600, 248),
    ],
)
def test_the_bandwidth_gives_the_rbs_at_the_lowest_spacing(run, khz, mhz, rbs):
    outcome = run(ABC, flags=["--slice", f"video={2 * khz}kHz", "--slice", f"iot={khz}", "--bandwidth", mhz])
    assert outcome.json["grid"]["num_rbs"] == rbs
    assert ("In FR2 it has 132" in outcome.err) == ((khz, mhz) == (60, 100))


@pytest.mark.parametrize(("mhz", "rbs"), [(400, 33), (800, 62), (1600, 124), (2000, 148)])
def test_the_carriers_of_the_widest_spacing(run, mhz, rbs):
    outcome = run("cell,iot\na,1\n", flags=["--slice", "iot=960", "--bandwidth", mhz])
    assert outcome.json["grid"]["num_rbs"] == rbs
    assert "in FR2-2. Give --carrier-ghz" in outcome.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--slice iot=15 --bandwidth 100", "no 100 MHz carrier at 15 kHz"),
        ("--slice iot=240 --bandwidth 7", "--rbs takes any number"),
        ("--slice iot=20 --rbs 9", "--slice iot=20: should be NAME=KHZ"),
        ("--slice 15 --rbs 9", "--slice 15: should be NAME=KHZ"),
        ("--slice iot=15 --slice iot=30 --rbs 9", "given twice"),
        ("--slice iot=15", "--rbs"),
        ("--slice iot=15 --rbs 9 --bandwidth 10", "not allowed with"),
        ("--slice iot=15 --rbs 0", "rbs: "),
        ("--slice iot=15 --rbs 9 --slots 0", "slots: "),
        ("--slice iot=15 --rbs 9 --out shares.csv", "already uses that file"),
        ("--slice iot=15 --rbs 9 --out city.yaml", ".toml or .json"),
    ],
)
def test_a_wrong_call_exits_2(run, flags, cause):
    outcome = run("cell,iot\na,1\n", flags=flags.split())
    assert outcome.status == 2
    assert cause in outcome.err
