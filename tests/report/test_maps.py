import networkx as nx
import numpy as np
import pytest
from scipy.spatial import KDTree

import qslice
from qslice.report.canvas import render_figure
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.allocation import mirrored
from qslice.slicing.plots.map_places import map_places
from qslice.slicing.plots.maps import draw_gain_map
from qslice.slicing.radio.coupling import site_links
from tests.support import WORKED_ALLOCATION

HEX = {"layout": "hex", "rings": 2}


def coloured(figure):
    return [sorted(axes.collections[1].get_array().tolist()) for axes in figure.axes if axes.get_title()]


def on_graph(graph):
    return qslice.Scenario.from_graph(graph, slices={"a": 0}, shares={node: {"a": 1} for node in graph}, num_rbs=2)


def test_cells_are_coloured_by_their_mean_sinr(worked):
    figure = qslice.plot_map(worked, qslice.score(worked, WORKED_ALLOCATION))
    assert coloured(figure) == [pytest.approx([(17.44 + 9.90 + 15.08) / 3, (14.88 + 13.81) / 2], abs=0.01)]


def test_orientation_is_no_gain():
    scenario = qslice.generate(seed=2)
    heuristic = qslice.solve(scenario, "heuristic")
    mirror = qslice.score(scenario, mirrored(scenario, heuristic.allocation))
    assert abs(mirror.mean_sinr_db - heuristic.mean_sinr_db) > 0.1
    for results in ({"mirror": mirror}, {"heuristic": heuristic, "mirror": mirror}):
        assert coloured(draw_gain_map(scenario, results)) == [[0] * 5]
    chance = qslice.solve(scenario, "random")
    title = qslice.plot_map(scenario, chance, baseline=heuristic).axes[0].get_title()
    assert title == f"random: mean gain {chance.oriented_sinr_db - heuristic.oriented_sinr_db:+.2f} dB"


def with_sites_shuffled(scenario):
    sites = np.random.default_rng(0).permutation(len(scenario.cells) // 3)
    return scenario.model_copy(update={"cells": [scenario.cells[3 * site + k] for site in sites for k in (0, 2, 1)]})


@pytest.mark.parametrize(("options", "is_shuffled"), [({}, False), (HEX, False), (HEX, True)])
def test_a_built_in_layout_is_drawn_where_its_links_come_from(options, is_shuffled):
    scenario = with_sites_shuffled(qslice.generate(**options)) if is_shuffled else qslice.generate(**options)
    links = sorted(make_problem(scenario).link_ends.tolist())
    assert scenario.to_dict()["format"] == 1
    places, azimuths_deg, source = map_places(make_problem(scenario))
    middles = places + 200 / 3 * np.column_stack([np.sin(np.radians(azimuths_deg)), np.cos(np.radians(azimuths_deg))])
    touching = [(a, b) for a, b in sorted(KDTree(middles).query_pairs(120)) if (places[a] != places[b]).any()]
    assert (source, touching) == ("layout", list(map(tuple, links)))
    if options:
        assert site_links(places, azimuths_deg, 2.7, 0.5).ends.tolist() == links


@pytest.mark.parametrize(
    "graph",
    [nx.grid_2d_graph(15, 15), nx.star_graph(200), nx.disjoint_union(nx.wheel_graph(9), nx.empty_graph(7))],
    ids=["grid", "star", "parts"],
)
def test_a_graph_layout_keeps_cells_apart(graph):
    places, _, source = map_places(make_problem(on_graph(graph)))
    assert source == "graph"
    assert KDTree(places).query(places, k=2)[0][:, 1].min() > 0.3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{"load": 0}, {"layout": "full", "cells": 1}])
def test_bare_networks_render(options):
    scenario = qslice.generate(**options)
    assert render_figure(qslice.plot_map(scenario, qslice.solve(scenario, "heuristic")), "svg")


def test_the_result_of_another_scenario_is_refused(worked):
    with pytest.raises(qslice.InputError, match="unknown cell"):
        qslice.plot_map(worked, qslice.solve(qslice.generate(), "heuristic"))


def test_the_towns_of_a_region_get_close_ups(tmp_path):
    rng = np.random.default_rng(0)
    towns = [centre + rng.uniform(0, 600, (count, 2)) for centre, count in (((0, 0), 12), ((90e3, 40e3), 7))]
    rows = [f"c{number},{x:.0f},{y:.0f}" for number, (x, y) in enumerate(np.vstack([*towns, [[40e3, 0]]]))]
    (path := tmp_path / "region.csv").write_text("\n".join(["cell,x,y", *rows]))
    scenario = qslice.generate(sites=path)
    figure = qslice.plot_map(scenario, qslice.solve(scenario, "heuristic"))
    whole, first, second = coloured(figure)
    assert (len(whole), len(first), len(second)) == (20, 12, 7)
    assert set(first + second) <= set(whole)
    assert all(np.ptp(axes.get_xlim()) < 1 for axes in figure.axes[1:3])  # km
