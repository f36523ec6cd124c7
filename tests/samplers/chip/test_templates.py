"""Templates and their copies, against Ocean's check of an embedding and against brute force."""

import dimod
import networkx as nx
import numpy as np
import pytest
from dwave.embedding import verify_embedding

from qslice.core.context import RunContext
from qslice.samplers.chip import placement
from qslice.samplers.chip.embedding import Embedding
from qslice.samplers.chip.programming import make_program
from qslice.samplers.chip.templates import Template, embed_copies
from tests.samplers.chip.test_programming import DEVICES, chains_of

GRAPHS = {
    "one": nx.empty_graph(1),
    "unlinked": nx.empty_graph(5),
    "ring": nx.cycle_graph(9),
    "two parts": nx.disjoint_union(nx.star_graph(4), nx.path_graph(3)),
    "full": nx.complete_graph(4),
}


def blown_up(graph, places, copies):
    one = nx.strong_product(graph, nx.complete_graph(places))
    return nx.disjoint_union_all([nx.convert_node_labels_to_integers(one, ordering="sorted")] * copies)


@pytest.mark.parametrize("device", DEVICES, ids=lambda device: device.name)
@pytest.mark.parametrize("name", GRAPHS)
def test_copies_lie_on_different_working_qubits_and_repeat(device, name):
    template = Template(GRAPHS[name], 2)
    copies, again = (embed_copies(template, 3, device, RunContext(seed)) for seed in (0, 1))
    chains = chains_of(Embedding.side_by_side(copies))
    assert verify_embedding(chains, blown_up(template.graph, 2, 3), device.graph)
    assert chains == chains_of(Embedding.side_by_side(again))
    assert template.num_edges == blown_up(template.graph, 2, 1).size()


def test_a_dense_template_takes_a_clique_and_one_too_large_takes_nothing():
    (found,) = embed_copies(Template(nx.complete_graph(13), 2), 1, DEVICES[0], RunContext())
    assert verify_embedding(chains_of(found), nx.complete_graph(26), DEVICES[0].graph)
    assert embed_copies(Template(nx.complete_graph(40), 2), 1, DEVICES[0], RunContext()) == []
    assert embed_copies(Template(nx.empty_graph(300), 2), 1, DEVICES[0], RunContext()) == []


@pytest.mark.parametrize("seed", range(10))
def test_clipping_keeps_the_lowest_state_of_any_part_of_a_template(seed):
    rng, device, graph = np.random.default_rng(seed), DEVICES[seed % 2], nx.path_graph(3)
    chains = Embedding.side_by_side(embed_copies(Template(graph, 2), 2, device, RunContext()))
    nodes = np.sort(rng.choice(12, 8, replace=False))
    edges = nx.convert_node_labels_to_integers(blown_up(graph, 2, 2).subgraph(nodes.tolist()), ordering="sorted").edges
    linear = rng.normal(size=8) * np.r_[1000, rng.choice([1, 1000], 7)]
    bqm = dimod.BQM(dict(enumerate(linear)), {edge: rng.normal() for edge in edges}, 0, "BINARY")
    clipped, plain = (make_program(bqm, chains.select(nodes), device, 20, margin) for margin in (0.1, 1e4))
    lowest = dimod.ExactSolver().sample(clipped.bqm()).first.sample
    states, broken = clipped.embedding.unembed(np.array([[lowest[q] > 0 for q in clipped.embedding.qubits]]), rng)
    assert bqm.energies(states.astype(np.int8))[0] == pytest.approx(dimod.ExactSolver().sample(bqm).first.energy)
    assert not broken.any()
    assert clipped.scale > 10 * plain.scale
    assert all(device.graph.has_edge(*coupler) for coupler in clipped.bqm().quadratic)


@pytest.mark.parametrize("count", [1, 2, 7, 30])
def test_tiles_share_out_the_whole_chip_evenly(count):
    tiles = placement.tiles(DEVICES[0].positions, count)
    assert sorted(np.concatenate(tiles)) == list(range(len(DEVICES[0].graph)))
    assert len(tiles) == count
    assert max(map(len, tiles)) - min(map(len, tiles)) <= 2
