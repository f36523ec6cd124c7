"""Embeddings of complete graphs. One serves every model of its size, whatever its couplings."""

from bisect import bisect_left
from functools import cached_property

import networkx as nx
import numpy as np
from minorminer import busclique

from qslice.samplers.chip.device import ideal_graph
from qslice.samplers.chip.embedding import Embedding

# minorminer 0.2.22 takes all of the machine's memory when asked, without its disk cache, for a clique that fits one
# tile: up to 8 variables on Zephyr. Part of a larger clique serves as well.
_LEAST_ASKED = {"zephyr": 9, "chimera": 5, "pegasus": 3}
_SIZE_STEP = 4
_QUBITS_PER_SQUARED_VARIABLE = 1 / 16  # no clique is embedded with fewer


class Cliques:
    """The shortest chains for each size. They depend on the working graph alone, and are never kept on disk."""

    def __init__(self, graph: nx.Graph) -> None:
        self._graph = graph
        self._most = int((len(graph) / _QUBITS_PER_SQUARED_VARIABLE) ** 0.5)
        self._made: dict[int, Embedding | None] = {}

    @cached_property
    def _whole_couplers(self) -> nx.Graph:
        """Gives up a qubit of each broken coupler. Otherwise the search tries many ways round, and is far slower."""
        graph = self._graph
        ideal = ideal_graph(*(graph.graph[key] for key in ("family", "rows", "columns", "tile")))
        broken = nx.Graph([(a, b) for a in graph for b in ideal[a] if b in graph and b not in graph[a]])
        kept = graph.copy() if broken else graph
        while broken.number_of_edges():
            worst = max(broken, key=broken.degree)
            broken.remove_node(worst)
            kept.remove_node(worst)
        return kept

    def find(self, size: int) -> Embedding | None:
        if size not in self._made:
            asked = max(size, _LEAST_ASKED[self._graph.graph["family"]])
            chains = busclique.find_clique_embedding(asked, self._whole_couplers, seed=0, use_cache=False)
            shortest = sorted(chains.values(), key=len)[:size]
            self._made[size] = Embedding.from_chains(dict(enumerate(shortest)), self._graph) if chains else None
        return self._made[size]

    def embedding(self, size: int) -> Embedding:
        """`size` is at most what `largest` gave. Near sizes share a search, as each takes some 50 ms on a full chip."""
        rounded = size if size < 2 * _SIZE_STEP else size + -size % _SIZE_STEP
        found = self.find(rounded) or next(filter(None, map(self.find, range(size, len(self._graph)))))
        return found.select(np.arange(size))

    def holds(self, size: int) -> bool:
        return size <= self._most and self.find(size) is not None

    def largest(self, wanted: int | None = None) -> int:
        """The most variables that fit, looking no further than `wanted`."""
        if wanted and self.holds(wanted):
            return wanted
        sizes = range(1, min(self._most, wanted or self._most) + 1)
        return bisect_left(sizes, True, key=lambda size: not self.find(size))
