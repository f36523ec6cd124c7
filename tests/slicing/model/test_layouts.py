import networkx as nx
import numpy as np
import pytest

import qslice
from qslice.slicing.evaluation.objectives import make_problem
from tests.support import instance


def graph(scenario):
    made = nx.Graph(scenario.links)
    made.add_nodes_from(scenario.cell_index)
    return made


def sectors_that_share_an_edge(rings):
    """From the geometry: sites 3 apart, and hexagons of radius 1 whose centres are √3 apart when they touch."""
    turn, span = np.exp(1j * np.pi / 3), range(-rings, rings + 1)
    sites = [3 * (i + j * turn) for i in span for j in span if abs(i + j) <= rings]
    centres = np.array([site + turn ** (2 * sector) for site in sites for sector in range(3)])
    site_of = np.arange(len(centres)) // 3
    touching = np.isclose(np.abs(centres[:, None] - centres), np.sqrt(3))
    return nx.from_numpy_array(touching & (site_of[:, None] != site_of))


@pytest.mark.parametrize(("rings", "cells"), [(0, 3), (1, 21), (2, 57)])
def test_the_hex_layout_matches_the_geometry(rings, cells):
    made = graph(qslice.generate("hex", rings=rings))
    assert len(made) == cells
    assert nx.vf2pp_is_isomorphic(made, sectors_that_share_an_edge(rings))


def test_ten_rings_are_the_metro_scenarios_network():
    made, stored = graph(qslice.generate("hex", rings=10)), graph(instance("metro993-m5"))
    assert nx.degree_histogram(made) == nx.degree_histogram(stored)


def test_the_paper_layout_is_one_sector_and_its_four_neighbours():
    network = sectors_that_share_an_edge(1)
    centre = max(network, key=network.degree)
    scenario = qslice.generate()
    assert nx.is_isomorphic(graph(scenario), nx.ego_graph(network, centre))
    assert make_problem(scenario).neighbours[0] == (1, 2, 3, 4)


def test_the_full_layout_links_every_pair():
    assert nx.is_isomorphic(graph(qslice.generate("full", cells=7)), nx.complete_graph(7))


@pytest.mark.parametrize("seed", range(20))
def test_shares_add_up_to_the_load(seed):
    rng = np.random.default_rng(seed)
    rbs, slots, load = int(rng.integers(1, 80)), int(rng.integers(1, 4)), float(rng.choice([0, 0.4, 1]))
    scenario = qslice.generate(slices=1 + seed % 7, rbs=rbs, slots=slots, load=load, seed=seed)
    assert (scenario.shares.sum(axis=1) == round(load * rbs * slots)).all()


def test_the_seed_decides_the_shares():
    assert qslice.generate(seed=1) == qslice.generate(seed=1)
    assert qslice.generate(seed=1).cells != qslice.generate(seed=2).cells


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout": "ring"}, "layout"),
        ({"rings": 2}, "only the hex layout"),
        ({"cells": 9}, "the full layout takes any number"),
        ({"layout": "hex", "rings": 1000}, "over the limit"),
        ({"layout": "full", "cells": 5000}, "links is over the limit"),
        ({"load": float("nan")}, "load"),
        ({"slice": 3}, "did you mean 'slices'"),
    ],
)
def test_a_wrong_recipe_is_refused(options, message):
    with pytest.raises(qslice.InputError, match=message):
        qslice.generate(**options)
