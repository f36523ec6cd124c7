"""Embedding a template: a graph with each node blown up to several variables, all joined to each other and to those of
its neighbours. Any model on part of that graph can then use the same chains."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import minorminer
import networkx as nx
import numpy as np

from qslice.core.arrays import Floats, Ints
from qslice.core.context import RunContext
from qslice.samplers.chip import placement
from qslice.samplers.chip.cliques import Cliques
from qslice.samplers.chip.device import Device
from qslice.samplers.chip.embedding import Embedding
from qslice.samplers.chip.search import within_one_component

# Measured on generated networks, on Pegasus and Zephyr. With less room searches fail, and with more they are slower.
_LEAST_ROOM, _ROOM_PER_DEGREE = 2.0, 0.22
_DENSE = 0.5  # from this share of all couplings, a search is slow and gains little on a clique
_LARGEST_DENSE_SEARCH = 24  # nodes
_SMALLEST_AREA = 48  # qubits; fewer hardly cross each other
SEARCH_S_PER_WORK = 5e-7  # roughly
_QUICK_WORK, _MORE_ROOM = 5e5, 3  # a quick search that fails is tried again with more room
_TANGLED, _TANGLED_PER_DEGREE = 0.6, 0.2  # networks that lie in a plane have about half of this
_HOPELESS_TILES = 3
_FAILED_PASSES = 4
_SHORTENING_WORK, _SHORTENING_PASSES = 3e6, (2, 20)  # small templates can afford many passes


@dataclass(frozen=True, eq=False)
class Template:
    graph: nx.Graph  # with nodes 0 to n − 1; variable p of node v is the template's v·`per_node` + p
    per_node: int

    @property
    def size(self) -> int:
        return len(self.graph) * self.per_node

    @cached_property
    def num_edges(self) -> int:
        return int(self.graph.size()) * self.per_node**2 + self.size * (self.per_node - 1) // 2

    @property
    def is_dense(self) -> bool:
        return self.num_edges >= _DENSE * self.size * (self.size - 1) / 2

    @property
    def room(self) -> int:
        """The qubits to set aside for one copy. Its chains take about half of them."""
        return int(_LEAST_ROOM * self.size + _ROOM_PER_DEGREE * 2 * self.num_edges)

    @property
    def work(self) -> int:
        """What the time of a search is proportional to."""
        return self.num_edges * self.room if self.needs_search else 0

    @cached_property
    def most_couplings(self) -> int:
        """Of one node. Its chain must be long enough to meet them all."""
        return int(max(links for _, links in self.graph.degree) + 1) * self.per_node - 1

    @property
    def needs_search(self) -> bool:
        return not self.is_dense or self.size <= _LARGEST_DENSE_SEARCH

    @cached_property
    def shape(self) -> Hashable:
        """Equal for templates that can use the same chains."""
        return self.size, self.per_node, tuple(self.graph.edges) if self.needs_search else None

    @cached_property
    def edges(self) -> list[tuple[int, int]]:
        pairs = sorted(tuple(sorted(pair)) for pair in [*self.graph.edges, *((node, node) for node in self.graph)])
        k = self.per_node
        return [(u * k + p, v * k + q) for u, v in pairs for p in range(k) for q in range(k) if u < v or p < q]


def embed_copies(template: Template, copies: int, device: Device, context: RunContext) -> list[Embedding]:
    """Up to `copies`, each on its own part of the chip. They depend on the graphs alone, and not on a run's seed."""
    if template.size * copies > len(device.graph):
        return []
    points, qubits = placement.drawing(template.graph), np.array(device.graph)
    patience = int(np.clip(_SHORTENING_WORK / max(1, template.work * copies), *_SHORTENING_PASSES))

    def searched(tile: Ints, room: int) -> Embedding | None:
        area = tile[placement.compact(device.positions[tile], max(room, _SMALLEST_AREA))]
        starts = area[placement.homes(points, template.per_node, device.positions[area])]
        if template.work > _QUICK_WORK and _is_tangled(template, device.positions[starts] / device.reach):
            return None
        if found := _search(template, device.part(qubits[area]), qubits[starts], patience, context):
            return found
        has_more = room == template.room < len(tile) and template.work <= _QUICK_WORK
        return searched(tile, _MORE_ROOM * room) if has_more else None

    found: list[Embedding] = []
    for tried, tile in enumerate(placement.tiles(device.positions, copies)):
        if context.should_stop or (tried >= _HOPELESS_TILES and not found):
            break
        context.report(0, "embedding")
        candidates = [searched(tile, template.room)] if template.needs_search else []
        if template.is_dense:
            candidates.append(Cliques(device.part(qubits[tile])).find(template.size))
        found += sorted(filter(None, candidates), key=lambda embedding: len(embedding.qubits))[:1]
    return found


def _is_tangled(template: Template, starts: Floats) -> bool:
    """Its links run far across any drawing of it, so a search would take minutes to fail."""
    first, second = np.array(template.edges).T
    length_per_qubit = np.abs(starts[first] - starts[second]).sum() / template.room
    return bool(length_per_qubit > _TANGLED + _TANGLED_PER_DEGREE * 2 * template.num_edges / template.size)


def _search(template: Template, area: nx.Graph, starts: Ints, patience: int, context: RunContext) -> Embedding | None:
    """Bounded by a count of passes, so that the outcome does not depend on the machine's speed."""
    loops = [(node, node) for node in range(template.size)]  # minorminer knows only the nodes of edges
    area, initial = within_one_component(area, {node: [qubit] for node, qubit in enumerate(starts.tolist())})
    chains = minorminer.find_embedding(
        [*template.edges, *loops],
        [*area.edges, *((qubit, qubit) for qubit in area)],
        initial_chains=initial,
        random_seed=0,
        tries=1,
        max_no_improvement=_FAILED_PASSES,
        chainlength_patience=patience,
        timeout=min(context.remaining_s, 1e6),
    )
    return Embedding.from_chains(chains, area) if chains else None
