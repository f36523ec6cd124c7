"""An annealer's working graph and the ranges of its coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import dwave.graphs
import networkx as nx
import numpy as np

from qslice.core.arrays import Floats, Ints
from qslice.options.hardware import Topology

Range = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Device:
    """The default ranges are an Advantage system's. Each connection makes its own, as working qubits change."""

    name: str
    graph: nx.Graph
    h_range: Range = (-4.0, 4.0)
    j_range: Range = (-2.0, 1.0)
    qubit_coupling_range: Range | None = None  # for the sum of one qubit's couplings

    @classmethod
    def with_properties(cls, name: str, graph: nx.Graph, properties: Mapping[str, Any]) -> "Device":
        """`properties` are a solver's, as Ocean gives them."""
        j_range = properties.get("extended_j_range") or properties["j_range"]
        per_qubit = properties.get("per_qubit_coupling_range")
        return cls(name, graph, tuple(properties["h_range"]), tuple(j_range), tuple(per_qubit) if per_qubit else None)

    def under_gauges(self) -> "Device":
        """A gauge may change any sign, so only the part of each range that is symmetric about 0 can be used."""

        def symmetric(ends: Range) -> Range:
            return -min(-ends[0], ends[1]), min(-ends[0], ends[1])

        per_qubit = self.qubit_coupling_range and symmetric(self.qubit_coupling_range)
        return Device(self.name, self.graph, symmetric(self.h_range), symmetric(self.j_range), per_qubit)

    def part(self, qubits: Ints) -> nx.Graph:
        """The working graph on those qubits. Unlike a subgraph, it keeps a fixed order."""
        part = nx.Graph(**self.graph.graph)
        part.add_nodes_from(qubits.tolist())
        part.add_edges_from([(a, b) for a in part for b in sorted(self.graph[a]) if b in part])
        return part

    @cached_property
    def positions(self) -> Floats:
        """Where each qubit lies on the chip, [qubits, 2], in the order of the graph's nodes."""
        layout = getattr(dwave.graphs, f"{self.graph.graph['family']}_layout")(self.graph)
        return np.array([layout[qubit] for qubit in self.graph])

    @cached_property
    def reach(self) -> float:
        """How far apart, in those positions, the ends of a long coupler are."""
        at = dict(zip(self.graph, self.positions, strict=True))
        hub = max(self.graph, key=self.graph.degree)
        return float(max(np.abs(at[hub] - at[other]).sum() for other in self.graph[hub]))


@cache
def ideal_graph(family: str, rows: int, columns: int, tile: int) -> nx.Graph:
    if family == "chimera":
        return dwave.graphs.chimera_graph(rows, columns, tile)
    return dwave.graphs.zephyr_graph(rows, tile) if family == "zephyr" else dwave.graphs.pegasus_graph(rows)


def ideal_device(topology: Topology) -> Device:
    """A full-size Advantage or Advantage2 chip on which every qubit works."""
    if topology == "pegasus":
        return Device("Pegasus P16", ideal_graph(topology, 16, 16, 12), qubit_coupling_range=(-18.0, 15.0))
    return Device("Zephyr Z12", ideal_graph(topology, 12, 12, 4), h_range=(-6.0, 6.0))
