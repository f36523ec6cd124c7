import numpy as np
import pytest

import qslice
from qslice.core.context import RunContext
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.solvers.exact import dynamic_program, groups, kernels
from qslice.slicing.solvers.exact.counting import counting_bounds
from qslice.slicing.solvers.exact.dynamic_program import DynamicProgram
from qslice.slicing.solvers.exact.integer_costs import integer_costs
from qslice.slicing.solvers.exact.layout_graph import Labels, layout_graph
from tests.slicing.solvers.exact.brute_force import KINDS, tiny_case
from tests.support import instance


def whole_program(scaled):
    labels = Labels(scaled.widths)
    return DynamicProgram(
        scaled, labels, {cell: layout_graph(scaled, labels, cell) for cell in range(len(scaled.within))}
    )


def close_to(value):
    return pytest.approx(value, rel=1e-10, abs=1e-13)


class StopsAfter(RunContext):
    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    @property
    def remaining_s(self):
        self.looks -= 1
        return float(self.looks >= 0)


@pytest.mark.parametrize("kind", ["arbitrary", "arbitrary with rules"])
def test_a_graph_has_one_path_for_each_layout(kind):
    for seed in range(40):
        case = tiny_case(seed, kind, near=True)
        for cell, costs in enumerate(case.own):
            graph = layout_graph(case.scaled, Labels(case.scaled.widths), cell)
            arc_first, paths = np.append(0, np.cumsum(graph.arc_counts)), [(0, graph.least_cost)]
            for first in np.cumsum(graph.layer_sizes)[:-1]:
                arcs = [(arc, cost) for node, cost in paths for arc in range(*arc_first[node : node + 2])]
                paths = [(first + graph.arc_targets[arc], cost + graph.arc_costs[arc]) for arc, cost in arcs]
            assert sorted(case.scaled.real(int(cost)) for _, cost in paths) == sorted(costs), seed


@pytest.mark.parametrize("kind", KINDS)
def test_every_width_is_sound_and_a_wide_one_is_exact(kind):
    for seed in range(60):
        case = tiny_case(seed, kind, near=True)
        program, real = whole_program(case.scaled), case.scaled.real
        cutoff = program.near_cost(case.grid(case.totals.argmax()))
        assert real(cutoff) == close_to(case.totals.max()), seed
        for width in (1, 2, 8, 4096):
            report = program.run(width, cutoff + 1, RunContext())
            assert real(report.bound) <= case.highest_bound, seed
            if report.layouts is not None:
                assert case.value(report.layouts) == close_to(real(report.cost)), seed
        assert real(report.bound) == real(report.cost) == close_to(case.optimum), seed
        assert program.run(4096, report.cost, RunContext())[:3] == (report.cost, report.cost, None)


def test_under_contiguous_it_sees_the_whole_physical_objective():
    cases = [tiny_case(seed, "physical with rules") for seed in range(64)]
    trees = 0
    for case in (case for case in cases if case.problem.contiguous):
        program, real = whole_program(case.scaled), case.scaled.real
        cutoff = program.near_cost(case.grid(case.totals.argmax()))
        assert real(cutoff) == close_to(case.totals.max())
        assert real(program.run(4096, cutoff + 1, RunContext()).bound) == close_to(case.optimum)
        trees += case.scaled.far_penalties.any()
    assert trees > 10


def test_a_pass_stopped_anywhere_is_sound():
    scenario = instance("trio-m5")
    scaled = integer_costs(make_problem(scenario))
    outcomes = [whole_program(scaled).run(256, 0, StopsAfter(looks)) for looks in (0, 149, 150, 160, 190, 10**6)]
    assert outcomes[:2] == [None, None]  # the tables of three links take 50 steps each
    bounds = [scaled.real(report.bound) for report in outcomes[2:]]
    assert bounds == sorted(bounds)
    assert bounds[0] < bounds[-1] <= -59


def test_forgetting_dead_ends_keeps_the_path(monkeypatch):
    scenario = instance("trio-m5")
    program = whole_program(integer_costs(make_problem(scenario)))
    expected = program.run(256, 0, RunContext()).layouts
    monkeypatch.setattr(dynamic_program, "_MAX_REMEMBERED_STATES", 1_000)
    assert np.array_equal(program.run(256, 0, RunContext()).layouts, expected)
    assert make_problem(scenario).value(expected) == -59


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sizes", [(1,), (2,), (1, 16)])
def test_any_grouping_is_sound(monkeypatch, kind, sizes):
    monkeypatch.setattr(groups, "_GROUP_SIZES", sizes)
    for seed in range(30):
        case = tiny_case(seed, kind)
        incumbent = case.worst_incumbent()
        groups.bound_groups(case.scaled, counting_bounds(case.scaled, RunContext()), incumbent, RunContext())
        assert incumbent.bound <= case.highest_bound, seed


def test_separate_networks_are_proven_one_by_one():
    trio = instance("trio-m5").to_dict()
    cells = [cell | {"name": f"{cell['name']}/{copy}"} for copy in range(7) for cell in trio["cells"]]
    links = [[f"{name}/{copy}" for name in link] for copy in range(7) for link in trio["links"]]
    result = qslice.solve(qslice.Scenario.from_dict(trio | {"cells": cells, "links": links}), "exact", start="none")
    assert (result.objective, result.optimal) == (7 * -59, True)
    assert "cpsat_s" not in result.timing


def test_loading_the_kernels_leaves_nothing_to_compile(monkeypatch):
    called = set()

    def recording(name):
        return lambda *arguments: called.add(name) or getattr(kernels, name)(*arguments)

    names = {"advance", "fill_table", "index_keys"}
    for name in names:
        monkeypatch.setattr(dynamic_program, name, recording(name))
    dynamic_program.load_kernels()
    assert called == names
    for name in ("tiny-slots", "trio-m5", "paper-hex-m3-a"):
        qslice.solve(instance(name), "exact", start="none")
    whole_program(tiny_case(1, "paper").scaled).run(1, 100, RunContext())
    assert [len(getattr(kernels, name).signatures) for name in names] == [1, 1, 1]
