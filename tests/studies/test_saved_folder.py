"""A folder of format 1, as an earlier release wrote it. Never make it anew: users' folders are not made anew either."""

import json
import shutil

import pytest

import qslice
from qslice.slicing.model.allocation import mirrored
from tests.studies.support import read_rows, run_here
from tests.support import ROOT


@pytest.fixture
def saved(tmp_path):
    return shutil.copytree(ROOT / "tests" / "saved" / "study-1", tmp_path / "saved")


@pytest.fixture
def swept(tmp_path):
    return shutil.copytree(ROOT / "tests" / "saved" / "study-2", tmp_path / "swept")


@pytest.mark.parametrize("which", ["saved", "swept"])
def test_it_resumes_with_the_same_keys_and_seeds(request, which):
    study, folder = (request.getfixturevalue(which) / name for name in ("study.toml", "folder"))
    before = read_rows(folder / "runs.csv")
    assert run_here(study, folder) == []
    assert [list(row.items())[: len(before[0])] for row in read_rows(folder / "runs.csv")] == [
        list(row.items()) for row in before
    ]
    (folder / "results" / f"{before[0]['key']}.json").unlink()
    assert [(run.key, str(run.seed)) for run in run_here(study, folder)] == [(before[0]["key"], before[0]["seed"])]


def test_its_runs_gain_the_oriented_figures_from_their_allocations(swept):
    study = qslice.load_study(swept / "folder")
    turned = 0
    for row, result in zip(study.rows(), study.results(), strict=True):
        scenario = qslice.load(study.folder / "scenarios" / f"{row['scenario_digest']}.json")
        both = [qslice.score(scenario, runs) for runs in (result.allocation, mirrored(scenario, result.allocation))]
        better = max(both, key=lambda scored: scored.mean_sinr_db)
        expected = (better.mean_sinr_db, both[0].total_throughput_mbps, better.total_throughput_mbps)
        figures = (row["oriented_sinr_db"], row["total_throughput_mbps"], row["oriented_throughput_mbps"])
        assert figures == pytest.approx(expected)
        turned += better is both[1]
    assert turned > 5


def test_it_reports_without_a_curve_and_says_when_versions_are_mixed(cli, swept, caplog):
    folder = swept / "folder"
    (folder / "results" / f"{read_rows(folder / 'runs.csv')[0]['key']}.json").unlink()
    run_here(swept / "study.toml", folder, lambda *_: {"versions": {"qslice": "9.9"}, "trace": None})
    run_here(swept / "study.toml", folder)
    assert "1 stored runs were made by version 9.9" in caplog.text
    assert [row["qslice_version"] for row in read_rows(folder / "runs.csv")] == ["9.9"] + ["0.1.0"] * 35
    outcome = cli("report", folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    for text in (outcome.err, page):
        assert "qslice 0.1.0 (35 runs) and 9.9 (1 runs)" in text
    assert "36 valid run(s) were stored without a trace" in page
    drawn = {file.stem for file in (folder / "figures").glob("*.pdf")}
    assert {"axis-sweeps", "axis-penalty", "axis-sweeps-penalty"} <= drawn
    assert "convergence" not in drawn


def test_settings_and_a_result_of_the_same_release_open(cli):
    folder = ROOT / "tests" / "saved"
    scenario, settings = folder / "study-2" / "pair.toml", json.loads((folder / "settings-2.json").read_text())
    solved = cli("solve", scenario, "--settings", folder / "settings-2.json", "--json").json
    assert settings["options"].items() <= solved["options"].items()
    assert cli("score", scenario, folder / "result-2.json", "--json").json["objective"] == -3


def test_it_reports_without_its_study(saved):
    for source in saved.glob("*.toml"):
        source.unlink()
    study = qslice.load_study(saved / "folder")
    assert (study.counts["runs"], study.counts["valid"]) == (6, 6)
    references = study.table("references")
    # Four base RBs agree across the link, and each cell has one boundary: −0.5·8 + 0.5·2.
    assert [(row["alpha"], row["status"]) for row in references] == [(a, "proven optimal") for a in (0.25, 0.5)]
    assert references[1]["reference"] == -3
    assert study.table("reads")[0]["reads"] == 8
