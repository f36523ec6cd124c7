import json
import signal
from pathlib import Path

import pytest

import qslice
from qslice.core.errors import ServiceError
from qslice.core.proposal import Proposal
from qslice.slicing.model.allocation import mirrored
from qslice.slicing.solvers import exhaustive, heuristic
from tests import plain
from tests.support import INSTANCES, instance

TINY = INSTANCES / "tiny-idle.json"
THREE = ("--solvers", "exhaustive,heuristic,random")


def row(outcome, label):
    """The entries after the label in the table."""
    return next(line for line in outcome.out.splitlines() if line.startswith(f" {label}  "))[len(label) + 1 :].split()


def solvers(document, key="results"):
    return [entry["solver"] for entry in document[key]]


def test_the_table_shows_each_solver_and_its_distance_from_the_bound(cli):
    outcome = cli("compare", TINY, *THREE)
    expected = qslice.solve(instance("tiny-idle"), "heuristic")
    assert outcome.status == 0
    assert row(outcome, "exhaustive")[:3] == ["-4.8", "0.0", "optimal"]
    objective, gap, above, sinr_db, fifth_db, throughput_mbps = map(float, row(outcome, "heuristic")[:6])
    turned = qslice.solve(instance("tiny-idle"), "heuristic", orient=True)
    assert [objective, above, sinr_db, fifth_db] == pytest.approx(
        [expected.objective, expected.objective + 4.8, expected.oriented_sinr_db, turned.sinr_percentiles_db[5]],
        abs=0.005,
    )
    chance = next(row["random_mean"] for row in qslice.list_instances() if row["name"] == "tiny-idle")
    assert [gap, throughput_mbps] == pytest.approx(
        [100 * above / (chance + 4.8), turned.total_throughput_mbps], abs=0.05
    )
    assert "mirror image" in outcome.out
    assert "bound" not in cli("compare", TINY, "--solvers", "heuristic,random").out


def test_json_holds_the_results_that_solve_gives(cli):
    outcome = cli("compare", TINY, *THREE, "--seed", 5, "--aligned", "--alpha", 0.2, "--json", "--out", "all.json")
    assert outcome.json == json.loads(Path("all.json").read_text())
    assert (outcome.json["format"], outcome.json["scenario"]) == (1, "tiny-idle")
    assert solvers(outcome.json) == ["exhaustive", "heuristic", "random"]
    for result in outcome.json["results"]:
        alone = qslice.solve(instance("tiny-idle"), result["solver"], seed=5, aligned=True, alpha=0.2).to_dict()
        assert result | {"timing": None, "trace": None} == alone | {"timing": None, "trace": None}


def test_the_default_solvers_each_get_the_options_that_they_take(cli):
    results = cli("compare", TINY, "--reads", 4, "--sweeps", 50, "--json").json["results"]
    given = [(r["solver"], r["options"].get("reads"), r["options"].get("sweeps")) for r in results]
    assert given == [("neal", 4, 50), ("reorder", None, 50), ("heuristic", None, None), ("random", None, None)]


def test_raw_reads_are_shown_apart_from_later_steps(cli):
    outcome = cli("compare", TINY, "--solvers", "neal,random", "--reads", 4, "--sweeps", 50, "--polish", "--out", "r")
    sampling = json.loads(Path("r").read_text())["results"][0]["sampling"]
    assert row(outcome, "neal")[-3:] == [str(sampling["feasible_reads"]), "of", str(sampling["reads"])]
    assert "best valid raw read" in outcome.out
    assert "after polish (classical)" in outcome.out


def test_both_objectives_side_by_side(cli):
    outcome = cli("compare", TINY, *THREE, "--objectives", "paper,physical", "--out", "both.json")
    results = json.loads(Path("both.json").read_text())["results"]
    assert [result["options"]["objective"] for result in results] == ["paper", "physical"] * 3
    for result in results[:2]:
        allocation, scenario = qslice.Allocation(result["allocation"]), instance("tiny-idle")
        paper, _, _, physical, *_ = row(outcome, f"exhaustive ({result['options']['objective']})")
        assert float(paper) == pytest.approx(plain.paper_objective(scenario, allocation))
        assert float(physical) == pytest.approx(plain.physical_objective(scenario, allocation), rel=1e-5)
    assert outcome.out.count("heuristic") == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--solvers", "exhaustive,heurstic"), "did you mean 'heuristic'"),
        (("--solvers", "exhaustive,exhaustive"), "listed twice"),
        (("--solvers", ","), "at least one"),
        ((*THREE, "--reads", 3), "none of these solvers takes the option 'reads'"),
        (("--solvers", "exhaustive,reorder", "--sweeps", -1), "solver reorder: sweeps"),
        ((*THREE, "--alpha", "nan"), "alpha"),
        ((*THREE, "--controls"), "none of these solvers is one"),
        ((*THREE, "--user-distance-m", 500), "short of the next site"),
        ((*THREE, "--objectives", "paper,fysical"), "did you mean 'physical'"),
        ((*THREE, "--objectives", "paper", "--objective", "paper"), "not both"),
        ((*THREE, "--tradeoff", "figure.gif"), "must end in"),
        ((*THREE, "--tradeoff", "a.png", "--plot", "a.png"), "already uses"),
        ((*THREE, "--out", "missing/a.json"), "does not exist"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(cli, monkeypatch, words, message):
    monkeypatch.setattr(exhaustive, "propose", lambda *_: pytest.fail("a solver ran"))
    outcome = cli("compare", TINY, *words)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_refusal_keeps_the_other_results(cli):
    outcome = cli("compare", INSTANCES / "trio-m3.json", *THREE, "--json")
    assert (outcome.status, solvers(outcome.json)) == (2, ["heuristic", "random"])
    assert "too many valid allocations" in outcome.json["failures"][0]["error"]
    assert "exhaustive: too many valid allocations" in outcome.err


@pytest.mark.parametrize("error", [ServiceError("no answer"), MemoryError(), ZeroDivisionError("a fault")])
def test_a_failure_keeps_the_other_results(cli, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(exhaustive, "propose", fail)
    outcome = cli("compare", TINY, *THREE, "--json")
    assert (outcome.status, solvers(outcome.json)) == (1, ["heuristic", "random"])
    assert solvers(outcome.json, "failures") == ["exhaustive"]


def test_a_failure_keeps_that_solvers_best_so_far(cli, monkeypatch):
    def fail_late(problem, *_):
        return Proposal(heuristic.heuristic_grid(problem), failure=ServiceError("no answer"))

    monkeypatch.setattr(exhaustive, "propose", fail_late)
    outcome = cli("compare", TINY, *THREE)
    assert (outcome.status, row(outcome, "exhaustive")[0]) == (1, row(outcome, "heuristic")[0])
    assert "exhaustive failed on the way" in outcome.out


def test_finding_nothing_leaves_existing_files_alone(cli, monkeypatch):
    monkeypatch.setattr(exhaustive, "propose", lambda *_: Proposal(None))
    Path("old.json").write_text("old")
    outcome = cli("compare", TINY, "--solvers", "exhaustive", "--out", "old.json", "--plot", "new.png")
    assert (outcome.status, Path("old.json").read_text(), Path("new.png").exists()) == (1, "old", False)
    assert "exhaustive found no valid allocation" in outcome.out


@pytest.mark.parametrize(("presses", "kept"), [(1, ["exhaustive", "random"]), (2, ["random"])])
def test_ctrl_c_keeps_what_is_done_and_skips_the_rest(cli, monkeypatch, presses, kept):
    def interrupted(problem, *_):
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        return Proposal(heuristic.heuristic_grid(problem))

    monkeypatch.setattr(exhaustive, "propose", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores the signal
    try:
        outcome = cli("compare", TINY, "--solvers", "exhaustive,reorder,random", "--json", "--tradeoff", "t.png")
    finally:
        signal.signal(signal.SIGINT, before)
    assert (outcome.status, solvers(outcome.json), solvers(outcome.json, "skipped")[-1]) == (0, kept, "reorder")
    assert "t.png was not drawn" in outcome.err
    assert not Path("t.png").exists()


@pytest.mark.parametrize(("solver", "standing"), [("random", "best found by reorder"), ("exhaustive", "proven by")])
def test_the_tradeoff_calls_only_a_proven_point_optimal(cli, solver, standing):
    words = ("--solvers", solver, "--objective", "physical", "--sweeps", 300, "--tradeoff", "t.svg", "--json")
    tradeoff = cli("compare", TINY, *words).json["tradeoff"]
    totals = [
        point["ini"] + point["ici"] for point in (tradeoff["physical"], tradeoff["heuristic"], *tradeoff["paper"])
    ]
    expected = [qslice.solve(instance("tiny-idle"), s, objective="physical") for s in ("exhaustive", "heuristic")]
    assert totals[:2] == pytest.approx([result.objective for result in expected])
    assert totals[0] == pytest.approx(min(totals))
    assert [point["alpha"] for point in tradeoff["paper"]] == [step / 10 for step in range(11)]
    assert tradeoff["physical"]["mirrored_ini"] >= tradeoff["physical"]["ini"]
    assert tradeoff["physical"]["optimal"] == (solver == "exhaustive")
    assert standing in next(line for line in Path("t.svg").read_text().splitlines() if "the physical objective" in line)


def test_the_plot_is_drawn(cli):
    assert cli("compare", TINY, *THREE, "--plot", "grids.png", "--map", "map.svg").status == 0
    assert "<svg" in Path("map.svg").read_text()
    assert Path("grids.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("flags", "effort"), [(("--reads", 4, "--pieces", 0), "reads"), (("--rounds", 5), "rounds")])
def test_controls_repeat_the_annealers_run(cli, flags, effort):
    found = cli("compare", TINY, "--solvers", "neal,heuristic", "--sweeps", 20, *flags, "--controls", "--json").json
    assert found["labels"] == ["neal", "heuristic", "descent (for neal)", "uniform (for neal)"]
    samplings = [result["sampling"] for result in found["results"] if result["sampling"]]
    assert [sampling[effort] for sampling in samplings] == [flags[1]] * 3
    assert len({sampling["encoding"] for sampling in samplings}) == 1


def test_an_allocation_and_its_mirror_image_compare_as_equals(worked):
    def image(scenario, seed):
        return mirrored(scenario, qslice.solve(scenario, "heuristic").allocation)

    comparison = qslice.compare(worked, ["heuristic", image])
    one, other = comparison.rows()
    assert abs(one["mean_sinr_db"] - other["mean_sinr_db"]) > 0.5
    for key in ("objective", "oriented_sinr_db", "oriented_throughput_mbps"):
        assert one[key] == pytest.approx(other[key])
    assert len({frozenset(result.allocation) for result in comparison.oriented.values()}) == 1


def test_controls_that_are_the_same_run_appear_once(cli):
    flags = ("--reads", 4, "--pieces", 0, "--controls", "--json")
    labels = cli("compare", TINY, "--solvers", "neal,tabu,sqa", *flags).json["labels"]
    assert labels == ["neal", "tabu", "sqa", "descent (for all samplers)", "uniform (for all samplers)"]
