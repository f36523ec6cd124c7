import errno
import json
import os
import shutil
from dataclasses import replace

import pytest

import qslice
from qslice.core import context as run_context
from qslice.studies import pool, request
from qslice.studies.store import StudyFolder
from tests.studies.support import read_rows, run_here, scores, stored, write_study
from tests.support import WORKED

LISTED = 'scenarios = ["*.json"]\nseeds = {seeds}\n[[solvers]]\nname = "random"\n'


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_each_row_can_be_repeated_and_rescored_from_the_folder_alone(cli, tmp_path, out):
    run_here(write_study(tmp_path), out)
    rows = read_rows(out / "runs.csv")
    assert len(rows) == 12
    for row in rows:
        file = out / "scenarios" / f"{row['scenario_digest']}.json"
        again = qslice.solve(qslice.load(file), row["solver"], seed=int(row["seed"]), **json.loads(row["options"]))
        assert (float(row["objective"]), float(row["mean_sinr_db"])) == (again.objective, again.mean_sinr_db)
        assert (row["scenario"], row["feasible"], row["error"]) == (again.scenario, "True", "")
        scored = cli("score", file, out / "results" / f"{row['key']}.json", "--alpha", again.options["alpha"], "--json")
        assert scored.json["objective"] == again.objective


def test_a_study_that_grows_runs_only_what_is_new(tmp_path, out):
    assert len(run_here(write_study(tmp_path), out)) == 12
    before = read_rows(out / "runs.csv")
    assert run_here(write_study(tmp_path), out) == []
    assert len(run_here(write_study(tmp_path, seeds=3, count=3), out)) == 27 - 12
    assert all(row in read_rows(out / "runs.csv") for row in before)
    assert run_here(write_study(tmp_path), out) == []
    assert (read_rows(out / "runs.csv"), stored(out)) == (before, 27)


def test_a_scenario_runs_again_only_when_its_content_changes(tmp_path, out):
    study = write_study(tmp_path, LISTED)
    (tmp_path / "a.json").write_text(json.dumps(WORKED))
    run_here(study, out)
    (tmp_path / "a.json").unlink()
    (tmp_path / "moved.json").write_text(json.dumps(WORKED | {"objective": {"gap_cost": 5}}, indent=4, sort_keys=True))
    assert run_here(study, out) == []
    (tmp_path / "moved.json").write_text(json.dumps(WORKED | {"objective": {"gap_cost": 4}}))
    keys = [performed.key for performed in run_here(study, out)]
    assert [row["key"] for row in read_rows(out / "runs.csv")] == keys != []


def test_damaged_files_are_made_again(tmp_path, out):
    study = write_study(tmp_path)
    run_here(study, out)
    before = scores(out)
    result, scenario = next((out / "results").iterdir()), next((out / "scenarios").iterdir())
    result.write_bytes(result.read_bytes()[:200])
    scenario.write_text("")
    (out / "runs.csv").write_text("saved by a spreadsheet")
    (out / "results" / ".abc.tmp").write_text("{")
    assert [performed.key for performed in run_here(study, out)] == [result.stem]
    assert scores(out) == before
    assert qslice.load(scenario).name.startswith("full2")
    assert not list(out.rglob("*.tmp"))


def test_a_full_disk_stops_the_study_and_loses_nothing(tmp_path, out, monkeypatch):
    study = write_study(tmp_path)

    def sync(_):
        if stored(out) >= 5:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        with pytest.raises(qslice.ServiceError, match=r"results.*No space left"):
            run_here(study, out)
    assert len(run_here(study, out)) == 7
    run_here(study, tmp_path / "whole")
    assert scores(out) == scores(tmp_path / "whole")


def test_an_interrupted_solve_is_not_stored(tmp_path, out, monkeypatch):
    endings = iter([None, None, None, "interrupt"])

    def solve(*arguments, **options):
        return replace(qslice.solve(*arguments, **options), stopped_by=next(endings))

    study = write_study(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(request, "solve", solve)
        with pytest.raises(KeyboardInterrupt):
            run_here(study, out)
    assert len(read_rows(out / "runs.csv")) == 3
    assert len(run_here(study, out)) == 9


def test_failures_become_rows_and_are_tried_again_last(tmp_path, out, monkeypatch):
    def flaky(scenario, solver, **options):
        if options.get("alpha") == 0.2:
            raise ZeroDivisionError("by\nzero")
        result = qslice.solve(scenario, solver, **options)
        if solver == "random":
            failure = qslice.ServiceError("the line dropped")
            failure.result = result
            raise failure
        return result

    with monkeypatch.context() as patch:
        patch.setattr(request, "solve", flaky)
        run_here(write_study(tmp_path, seeds=1, count=1), out)
    assert [(row["error"], row["feasible"], bool(row["objective"])) for row in read_rows(out / "runs.csv")] == [
        ("", "True", True),
        ("ZeroDivisionError: by zero", "False", False),
        ("the line dropped", "True", True),
    ]
    failed = [row["key"] for row in read_rows(out / "runs.csv") if row["error"]]
    assert [performed.key for performed in run_here(write_study(tmp_path, count=1), out)][3:] == failed
    assert [row["error"] for row in read_rows(out / "runs.csv")] == [""] * 6


@pytest.mark.parametrize(
    ("jobs", "threads", "expected"), [(1, 1, (1, 8)), (3, 1, (3, 2)), (99, 1, (8, 1)), (8, 4, (2, 4)), (2, 16, (1, 8))]
)
def test_jobs_share_the_cores(monkeypatch, jobs, threads, expected):
    monkeypatch.setattr(run_context, "available_cores", lambda: 8)
    shared = pool.LocalPool(jobs, threads)
    assert (shared.capacity(False), shared.threads) == expected


def test_a_second_process_is_refused(cli, tmp_path, out):
    with StudyFolder(out).locked():
        outcome = cli("run", write_study(tmp_path), "--out", out)
    assert outcome.status == 2
    assert "in use by another" in outcome.err


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("runs.csv", "mine", "already has runs.csv"),
        ("manifest.json", '{"format": 2}', "upgrade qslice"),
        ("manifest.json", '{"icons": []}', "manifest.json: unknown key"),
    ],
)
def test_other_folders_are_left_alone(cli, tmp_path, out, name, content, message):
    out.mkdir()
    (out / name).write_text(content)
    outcome = cli("run", write_study(tmp_path), "--out", out)
    assert outcome.status == 2
    assert message in outcome.err
    assert cli("report", out).status == 2
    assert {file.name: file.read_text() for file in out.iterdir()} == {name: content}


@pytest.mark.parametrize("flags", [[], ["--out", "study.toml"], ["--out", "study.toml/x"], ["--out", "o", "--jobs", 0]])
def test_wrong_calls_exit_2(cli, tmp_path, flags):
    assert cli("run", write_study(tmp_path), *flags).status == 2


def test_a_dry_run_lists_what_is_left_and_writes_nothing(cli, tmp_path, out):
    assert "12 runs, of which 12 are still to run" in cli("run", write_study(tmp_path), "--out", out, "--dry-run").out
    assert not out.exists()
    run_here(write_study(tmp_path), out)
    study = write_study(tmp_path, seeds=3)
    listed = cli("run", study, "--out", out, "--dry-run", "--json").json
    assert (listed["done"], stored(out)) == (12, 12)
    assert [run["key"] for run in listed["todo"]] == [performed.key for performed in run_here(study, out)]


def test_globs_pass_over_the_output_and_shared_names_are_pointed_out(cli, tmp_path, out, caplog):
    (tmp_path / "a.json").write_text(json.dumps(WORKED))
    shutil.copy(tmp_path / "a.json", tmp_path / "copy.json")
    (tmp_path / "b.json").write_text(json.dumps(WORKED | {"links": []}))
    study = write_study(tmp_path, LISTED.replace("*", "**/*"))
    run_here(study, out)
    outcome = cli("run", study, "--out", out, "--json")
    assert (outcome.status, outcome.json["runs"], outcome.json["executed"]) == (0, 4, 0)
    assert "2 different scenarios are named 'worked'" in caplog.text
