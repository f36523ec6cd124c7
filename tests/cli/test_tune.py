import csv
import json
import signal
from pathlib import Path

import pytest

import qslice
from qslice.studies import request
from tests.support import INSTANCES

IDLE, SLOTS, TWINS = (INSTANCES / f"tiny-{name}.json" for name in ("idle", "slots", "twins"))
QUICK = ("--reads", 4, "--sweeps", 40)


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_a_sweep_shows_the_trade_off_in_its_table_and_draws_it(cli):
    flags = ("--penalty", "0,50,vlm", "--cold", "0.5,1", "--reads", 10, "--table", "t.csv", "--plot", "t.png")
    points = cli("tune", IDLE, TWINS, *flags, "--json").json["points"]
    assert [(point["penalty"], point["cold"]) for point in points] == [(p, c) for p in (0, 50, "vlm") for c in (0.5, 1)]
    assert (points[0]["valid_percent"], points[0]["raw_gap_percent"]) == (0, None)
    assert points[2]["valid_percent"] > 50
    assert all(point["reads"] == 20 for point in points)
    assert [float(row["gap_percent"]) for row in rows("t.csv")] == [point["gap_percent"] for point in points]
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")


def test_the_default_sweep_follows_the_objectives_scale(cli):
    paper, physical = (cli("tune", IDLE, *QUICK, "--objective", kind, "--json").json for kind in ("paper", "physical"))
    assert len(paper["points"]) == len(physical["points"]) == 25
    assert physical["points"][0]["share_penalty"] < paper["points"][0]["share_penalty"] / 20
    assert max(point["valid_percent"] for point in physical["points"]) > 50


def test_a_search_is_confirmed_tested_saved_and_accepted_by_solve(cli):
    command = ("tune", IDLE, "--test", SLOTS, "--trials", 10, *QUICK, "--share-penalty", "1,8", "--json")
    found = cli(*command, "--out", "s.json", "--plot", "s.pdf").json
    assert len(found["points"]) == 10
    assert all(1 <= point["share_penalty"] <= 8 for point in found["points"])
    kinds = {(row["settings"], row["scenarios"]) for row in found["confirmations"]}
    assert kinds == {(settings, scenarios) for settings in ("tuned", "adaptive") for scenarios in ("tuning", "test")}
    for row in found["confirmations"]:
        assert row["gap_percent"]["observations"] == 8
        assert row["gap_percent"]["low"] <= row["gap_percent"]["value"] <= row["gap_percent"]["high"]
    assert json.loads(Path("s.json").read_text())["options"] == found["settings"]
    assert found["best"] == found["settings"] | {"pieces": 0}
    assert found["settings"].items() <= cli("solve", TWINS, "--settings", "s.json", "--json").json["options"].items()
    assert cli(*command).json["best"] == found["best"]


def test_an_interrupted_sweep_keeps_its_finished_points(cli, monkeypatch):
    def interrupting(scenario, solver, **options):
        if options.get("penalty") == 3:
            signal.raise_signal(signal.SIGINT)
        return qslice.solve(scenario, solver, **options)

    monkeypatch.setattr(request, "solve", interrupting)
    outcome = cli("tune", IDLE, "--penalty", "1,2,3,4", *QUICK, "--table", "t.csv", "--out", "s.json")
    assert outcome.status == 130
    assert [row["penalty"] for row in rows("t.csv")] == ["1.0", "2.0"]
    assert "2 points" in outcome.out
    assert not Path("s.json").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--penalty", ""), "the sweep is empty"),
        (("--sweeps", ","), "the sweep is empty"),
        (("--penalty", "1,-2"), "finite number"),
        (("--share-penalty", "1,nan"), "finite number"),
        (("--hot", "1,x"), "list of numbers"),
        (("--solver", "heuristic"), "samples the QUBO"),
        (("--solver", "tabu", "--sweeps", "10,20"), "unknown option 'sweeps'"),
        (("--trials", 0), "trials"),
    ],
)
def test_a_wrong_sweep_exits_2(cli, flags, cause):
    outcome = cli("tune", IDLE, *flags)
    assert outcome.status == 2
    assert cause in outcome.err


def test_only_what_was_tuned_or_held_is_saved_and_harm_is_said(cli):
    flags = ("--penalty", "900,1000", "--sweeps", 40, "--reads", 4, "--no-repair", "--no-recombine", "--out", "s.json")
    outcome = cli("tune", IDLE, *flags)
    saved = json.loads(Path("s.json").read_text())
    assert saved["options"].keys() == {"penalty", "sweeps", "reads", "repair", "recombine"}
    assert saved["evidence"]["better_than_defaults"] is False
    assert "points ran with pieces=0" in outcome.out
    assert all("Keep the defaults" in text for text in (outcome.out, outcome.err))


def test_a_sweep_resumes_from_its_folder_which_is_a_study(monkeypatch, tmp_path):
    options = {"reads": 4, "sweeps": 40, "folder": tmp_path / "runs"}
    first = qslice.tune("builtin:tiny-[it]*", penalty=[1, 4], **options)
    made = []
    monkeypatch.setattr(request, "solve", lambda *a, **k: made.append(k["penalty"]) or qslice.solve(*a, **k))
    again = qslice.tune("builtin:tiny-[it]*", penalty=(1, 4, 8), **options)
    assert (made, again.rows()[:2]) == ([8, 8], first.rows())
    summary = qslice.load_study(tmp_path / "runs").table()
    assert [row["gap_percent"] for row in summary] == pytest.approx([row["gap_percent"] for row in again.rows()])


def test_rounds_and_moves_are_swept_under_the_move_encoding(cli):
    found = cli("tune", IDLE, "--rounds", "2,30", "--moves-per-cell", "1,2", "--json", "--plot", "m.png").json
    assert [point["encoding"] for point in found["points"]] == ["moves"] * 4
    assert found["best"].keys() == {"rounds", "moves_per_cell"}


def test_nothing_valid_has_no_winner(cli):
    flags = ("--penalty", "0.1,0.2", "--sweeps", 20, "--no-repair", "--no-recombine", "--out", "s.json")
    outcome = cli("tune", "builtin:trio-m3", *flags, "--table", "t.csv", "--json")
    assert (outcome.status, outcome.json["best"], Path("s.json").exists()) == (1, None, False)
    assert "No point gave a valid answer" in outcome.err
    assert float(rows("t.csv")[0]["valid_percent_high"]) == pytest.approx(19.36, abs=0.01)  # Wilson's, for 0 of 16
    assert "Best" not in cli("tune", "builtin:trio-m3", *flags).out


def test_tune_and_a_study_count_a_run_without_an_answer_alike(tmp_path):
    options = {"penalty": [6, 7], "sweeps": 40, "reads": 16, "repair": False, "recombine": False}
    tuned = qslice.tune([TWINS, "builtin:paper-hex-m5-a"], folder=tmp_path, **options).rows()
    assert [row["valid_runs"] for row in tuned] == [1, 1]
    study = qslice.load_study(tmp_path)
    for table, key in (("summary", "gap_percent"), ("steps", "raw_gap_percent")):
        assert [row["gap_percent"] for row in study.table(table)] == pytest.approx([row[key] for row in tuned])
    assert all(row["raw_gap_percent"] >= 50 for row in tuned)
