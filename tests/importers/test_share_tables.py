"""A table of shares is understood, or refused with the flag that settles it."""

import pytest

import qslice
from tests.importers.importing import TABLES, refusal, run_import, shares_of

AB = {"A": [20, 16], "B": [12, 24]}
ABC = AB | {"C": [30, 22]}
HALVES = {"A": [26, 26], "B": [13, 38]}  # 50% and 50%, 25% and 75%, of 52 RBs
WIDE = "cell,iot,video|A,20,16|B,12,24"


@pytest.mark.parametrize(
    ("table", "flags", "shares", "said"),
    [
        ("clean.csv", "", ABC, "3 cell(s) in a wide table, with a row for each cell (column 'cell')"),
        ("transposed.csv", "", {"North": [20, 16], "South": [12, 24]}, "a column for each cell"),
        # A base RB is 0.18 MHz, so 4 MHz is 22.2 RBs, 2 MHz is 11.1 and 6 MHz is 33.3.
        ("unit-in-heading.csv", "", {"A": [22, 22], "B": [11, 34], "C": [33, 12]}, "A, iot: 4 MHz is 22.22 RBs -> 22"),
        ("unit-in-long-heading.csv", "", {"A": [22, 22], "B": [11, 34]}, "shares in MHz"),
        ("percent-in-title.csv", "", {"A": [11, 8], "B": [7, 12], "C": [16, 12]}, "shares in percentages"),
        ("ratio-heading.csv", "", {"A": [16, 10], "B": [6, 20]}, "shares in percentages"),
        ("commented-row.csv", "", {"A": [20, 16], "C": [30, 22]}, "line 3: ['# B', '12', '24'] is passed over"),
        ("average-row.csv", "--skip Avg", AB, "2 cell(s)"),
        ("average-row.csv", "--keep Avg", AB | {"Avg": [16, 20]}, "3 cell(s)"),
        ("near-duplicate-names.csv", "", {"North 1": [20, 16], "South": [12, 0]}, "2 cell(s) in a long table"),
        ("pandas-index.csv", "", ABC, "(column 'Standort')"),
        ("extra-columns.csv", "", ABC, "ignoring the column(s) 'lat', 'lon', 'pci', 'band'"),
        ("fractions.csv", "", HALVES | {"C": [32, 20]}, "shares in fractions"),
        ("min-max-ratios.csv", "--share-column min_prb_policy_ratio", {"A": [16, 10], "B": [6, 20]}, "percentages"),
        (",A,B|iot,20,12|video,16,24", "", AB, "transposed"),
        ("cell,A,B,Total|Video,16,24,40|IoT,20,12,32", "", AB, "ignoring the column(s) 'Total'"),
        ("slice,SCS (kHz),A,B|iot,15,20,12|video,30,16,24", "", AB, "ignoring the column(s) 'SCS (kHz)'"),
        ("slice,A,B|iot (%),50,25|video (%),50,75", "", HALVES, "percentages"),
        ("slice,A|iot,20|video,16", "", {"A": [20, 16]}, "transposed"),
        ("slice,1,2|iot,20,12|video,16,24", "", {"1": [20, 16], "2": [12, 24]}, "transposed"),
        ("slice,Name,Value|iot,20,12|video,16,24", "--shape transposed", {"Name": [20, 16], "Value": [12, 24]}, ""),
        ("Nr,Standort,iot,video|1,A,20,16|2,B,12,24", "", AB, ""),
        ("Unnamed: 0,Standort,iot,video|4,A,20,16|9,B,12,24", "", AB, ""),
        (",iot,video,Standort|0,20,16,A|1,12,24,B", "", AB, ""),
        (",iot,video,note|0,20,16,x|1,12,24,y", "", {"0": [20, 16], "1": [12, 24]}, ""),
        (",Zelle,slice,share|0,A,iot,20|1,A,video,16", "", {"A": [20, 16]}, ""),
        ("Gebiet,Standort,iot,video|West,A,20,16|West,B,12,24", "", AB, ""),
        ("Gebiet,Standort,iot,video|West,A,20,16|Ost,B,12,24", "--cell-column 2", AB, ""),
        ("Site,Sector,iot,video|S1,1,20,16|S2,1,12,24", "", {"S1-1": [20, 16], "S2-1": [12, 24]}, ""),
        ("Site,Sector,slice,share|S1,1,iot,20|S2,1,video,24", "", {"S1-1": [20, 0], "S2-1": [0, 24]}, ""),
        ("cell,service,rbs|A,iot,20|A,video,16", "", {"A": [20, 16]}, "slice 'service'"),
        ("wo,wer,was|A,iot,20|A,video,16", "--cell-column wo --slice-column wer --unit rbs", {"A": [20, 16]}, ""),
        ("cell,slice,share|A,iot,20|A,voice,4|A,video,16", "--skip voice", {"A": [20, 16]}, ""),
        ("cell,iot_pct,video_pct|A,50,50|B,25,75", "", HALVES, ""),
        ("cell,iot,iot_users,video|A,20,900,16|B,12,4,24", "", AB, "ignoring the column(s) 'iot_users'"),
        ("cell,iot (15 kHz),video (eMBB)|A,20,16|B,12,24", "", AB, ""),
        ("cell,iot [blocks],video [blocks]|A,20,8|B,12,12", "", AB, ""),
        ("cell,iot,video|A,3600 kHz,2880 kHz|B,2160 kHz,4320 kHz", "", AB, ""),
        ("cell,slice,value,unit|A,iot,3.6,MHz|A,video,2.88,MHz", "", {"A": [20, 16]}, ""),
        ("cell,slice,PRB share (%)|A,iot,50|A,video,50", "", {"A": [26, 26]}, ""),
        ("# unit: percent|cell,iot,video|A,50,50|B,25,75", "", HALVES, ""),
        ("Shares of the 10 MHz carrier at 80% load|" + WIDE, "", AB, ""),
        ("Bandwidth (MHz),10|" + WIDE, "", AB, ""),
        ("cell iot video|A 20 16|B  12 24", "", AB, ""),
        ("cell,iot,video|#1,20,16|#2,12,24", "", {"#1": [20, 16], "#2": [12, 24]}, ""),
        (WIDE + "|Max,4,4", "", AB | {"Max": [4, 4]}, ""),
        ("Slices iot and video|Zelle;Slice;numRBs|A 1;iot;20|A 1;video;16", "", {"A 1": [20, 16]}, ""),
        ("Zelle,Lage,slice,rbs|A,gut,iot,20|B,gut,iot,12", "", {"A": [20, 0], "B": [12, 0]}, ""),
        ("```csv|cell,iot,video|A,\uff12\uff10,16|```", "", {"A": [20, 16]}, ""),
        ("cell,iot,video|A,50,50|B,25,75|# values in percent", "", HALVES, "percentages"),
        ("cell,iot,video,Einheit|A,3.6,2.88,MHz", "", {"A": [20, 16]}, "shares in MHz"),
        ("cell (%),iot,video|A,50,50|B,25,75", "", HALVES, "percentages"),
        (WIDE + "|C,16,20", "", AB | {"C": [16, 20]}, ""),
    ],
)
def test_understood(cli, table, flags, shares, said):
    outcome = run_import(cli, table, flags)
    assert shares_of(outcome) == shares
    assert said in outcome.err


@pytest.mark.parametrize(
    ("table", "cause", "flag"),
    [
        ("average-row.csv", "line 4: 'Avg' looks like a row of totals", "--skip 'Avg'"),
        ("min-max-ratios.csv", "line 1: a long table needs one column of shares", "--share-column"),
        (WIDE + "|Keskiarvo,16,20", "line 4: 'Keskiarvo' equals the mean", "--keep"),
        ("cell,iot,video|Yhteensä,32,20|c1,20,16|c2,12,4", "line 2: 'Yhteensä' equals the total", "--skip"),
        (WIDE + "|Max,20,24", "line 4: 'Max' looks like a summary", "--keep"),
        (
            "cell,iot,video|North,20,16|South,12,24|West,10,2|Typical,14,14",
            "line 5: 'Typical' equals the mean",
            "--keep",
        ),
        ("cell,iot,video|SCS,15,30|A,20,16", "line 2: 'SCS' looks like a setting", "--skip"),
        (WIDE + "|#C,30,22", "line 4: '#C' may be commented out", "--keep"),
        ("cell,slice,share|North 1,iot,20|north_1,video,16", "line 3: 'north_1' and 'North 1' may be one", "--keep"),
        ("cell,iot,video|N 1,20,16|N  1,12,24", "line 3: cell 'N  1' is listed twice", "--cell-column"),
        ("Gebiet,Standort,iot,video|West,A,20,16|Ost,B,12,24", "could each name the cells", "--cell-column"),
        *((f"cell,iot ({unit}),video ({unit})|A,4,4", "line 1: ", "--unit") for unit in ("Mbps", "users", "dB", "?x")),
        ("cell,iot_mbps,video_mbps|A,4,4", "line 1: 'mbps' is not known as a unit", "--unit"),
        *(
            (f"cell,slice,{name}|A,iot,4", f"line 1: '{name}'", "--unit")
            for name in ("traffic", "prb_ratio", "PRB load", "rb_start", "scs_khz")
        ),
        ("cell,slice,value,unit|A,iot,4,Mbit/s", "line 2: 'Mbit/s'", "--unit"),
        ("Demand in Mbit/s|" + WIDE, "line 1: the note", "--unit"),
        ("Converted from percent|" + WIDE, "line 1: the note", "--unit"),
        ("cell,iot (MHz),video|A,4,4", "plain numbers (line 2) are mixed with MHz", "--unit"),
        ("cell,iot (MHz),video (MHz)|A,5,5", "add up to 10 MHz, which is more than the 9.36 MHz", "--unit"),
        ("cell,iot,video|A,0.7,0.7", "'0.7' is not a whole number", "--unit"),
    ],
)
def test_refused(cli, table, cause, flag):
    message = refusal(run_import(cli, table))
    assert cause in message
    assert flag in message


def test_shares_of_a_whole_channel_leave_out_its_guard_bands(tmp_path):
    (path := tmp_path / "a.csv").write_text("cell,iot (MHz),video (MHz)\nA,5,5\n")
    assert qslice.import_tables(path, slices={"iot": 15, "video": 30}, bandwidth=10).shares.tolist() == [[26, 26]]


def test_python_makes_what_the_command_makes(cli):
    scenario = qslice.import_tables(
        TABLES / "clean.csv", links=str(TABLES / "links-spaces.txt"), slices={"iot": 15, "video": 30}, rbs=52, alpha=0.2
    )
    assert scenario.to_dict() == run_import(cli, "clean.csv", "--alpha 0.2", links="links-spaces.txt").json
    with pytest.raises(qslice.InputError, match="slice 'iot': should have a spacing of 15, 30"):
        qslice.import_tables(TABLES / "clean.csv", slices={"iot": 0}, rbs=52)
    with pytest.raises(qslice.InputError, match="drop_unknown: applies only with links"):
        qslice.import_tables(TABLES / "clean.csv", slices={"iot": 15}, rbs=52, drop_unknown=True)


@pytest.mark.parametrize("corner", ["", "unit", "cell"])
def test_a_row_of_units_belongs_to_the_header(cli, corner):
    assert shares_of(run_import(cli, f"cell,iot,video|{corner},MHz,[MHz]|A,3.6,2.88")) == {"A": [20, 16]}
    assert "line 2: 'Mbps'" in refusal(run_import(cli, f"cell,iot,video|{corner},Mbps,Mbps|A,4,4"))


def test_a_unit_without_a_number_is_no_share(cli):
    assert "'%' is not a number" in refusal(run_import(cli, "cell,iot,video|A,4,4|unit,%,%"))


@pytest.mark.parametrize(
    "table",
    [
        "{0},iot,video|A,50,50",
        "cell ({0}),iot,video|A,50,50",
        "{0},A|iot,50|video,50",
        "slice,A [{0}]|iot,50|video,50",
        "slice,A {0}|iot,50|video,50",
    ],
)
def test_a_unit_in_the_corner_or_beside_the_cells_counts(cli, table):
    for unit in ("%", "percent"):
        assert shares_of(run_import(cli, table.format(unit))) == {"A": [26, 26]}
    assert "--unit" in refusal(run_import(cli, table.format("Mbps")))


def test_a_name_that_ends_like_a_unit_stays_whole(cli):
    assert list(shares_of(run_import(cli, "slice,A Block,B Block|iot,2,2|video,2,2"))) == ["A Block", "B Block"]
    assert list(shares_of(run_import(cli, "slice,A DB,B|iot,2,2|video,2,2"))) == ["A DB", "B"]
