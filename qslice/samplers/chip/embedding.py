"""Chains of qubits that stand for variables, held as arrays so that reusing them costs little."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from qslice.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Embedding:
    qubits: Ints  # their labels on the device, chain by chain
    variable: Ints  # of each qubit
    couplers: Ints  # indices into `qubits`, [2, couplers]

    @classmethod
    def from_chains(cls, chains: Mapping[int, Iterable[int]], graph: nx.Graph) -> "Embedding":
        """`chains` are those of the variables 0 to n − 1."""
        variable, qubits = np.array(sorted((v, qubit) for v, chain in chains.items() for qubit in chain)).T
        index = {qubit: place for place, qubit in enumerate(qubits.tolist())}
        pairs = [(index[a], index[b]) for a in index for b in graph[a] if index.get(b, -1) > index[a]]
        return cls(qubits, variable, np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2).T)

    @classmethod
    def side_by_side(cls, parts: Sequence["Embedding"]) -> "Embedding":
        """`parts` share no qubit. The variables of each follow those of the one before."""
        variables, couplers, first_variable, first_qubit = [], [], 0, 0
        for part in parts:
            variables.append(part.variable + first_variable)
            couplers.append(part.couplers + first_qubit)
            first_variable, first_qubit = first_variable + len(part.chain_lengths), first_qubit + len(part.qubits)
        return cls(np.concatenate([part.qubits for part in parts]), np.concatenate(variables), np.hstack(couplers))

    @cached_property
    def chain_lengths(self) -> Ints:
        return np.bincount(self.variable)

    @cached_property
    def in_chain(self) -> Bools:
        """Which couplers join two qubits of one variable."""
        return self.variable[self.couplers[0]] == self.variable[self.couplers[1]]

    def per_qubit(self, values: Floats | Bools) -> Floats:
        """The sum of `values` over each qubit's couplers."""
        return np.bincount(self.couplers.ravel(), np.tile(values, 2), len(self.qubits)).astype(float)

    def select(self, variables: Ints) -> "Embedding":
        """The chains of `variables` alone, which become variables 0 to n − 1."""
        renamed = np.full(len(self.chain_lengths), -1)
        renamed[variables] = np.arange(len(variables))
        variable = renamed[self.variable]
        kept = np.flatnonzero(variable >= 0)
        kept = kept[np.argsort(variable[kept], kind="stable")]
        index = np.full(len(self.qubits), -1)
        index[kept] = np.arange(len(kept))
        couplers = index[self.couplers]
        return Embedding(self.qubits[kept], variable[kept], np.sort(couplers[:, (couplers >= 0).all(axis=0)], axis=0))

    def trimmed(self, needed: Bools) -> "Embedding":
        """Only the `needed` couplers between chains, and what joins them up. Short chains break less."""
        anchored = self.per_qubit(needed) > 0
        uncoupled = np.flatnonzero(np.bincount(self.variable, anchored) == 0)
        anchored[np.searchsorted(self.variable, uncoupled)] = True
        kept = np.ones(len(self.qubits), dtype=bool)
        while True:
            links = self.in_chain & kept[self.couplers].all(axis=0)
            loose_ends = kept & ~anchored & (self.per_qubit(links) <= 1)
            if not loose_ends.any():
                break
            kept &= ~loose_ends
        couplers = (np.cumsum(kept) - 1)[self.couplers[:, needed | links]]
        return Embedding(self.qubits[kept], self.variable[kept], couplers)

    def for_edges(self, edges: Sequence[Sequence[int]]) -> "Embedding":
        """Trimmed to the couplers of those pairs of variables, each with the lower one first."""
        wanted = set(map(tuple, edges))
        return self.trimmed(np.array([tuple(pair) in wanted for pair in self.variable[self.couplers].T.tolist()], bool))

    def unembed(self, up: Bools, rng: np.random.Generator) -> tuple[Bools, Bools]:
        """The variables by majority vote, with ties drawn by lot, and which chains broke. `up` is [reads, qubits]."""
        lengths = self.chain_lengths
        votes = np.add.reduceat(up.astype(np.int64), np.cumsum(lengths) - lengths, axis=1)
        states = np.where(2 * votes == lengths, rng.random(votes.shape) < 0.5, 2 * votes > lengths)
        return states, (votes > 0) & (votes < lengths)
