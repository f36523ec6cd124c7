"""Shortening the chains of an embedding by simulated annealing, qubit by qubit.

minorminer reroutes one whole chain at a time, and stops in a local minimum. Here chains swell into the free qubits,
creep past each other, and shrink again. Every step keeps the embedding valid.
"""

import math

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from qslice.core.arrays import Bools, Ints
from qslice.core.context import RunContext
from qslice.core.jit import kernel
from qslice.samplers.chip.embedding import Embedding
from qslice.samplers.chip.search import Edges

_HOT, _COLD = 4.0, 0.25  # in qubits
_SWEEPS, _MOST_PROPOSALS = 25_000, 1.2e8  # a core makes about ten million proposals in a second
_PER_SQUARED_LENGTH = 0.03  # a chain of n qubits costs n + this·n², as long chains break first
_STEPS = 200  # of the temperature; the run can be stopped between them
_FREEING = 3  # proposals to free a qubit, beside one for each neighbour's chain to take it
_Indices = NDArray[np.int32]


def shortened(embedding: Embedding, edges: Edges, area: nx.Graph, seed: int, context: RunContext) -> Embedding:
    """The best chains that are found within `area`, where `embedding` lies. Under a time limit it cools sooner."""
    if embedding.chain_lengths.max() == 1:
        return embedding
    size, qubits = len(embedding.chain_lengths), np.array(area)
    index = {qubit: number for number, qubit in enumerate(qubits.tolist())}
    # Rows are padded with one more qubit, which stays free. The free qubits count as the chain of one more variable.
    neighbours = np.full((len(qubits), max(degree for _, degree in area.degree)), len(qubits), dtype=np.int32)
    for qubit, number in index.items():
        neighbours[number, : len(area[qubit])] = [index[other] for other in area[qubit]]
    owner = np.full(len(qubits) + 1, size, dtype=np.int32)
    owner[[index[qubit] for qubit in embedding.qubits.tolist()]] = embedding.variable
    is_needed, couplers = np.zeros((size + 1, size + 1), dtype=bool), np.zeros((size + 1, size + 1), dtype=np.int32)
    is_needed[tuple(np.array(edges).T)] = True
    is_needed |= is_needed.T
    np.add.at(couplers, (owner[:-1, None], owner[neighbours]), 1)
    lengths = np.bincount(owner)
    best, lowest = owner.copy(), _cost(lengths[:size])
    random = np.random.default_rng(seed).integers(1, 2**63, 1, dtype=np.uint64)
    scratch = np.zeros((3, len(owner)), dtype=np.int32)
    sweeps = math.ceil(min(_SWEEPS, _MOST_PROPOSALS / len(qubits)) / _STEPS)
    for step in range(_STEPS + 1):
        done = max(step / _STEPS, context.elapsed_s / (context.time_limit_s or math.inf))
        context.report(0, f"shortening the chains, {min(1, done):.0%}")
        temperature = _HOT * (_COLD / _HOT) ** done if done < 1 else _COLD / 4
        _sweep(neighbours, owner, lengths, couplers, is_needed, sweeps, temperature, random, scratch)
        if _cost(lengths[:size]) < lowest:
            best, lowest = owner.copy(), _cost(lengths[:size])
        if done >= 1 or context.should_stop:
            break
    chains = {variable: qubits[best[:-1] == variable].tolist() for variable in range(size)}
    return Embedding.from_chains(chains, area).for_edges(edges)


def _cost(lengths: Ints) -> float:
    return float((lengths + _PER_SQUARED_LENGTH * lengths**2).sum())


@kernel(_nrt=False)
def _sweep(
    neighbours: _Indices,
    owner: _Indices,
    lengths: Ints,
    couplers: _Indices,
    is_needed: Bools,
    sweeps: int,
    temperature: float,
    random: NDArray[np.uint64],
    scratch: _Indices,
) -> None:
    """`couplers` counts those between each two chains. Each qubit in turn may be freed, or join a neighbour's chain."""
    free, degree, state = len(lengths) - 1, neighbours.shape[1], random[0]
    touching = scratch[0]  # how many of the qubit's neighbours each chain has
    for _ in range(sweeps):
        for qubit in range(len(neighbours)):
            state ^= state << np.uint64(13)  # xorshift
            state ^= state >> np.uint64(7)
            state ^= state << np.uint64(17)
            drawn = np.int64(((state >> np.uint64(40)) * np.uint64(degree + _FREEING)) >> np.uint64(24))
            old, new = owner[qubit], owner[neighbours[qubit, drawn]] if drawn < degree else free
            if new == old or (old != free and lengths[old] == 1):
                continue
            change = 0.0 if new == free else 1 + _PER_SQUARED_LENGTH * (2 * lengths[new] + 1)
            change -= 0.0 if old == free else 1 + _PER_SQUARED_LENGTH * (2 * lengths[old] - 1)
            if change > 0 and np.float64(state & np.uint64(0xFFFFFF)) > 0x1000000 * math.exp(-change / temperature):
                continue
            if old != free:
                for place in range(degree):
                    touching[owner[neighbours[qubit, place]]] += 1
                own_neighbours, is_spare = touching[old], True
                for place in range(degree):
                    other = owner[neighbours[qubit, place]]
                    # In the new chain it still touches the old one, so that coupling is never lost.
                    if is_needed[old, other] and couplers[old, other] == touching[other] and other != new:
                        is_spare = False
                    touching[other] = 0
                if not is_spare or (own_neighbours > 1 and _splits(neighbours, owner, qubit, own_neighbours, scratch)):
                    continue
            for place in range(degree):
                other = owner[neighbours[qubit, place]]
                couplers[old, other] -= 1
                couplers[other, old] -= 1
                couplers[new, other] += 1
                couplers[other, new] += 1
            owner[qubit] = new
            lengths[old] -= 1
            lengths[new] += 1
    random[0] = state


@kernel(_nrt=False)
def _splits(neighbours: _Indices, owner: _Indices, qubit: int, own_neighbours: int, scratch: _Indices) -> bool:
    """Whether its chain falls apart without `qubit`: a search from one of its neighbours must reach all the others."""
    chain, is_seen, queue = owner[qubit], scratch[1], scratch[2]
    for place in range(neighbours.shape[1]):
        if owner[neighbours[qubit, place]] == chain:
            queue[0] = neighbours[qubit, place]
    is_seen[queue[0]], done, queued, reached = 1, 0, 1, 0
    while done < queued and reached < own_neighbours:
        for place in range(neighbours.shape[1]):
            other = neighbours[queue[done], place]
            if other == qubit:
                reached += 1
            elif owner[other] == chain and not is_seen[other]:
                is_seen[other], queue[queued] = 1, other
                queued += 1
        done += 1
    for number in range(queued):
        is_seen[queue[number]] = 0
    return reached < own_neighbours
