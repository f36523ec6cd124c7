import csv
import json

import pytest

from tests.files.saving import WAYS
from tests.support import WORKED, WORKED_ALLOCATION

TABLE = [list(WORKED_ALLOCATION[0]), *(list(run.values()) for run in WORKED_ALLOCATION)]
HEADER = "cell,slice,slot,start,length\n"


@pytest.fixture
def score(cli, tmp_path):
    (tmp_path / "worked.json").write_text(json.dumps(WORKED))

    def run(name, content, *flags):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return cli("score", "worked.json", name, "--json", *flags)

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("data", [{"allocation": WORKED_ALLOCATION, "theirs": float("nan")}, WORKED_ALLOCATION])
def test_only_the_allocation_is_needed(score, data, encoding):
    outcome = score("r.JSON", json.dumps(data).encode(encoding))
    assert (outcome.status, outcome.json["objective"]) == (0, -2)


@pytest.mark.parametrize("way", WAYS)
def test_a_table_scores_the_same_however_it_was_saved(score, way):
    outcome = score("a.csv", WAYS[way](TABLE))
    assert (outcome.status, outcome.json["objective"], outcome.json["allocation"]) == (0, -2, WORKED_ALLOCATION)


def test_columns_may_come_in_any_order_and_slot_may_be_left_out(score):
    rows = [[length, start, owner, cell, "note"] for cell, owner, _, start, length in TABLE]
    outcome = score("a.txt", WAYS["clean"](rows), "--objective", "physical")
    assert outcome.json["objective"] == pytest.approx(0.0450836, abs=1e-7)


@pytest.mark.parametrize("name", ["=1+1", "'=x", "-3", "007", "NA", ' a,"b"; ', '="7"', "# 1", "Köln"])
def test_a_solved_allocation_comes_back_from_csv_whatever_the_names(cli, tmp_path, name):
    (tmp_path / "s.json").write_text(json.dumps(WORKED).replace('"north"', json.dumps(name)))
    solved = cli("solve", "s.json", "--solver", "random", "--json", "--out", "a.CSV").json
    scored = cli("score", "s.json", "a.CSV", "--json").json
    assert (scored["allocation"], scored["objective"]) == (solved["allocation"], solved["objective"])
    rows = list(csv.DictReader((tmp_path / "a.CSV").read_text(encoding="utf-8").splitlines()))
    assert not any(row["cell"].startswith(tuple("=+-@")) for row in rows)


def test_an_invalid_allocation_exits_1_and_says_where(score, tmp_path):
    outcome = score("a.csv", WAYS["clean"]([*TABLE[:-1], ["south", "control", 0, 5, 4]]), "--out", "r.json")
    assert (outcome.status, outcome.json["feasible"], (tmp_path / "r.json").exists()) == (1, False, False)
    assert "overlap: cell 'south', slot 0, base RB 5" in outcome.err


def test_other_options_than_the_recorded_ones_are_mentioned(score):
    result = json.dumps({"allocation": WORKED_ALLOCATION, "options": {"alpha": 1}})
    assert "made with alpha = 1; scoring with 0.5" in score("r.json", result).err
    outcome = score("r.json", result, "--alpha", 1)
    assert (outcome.err, outcome.json["objective"]) == ("", 12)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", HEADER + "\nnrth,iot,0,0,4\n", "line 3: unknown cell 'nrth'; did you mean 'north'?"),
        ("a.csv", HEADER + "north,iot,0,0.5,4\n", "line 2: start: '0.5' is not a whole number"),
        ("a.csv", HEADER + "north,iot,0,0,\n", "line 2: length: is empty"),
        ("a.csv", HEADER + "north,iot,0,0,0\n", "line 2: length: should be from 1"),
        ("a.csv", HEADER + f"north,iot,{10**30},0,4\n", "line 2: slot: should be from"),
        ("a.csv", "cell,slice,start\n", "line 1: no column is headed 'length'"),
        ("a.csv", "cell,slice,start,length,START\n", "line 1: the column 'start' is repeated"),
        ("a.csv", "format,cell,novelty\n2,north,1\n", "line 2: format: allocation format 2 is newer"),
        ("r.json", '{"format": 2}', "format: result format 2 is newer"),
        ("r.json", "{}", "allocation: is missing"),
        ("r.json", json.dumps(WORKED), "is a scenario, not a result"),
        ("r.json", json.dumps([WORKED_ALLOCATION[0] | {"slice": "ito"}]), "allocation[0]: unknown slice 'ito'"),
        (
            "r.json",
            json.dumps([WORKED_ALLOCATION[0] | {"start": float("nan")}]),
            "allocation[0].start: should be a fin",
        ),
    ],
    ids=lambda value: value[-24:],
)
def test_a_malformed_allocation_exits_2(score, name, content, cause):
    outcome = score(name, content)
    assert (outcome.status, outcome.out) == (2, "")
    assert f"{name}: {cause}" in outcome.err
