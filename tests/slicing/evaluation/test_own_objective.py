from itertools import permutations, product

import numpy as np
import pytest

import qslice
from qslice import PairCosts
from qslice.slicing.model.allocation import grid_runs, name_runs
from tests import plain
from tests.support import WORKED_ALLOCATION, random_scenario, tiny_scenario


def lopsided(scenario):
    """Rewards and penalties at any distance, between equal slices too, and for blocks that would overlap."""
    rng = np.random.default_rng(len(scenario.name))
    shape = (len(scenario.slices), len(scenario.slices), 2 * scenario.grid.num_rbs - 1)
    return PairCosts(rng.random(scenario.shares.shape), *rng.normal(size=(2, *shape)))


def plain_value(scenario, costs, allocation):
    total = 0.0
    for victim, other in permutations(plain.blocks(scenario, allocation), 2):
        if victim.slot == other.slot:
            own, theirs = scenario.slice_index[victim.slice], scenario.slice_index[other.slice]
            entry = own, theirs, other.start - victim.start + scenario.grid.num_rbs - 1
            link_weight = plain.linked_cells(scenario, victim.cell).get(other.cell, 0)
            paid = costs.within[entry] if victim.cell == other.cell else link_weight * costs.across[entry]
            total += costs.weight[scenario.cell_index[victim.cell], own] * paid
    return total


def the_papers(scenario):
    def within(victim, other):
        gap = abs(victim.numerology - other.numerology)
        return (
            scenario.objective.alpha
            * (victim.end == other.start)
            * gap
            * (scenario.objective.gap_cost if gap > 1 else 1)
        )

    def across(victim, other):
        return -(1 - scenario.objective.alpha) * victim.width * (victim == other)

    return PairCosts.from_functions(scenario, within=within, across=across)


@pytest.mark.parametrize("seed", range(10))
def test_its_value_is_the_sum_over_ordered_pairs(seed):
    scenario = random_scenario(seed, max_rbs=12, weighted=True)
    result = qslice.solve(scenario, "random", objective=lopsided)
    assert result.objective == pytest.approx(plain_value(scenario, lopsided(scenario), result.allocation))
    assert result.options["objective"] == "lopsided"
    restated = qslice.score(scenario, result.allocation, objective=the_papers)
    assert restated.objective == pytest.approx(plain.paper_objective(scenario, result.allocation))


def test_the_searches_find_the_brute_force_optimum():
    tried = 0
    for seed in range(40):
        scenario = tiny_scenario(seed, weighted=True)
        layouts = [plain.layouts(scenario, cell) for cell in range(len(scenario.cells))]
        if not scenario.links or not 10 < np.prod([len(found) for found in layouts]) < 400:
            continue
        every = (name_runs(scenario, grid_runs(np.array(grid))) for grid in product(*layouts))
        costs, tried = lopsided(scenario), tried + 1
        optimum = min(plain_value(scenario, costs, allocation) for allocation in every)
        for solver, options in (("exhaustive", {}), ("exact", {"start": "none"}), ("reorder", {})):
            result = qslice.solve(scenario, solver, objective=lopsided, **options)
            assert (result.objective, result.optimal) == (pytest.approx(optimum), solver != "reorder"), (seed, solver)
    assert tried > 5


def test_very_many_rewards_leave_exact_with_a_bound():
    scenario = qslice.generate("full", cells=4, rbs=120)
    result = qslice.solve(scenario, "exact", objective=lopsided, start="heuristic", time_limit=0.3)
    assert result.bound < result.objective


def test_a_weight_by_name(worked):
    def only_video(scenario):
        return PairCosts.from_functions(
            scenario, within=lambda victim, other: 1, weight=lambda cell, name: 3 * (name == "video")
        )

    assert qslice.score(worked, WORKED_ALLOCATION, objective=only_video).objective == 3 * 5  # north's other blocks


def test_it_is_read_from_a_file(cli, tmp_path):
    (tmp_path / "own.py").write_text("import qslice\ndef pairs(scenario):\n    return qslice.PairCosts(within=0.5)\n")
    result = cli("solve", "builtin:tiny-idle", "--solver", "random", "--objective", "own.py:pairs", "--json").json
    blocks = (lambda scenario: (scenario.shares // scenario.widths).sum(axis=1))(qslice.load("builtin:tiny-idle"))
    assert (result["objective"], result["options"]["objective"]) == ((blocks * (blocks - 1)).sum() / 2, "own.py:pairs")


@pytest.mark.parametrize(
    ("objective", "cause"),
    [
        (lambda scenario: 3, "should return a qslice.PairCosts, not 3"),
        (lambda scenario: 1 / 0, "ZeroDivisionError"),
        (lambda scenario, allocation: 0, "missing 1 required"),
        (lambda scenario: PairCosts(within=np.zeros((3, 3))), r"within: should have the shape .*\(3, 3, 19\)"),
        (lambda scenario: PairCosts(across=np.nan), r"across\[0, 0, 0\]: should be a finite number"),
        (lambda scenario: PairCosts(across=1e-200), "scale them up"),
        (lambda scenario: PairCosts(weight=-1), "cannot be negative"),
        (lambda scenario: PairCosts(within="1"), "array of real numbers"),
        (lambda scenario: PairCosts(within=max), "from_functions takes functions"),
        (lambda scenario: PairCosts.from_functions(scenario, within=lambda a, b: None), "finite number, not None"),
        (
            lambda scenario: PairCosts.from_functions(scenario, across=lambda a, b: a.start == 4),
            "not on where they lie",
        ),
    ],
)
def test_a_bad_one_is_refused_with_its_cause(worked, objective, cause):
    with pytest.raises(qslice.InputError, match=f"objective <lambda>: .*{cause}"):
        qslice.solve(worked, "heuristic", objective=objective)
