"""Embedding a whole QUBO: one search for short chains, and then as many copies of them as the chip has room for."""

from collections.abc import Callable, Iterator
from itertools import product

import dwave.graphs
import networkx as nx
import numpy as np

from qslice.core.arrays import Ints
from qslice.core.context import PartContext, RunContext
from qslice.core.errors import InputError
from qslice.samplers.chip import placement
from qslice.samplers.chip.cliques import Cliques
from qslice.samplers.chip.device import Device
from qslice.samplers.chip.embedding import Embedding
from qslice.samplers.chip.search import Chains, Edges, search_chains
from qslice.samplers.chip.shortening import shortened

# Measured on QUBOs of runs, on Pegasus. Work is couplings times qubits, which the time of one pass is proportional to.
_ROOM_PER_VARIABLE, _ROOM_PER_COUPLING = 4, 1.2  # qubits to search in; the chains take about a third of them
_SMALLEST_AREA = 96
_WORK_OF_TRIES, _MOST_TRIES = 5e5, 3
_REROUTING_WORK, _REROUTING_PASSES = 2e6, (0, 6)
_HOPELESS_COUPLINGS_PER_QUBIT = 0.8  # the search needs over a qubit for each coupling at this size
_LONGEST_SEARCH_S = 20.0  # for a model that no clique would hold
_SEARCH_SHARE, _SHORTENING_SHARE = 0.5, 0.4  # of what is left of a time limit
_MOST_BROKEN_SHARE, _MOST_GROWTH = 0.15, 1.2  # of a copy's qubits, for it to be mended
_MENDING_WORK = 1e7


class DoesNotFitError(InputError):
    """No chains were found for a whole QUBO."""

    variables: int
    couplings: int
    reason: str


def embed_whole(
    size: int, edges: Edges, cliques: Cliques, device: Device, seed: int, context: RunContext
) -> tuple[Embedding, str]:
    """Short chains for the variables 0 to `size` − 1, and how they were found. `edges` have their lower end first.

    A clique's chains, trimmed, serve only where the search finds none that are shorter, as for a very dense model.
    """
    graph, found = device.graph, []
    fits_clique = cliques.holds(size)
    if size > len(graph) or len(edges) > graph.size():
        reason = f"none exists, as the chip has {len(graph):,} qubits and {graph.size():,} couplers"
    elif len(edges) > _HOPELESS_COUPLINGS_PER_QUBIT * len(graph):
        reason = "it is larger than any clique there, and has too many couplings for a search"
    else:
        allowed_s = np.inf if fits_clique else _LONGEST_SEARCH_S
        allowed_s = _SEARCH_SHARE * context.remaining_s if context.time_limit_s else allowed_s
        if searched := _search(size, edges, device, seed, PartContext(context, allowed_s, (0, 0))):
            rest = PartContext(context, _SHORTENING_SHARE * context.remaining_s, (0, 0))
            found.append((shortened(searched[0], edges, searched[1], seed, rest), "minorminer"))
        reason = "a search found no chains, which does not prove that there are none"
    if fits_clique:
        found.append((cliques.embedding(size).for_edges(edges), "clique"))
    if not found:
        model = f"the whole QUBO, with {size:,} variables and {len(edges):,} couplings,"
        error = DoesNotFitError(f"{model} does not embed on {device.name}: {reason}. Nothing was sent")
        error.variables, error.couplings, error.reason = size, len(edges), reason
        raise error
    return min(found, key=lambda entry: _squared_lengths(entry[0]))


def _squared_lengths(embedding: Embedding) -> int:
    return int((embedding.chain_lengths**2).sum())


def _search(
    size: int, edges: Edges, device: Device, seed: int, context: RunContext
) -> tuple[Embedding, nx.Graph] | None:
    """Chains, and the area that they were sought in: the usual room, or else thrice that.

    Each variable starts near those that it is coupled to.
    """
    model, qubits = nx.empty_graph(size), np.array(device.graph)
    model.add_edges_from(edges)
    usual_room = max(_SMALLEST_AREA, int(_ROOM_PER_VARIABLE * size + _ROOM_PER_COUPLING * len(edges)))
    rng, points = np.random.default_rng(seed), placement.drawing(model)
    for room in sorted({min(factor * usual_room, len(qubits)) for factor in (1, 3)}):
        area = device.part(qubits[placement.compact(device.positions, room)])
        middle = placement.compact(device.positions, max(size, room // 3))
        homes = qubits[middle[placement.homes(points, 1, device.positions[middle])]]
        work, found = max(1, len(edges) * room), []
        for _ in range(int(np.clip(_WORK_OF_TRIES / work, 1, _MOST_TRIES))):
            chains = search_chains(
                size,
                edges,
                area,
                context,
                initial_chains={variable: [qubit] for variable, qubit in enumerate(homes.tolist())},
                chainlength_patience=int(np.clip(_REROUTING_WORK / work, *_REROUTING_PASSES)),
                random_seed=int(rng.integers(2**31 - 1)),
            )
            if chains:
                found.append(Embedding.from_chains(chains, device.graph).for_edges(edges))
        if found:
            return min(found, key=_squared_lengths), area
    return None


def fill_chip(first: Embedding, edges: Edges, device: Device, context: RunContext) -> list[Embedding]:
    """Copies that share no qubit: `first`, shifted across the lattice and mended round broken parts."""
    copies: list[Embedding] = []
    free, mendable = set(device.graph), int(_MENDING_WORK / max(1, 3 * len(edges) * len(first.qubits)))
    for qubits in _shifted(first.qubits, device.graph):
        if context.should_stop:
            break
        broken = [qubit for qubit in qubits.tolist() if qubit not in free]
        if any(map(device.graph.has_node, broken)) or len(broken) > _MOST_BROKEN_SHARE * len(qubits):
            continue
        copy: Embedding | None = Embedding(qubits, first.variable, first.couplers)
        if broken or not all(device.graph.has_edge(*pair) for pair in qubits[first.couplers].T.tolist()):
            mendable -= 1
            copy = _mended(qubits, first.variable, edges, device, free, context) if mendable >= 0 else None
        if copy:
            copies.append(copy)
            free -= set(copy.qubits.tolist())
    return copies if len(copies) > 1 else [first]


def _mended(
    qubits: Ints, variable: Ints, edges: Edges, device: Device, free: set[int], context: RunContext
) -> Embedding | None:
    chains: Chains = {}
    for qubit, its_variable in zip(qubits.tolist(), variable.tolist(), strict=True):
        if qubit in free:
            chains.setdefault(its_variable, []).append(qubit)
    used = free.intersection(qubits.tolist())
    near = free.intersection(other for qubit in used for other in device.graph[qubit])
    area = device.part(np.array(sorted(used | near)))
    size = int(variable[-1]) + 1
    found = search_chains(size, edges, area, context, initial_chains=chains, chainlength_patience=2, random_seed=0)
    if not found or sum(map(len, found.values())) > _MOST_GROWTH * len(qubits):
        return None
    return Embedding.from_chains(found, device.graph).for_edges(edges)


def _shifted(qubits: Ints, graph: nx.Graph) -> Iterator[Ints]:
    """The same qubits, moved by each whole number of unit cells that keeps them on the lattice, row by row."""
    family, rows, columns, tile = (graph.graph[key] for key in ("family", "rows", "columns", "tile"))
    coordinates: Callable[..., object] = getattr(dwave.graphs, f"{family}_coordinates")
    converter = coordinates(*{"chimera": (rows, columns, tile), "pegasus": (rows,), "zephyr": (rows, tile)}[family])
    at = np.array([getattr(converter, f"linear_to_{family}")(qubit) for qubit in qubits.tolist()]).T
    to_label = getattr(converter, f"{family}_to_linear")
    for down, right in product(range(-rows, rows + 1), range(-columns, columns + 1)):
        moved = at.copy()
        if family == "chimera":  # (row, column, direction, index)
            moved[:2] += [[down], [right]]
            ends = [rows, columns]
        else:  # (direction, offset across, ..., offset along); Zephyr has two lanes to a cell
            lanes = 2 if family == "zephyr" else 1
            moved[1] += lanes * np.where(at[0], down, right)
            moved[-1] += np.where(at[0], right, down)
            ends = [2 * rows + 1, rows] if family == "zephyr" else [rows, rows - 1]
        offsets = moved[:2] if family == "chimera" else moved[[1, -1]]
        if offsets.min() >= 0 and (offsets.max(axis=1) < ends).all():
            yield np.asarray(to_label(tuple(moved)))
