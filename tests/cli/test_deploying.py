"""Rules, planning again and bandwidth parts, as a planner uses them."""

import csv
import json
import shutil

import pytest

import qslice
from qslice.core.context import RunContext
from qslice.options.problem import ProblemOptions
from qslice.slicing.evaluation.bandwidth_parts import location_and_bandwidth
from qslice.slicing.evaluation.evaluator import valid_grid
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.evaluation.own_objective import value_from_costs
from qslice.slicing.model.allocation import grid_runs, name_runs
from qslice.slicing.solvers.start import starting_grid
from tests import plain, plain_rules
from tests.plain_rules import previous_allocation, ruled_scenario
from tests.support import ROOT, WORKED, WORKED_ALLOCATION, runs

RULES = ("--contiguous", "--aligned", "--guard-rbs", 1, "--reserve", "20:6", "--reserve", "0:1")


@pytest.fixture
def files(tmp_path):
    (tmp_path / "worked.json").write_text(json.dumps(WORKED))
    (tmp_path / "plan.json").write_text(json.dumps(WORKED_ALLOCATION))
    return tmp_path


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_generated_shares_can_be_placed_and_the_file_keeps_the_rules(cli, tmp_path, suffix):
    outcome = cli("generate", "--slices", 4, "--slots", 2, *RULES, "--coordination", 0.5, "--out", f"a.{suffix}")
    assert outcome.status == 0
    scenario = qslice.load(tmp_path / f"a.{suffix}")
    assert (scenario.format, scenario.radio.coordination, len(scenario.rules.reserved)) == (3, 0.5, 2)
    assert scenario.shares.sum(axis=1).min() >= 2 * 34
    assert plain_rules.is_valid(scenario, qslice.solve(scenario, "heuristic").allocation)


def test_a_scenario_that_uses_no_rule_keeps_its_older_format(worked):
    undone = worked.with_options(contiguous=True, coordination=0).with_options(contiguous=False, coordination=1)
    assert (undone, undone.format, worked.with_options(coordination=0).format) == (worked, 1, 3)
    assert "rules" not in worked.to_dict()
    assert "coordination" not in worked.to_dict()["radio"]


@pytest.mark.parametrize("reserve", ["3:2", ["3:2"], (3, 2), [(3, 2)], [{"start": 3, "length": 2}], "3:2,3:2"])
def test_reserve_adds_to_the_scenario_and_a_result_can_repeat_it(reserve):
    scenario = qslice.generate(load=0.5, reserve="0:1")
    result = qslice.solve(scenario, "random", reserve=reserve)
    assert set(result.options["reserve"]) == {"3:2"}
    assert not {rb for _, _, rb in plain_rules.held(result.allocation)} & {0, 3, 4}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (
            ("--guard-rbs", 1),
            "cell 'north': its shares cannot be placed under the rule guard_rbs = 1: 2 base RB(s) are",
        ),
        (("--reserve", "8:3"), "reserve 8:3: base RBs 8 to 10 leave the band"),
        (("--reserve", "8"), "should be START:LENGTH"),
        (("--move-cost", 1), "move_cost: needs previous"),
        (("--previous", "none.json"), "previous: none.json"),
        (("--previous", "builtin:trio-m3"), "has no cell in common"),
        (("--previous", "plan.json", "--bwp", "plan.json", "--contiguous", "--aligned"), "plan.json"),
        (("--coordination", 1.5), "coordination"),
        (("--bwp", "b.csv", "--contiguous"), "--contiguous --aligned"),
        (("--bwp", "b.csv", "--aligned"), "--contiguous --aligned"),
        (("--bwp", "b.toml", "--contiguous", "--aligned"), "b.toml"),
    ],
)
def test_a_wrong_call_exits_2_before_anything_is_written(cli, files, flags, words):
    outcome = cli("solve", "worked.json", "--solver", "heuristic", "--out", "r.json", *flags)
    assert (outcome.status, (files / "r.json").exists()) == (2, False)
    assert words in outcome.err


def test_a_mirror_image_that_covers_a_reservation_is_not_taken():
    scenario = qslice.Scenario.from_dict(WORKED | {"grid": {"num_rbs": 11}})
    low = qslice.Allocation(WORKED_ALLOCATION)
    high = qslice.Allocation(run._replace(start=11 - run.start - run.length) for run in low)
    worse, free_rb = min([(low, 10), (high, 0)], key=lambda pair: qslice.score(scenario, pair[0]).mean_sinr_db)
    assert qslice.score(scenario, worse, orient=True).allocation != worse
    kept = qslice.score(scenario, worse, orient=True, reserve=(free_rb, 1))
    assert (kept.allocation, kept.oriented_sinr_db) == (worse, kept.mean_sinr_db)
    assert qslice.score(scenario, worse, orient=True, previous=worse, move_cost=1).moved_rbs == 0


@pytest.mark.parametrize("seed", range(32))
def test_exhaustive_minimises_the_objective_plus_the_cost_of_moving(seed):
    scenario = ruled_scenario(seed, most_allocations=60)
    previous, move_cost = previous_allocation(scenario, seed), 0.7 if scenario.objective.kind == "paper" else 0.004
    result = qslice.solve(scenario, "exhaustive", previous=previous, move_cost=move_cost)
    assert result.optimal
    assert result.moved_rbs == plain_rules.moved_rbs(previous, result.allocation)
    assert result.total_cost == pytest.approx(plain_rules.optimum(scenario, previous, move_cost))
    assert result.total_cost == pytest.approx(result.objective + move_cost * result.moved_rbs)


def test_previous_alone_only_counts_and_passes_over_what_has_gone(cli, files):
    earlier = runs(("north", "iot", 0, 0, 3), ("north", "gone", 0, 3, 9), ("west", "iot", 0, 0, 4))
    (files / "earlier.json").write_text(json.dumps(earlier))
    result = cli("score", "worked.json", "plan.json", "--previous", "earlier.json", "--json").json
    assert (result["moved_rbs"], result["total_cost"], result["objective"]) == (7, -2, -2)
    assert cli("score", "worked.json", "plan.json", "--json").json["moved_rbs"] is None
    shown = cli("score", "worked.json", "plan.json", "--previous", "earlier.json", "--move-cost", 0.5).out
    assert "with the cost of moving  1.5" in shown


@pytest.mark.parametrize(
    ("start", "length", "value"),  # as in OpenAirInterface's configurations of a gNB
    [(0, 51, 13750), (0, 106, 28875), (0, 273, 1099), (27, 48, 12952)],
)
def test_location_and_bandwidth_has_its_published_values(start, length, value):
    assert location_and_bandwidth(start, length) == value


def test_location_and_bandwidth_numbers_every_part_once():
    values = [location_and_bandwidth(start, length) for start in range(275) for length in range(1, 276 - start)]
    assert sorted(values) == list(range(37950))


def test_bandwidth_parts_are_in_each_slices_own_prbs(cli, files):
    plan = runs(
        ("north", "control", 0, 0, 4),
        ("north", "video", 0, 4, 2),
        ("north", "iot", 0, 6, 1),
        ("north", "iot", 0, 7, 3),
        ("south", "iot", 0, 0, 4),
        ("south", "control", 0, 4, 4),
        ("south", "iot", 0, 8, 2),
    )
    (files / "split.json").write_text(json.dumps(plan))
    for name, words in (("split.json", "'south': slice 'iot' has several runs"), ("plan.json", "between two of its")):
        outcome = cli("score", "worked.json", name, "--bwp", "b.csv", "--out", "r.json")
        assert (outcome.status, (files / "b.csv").exists(), (files / "r.json").exists()) == (2, False, False)
        assert words in outcome.err
        assert "--contiguous --aligned" in outcome.err
    (files / "good.json").write_text(
        json.dumps(plan[:4] + runs(("south", "control", 0, 0, 4), ("south", "iot", 0, 4, 6)))
    )
    assert cli("score", "worked.json", "good.json", "--bwp", "b.csv").status == 0
    assert list(csv.reader((files / "b.csv").read_text(encoding="utf-8-sig").splitlines()))[:4] == [
        ["cell", "slice", "scs_khz", "start_prb", "num_prbs", "location_and_bandwidth"],
        ["north", "iot", "15", "6", "4", "831"],
        ["north", "video", "30", "2", "1", "2"],
        ["north", "control", "60", "0", "1", "0"],
    ]


def test_a_saved_scenario_of_format_3_gives_its_table(cli, tmp_path):
    shutil.copy(ROOT / "tests" / "saved" / "scenario-3.toml", tmp_path)
    assert cli("solve", "scenario-3.toml", "--solver", "heuristic", "--bwp", "b.json", "--out", "r.json").status == 0
    scenario, result = qslice.load(tmp_path / "scenario-3.toml"), qslice.load_result(tmp_path / "r.json")
    assert (scenario.rules.guard_rbs, scenario.rules.reserved[1].slices, scenario.radio.coordination) == (
        1,
        ("video",),
        0.5,
    )
    assert plain_rules.is_valid(scenario, result.allocation)
    assert json.loads((tmp_path / "b.json").read_text()) == qslice.bandwidth_parts(scenario, result)


@pytest.mark.parametrize("seed", range(16))
def test_coordination_enters_every_row_and_the_physical_objective(seed):
    scenario = ruled_scenario(seed, "physical").with_options(coordination=(0, 0.3)[seed % 2])
    result = qslice.solve(scenario, "random", seed=seed)
    rows = plain.rows(scenario, result.allocation)
    for row in result.metrics:
        assert (row["ici_exposure"], row["sinr_db"]) == pytest.approx(rows[row["cell"], row["slice"]][1:])
    problem, grid = make_problem(scenario), valid_grid(scenario, result.allocation)
    assert value_from_costs(problem, grid) == pytest.approx(plain.objective(scenario, result.allocation))


def test_without_coordination_the_same_slice_interferes_in_full(worked):
    before, after = (qslice.score(worked, WORKED_ALLOCATION, coordination=value) for value in (1, 0))
    assert [row["ici_exposure"] for row in after.metrics] == [1] * 5
    assert after.objective == before.objective
    assert after.total_throughput_mbps < before.total_throughput_mbps
    assert all(row["sinr_p5_db"] < row["sinr_db"] for row in after.metrics)


@pytest.mark.parametrize("rules", [{}, {"contiguous": True, "aligned": True, "guard_rbs": 1, "reserve": "47:12"}])
def test_the_adapted_plan_changes_only_the_cells_whose_shares_changed(rules):
    before = qslice.generate("hex", slices=4, rbs=106, load=0.7 if rules else 1, **rules)
    plan, data = qslice.solve(before, "heuristic"), before.to_dict()
    changed = [cell for cell in data["cells"] if cell["shares"]["scs30"] > 2 < cell["shares"]["scs15"] < 30][:3]
    for cell in changed:
        cell["shares"]["scs30"] -= 2
        cell["shares"]["scs15"] += 2
    data["cells"].append({"name": "new", "shares": data["cells"][-1]["shares"]})
    data["links"].append(["new", "c20"])
    problem = make_problem(qslice.Scenario.from_dict(data), ProblemOptions(previous=plan, move_cost=1))
    grid = starting_grid(problem, None, RunContext())
    assert plain_rules.is_valid(problem.scenario, name_runs(problem.scenario, grid_runs(grid)))
    moved = problem.previous.moved_rbs(grid)
    assert [f"c{cell}" for cell in moved.nonzero()[0]] == [cell["name"] for cell in changed]
    assert moved.sum() <= (45 if rules else 6)
    assert (grid[-1] == grid[-2]).all()
