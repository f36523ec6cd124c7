"""Exact elimination of variables with at most two neighbours, which leaves less to anneal in a very sparse model.

At its best value, a variable with neighbours a and b adds min(0, h + Jₐ·a + J_b·b) to the energy. Any function of two
bits is quadratic, so the rest is again a QUBO, with the same least energy.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qslice.core.arrays import Floats, Ints
from qslice.samplers.vector.model import BinaryModel

_LEAST_GAIN = 0.005  # the share of the variables that a round must remove
_HIGHEST_MEAN_DEGREE = 12  # of a model worth looking at
_ORDERED_BLOCK = 4096  # variables


class _Round(NamedTuple):
    """Variables that are not neighbours of each other. A missing neighbour has a coupling of 0."""

    variables: Ints
    linear: Floats
    neighbours: Ints  # [2, variables]
    couplings: Floats  # [2, variables]


@dataclass(frozen=True, eq=False)
class Reduction:
    """`model` is over the variables `kept`, in that order."""

    model: BinaryModel
    kept: Ints
    rounds: list[_Round]

    @property
    def num_eliminated(self) -> int:
        return sum(len(removed.variables) for removed in self.rounds)

    def completed(self, bits: Any) -> Any:
        """Reads of the whole model, with each eliminated variable at its best value."""
        whole = np.zeros((len(bits), len(self.kept) + self.num_eliminated), dtype=np.int8)
        whole[:, self.kept] = bits
        for variables, linear, neighbours, couplings in reversed(self.rounds):
            whole[:, variables] = linear + (whole[:, neighbours] * couplings).sum(axis=1) < 0
        return whole


def unreduced(model: BinaryModel) -> Reduction:
    return Reduction(model, np.arange(len(model.linear)), [])


def reduced(model: BinaryModel) -> Reduction:
    """A model with sums, inequalities or many couplings stays as it is."""
    size = len(model.linear)
    if len(model.sums.index) or len(model.inequalities.index) or len(model.coupling) > _HIGHEST_MEAN_DEGREE * size / 2:
        return unreduced(model)
    couplings = sparse.csr_array((model.coupling, (model.first, model.second)), (size, size))
    couplings, linear, is_kept, rounds = couplings + couplings.T, model.linear, np.ones(size, dtype=bool), []
    rank = np.random.default_rng(0).permutation(size)  # a fixed scramble, so that a long chain goes in few rounds
    while len((removed := _next_round(couplings, linear, is_kept, rank)).variables) > _LEAST_GAIN * is_kept.sum():
        rounds.append(removed)
        is_kept[removed.variables] = False
        couplings, linear = _without(couplings, linear, is_kept, removed)
    # Sweeps are quickest when successive variables have equal degrees and are not neighbours, but share a cache.
    kept = np.flatnonzero(is_kept)
    kept = kept[np.lexsort((rank[kept], np.diff(couplings.indptr)[kept], np.arange(len(kept)) // _ORDERED_BLOCK))]
    pairs = sparse.triu(couplings[kept][:, kept], format="coo")
    first, second = pairs.row.astype(np.int32), pairs.col.astype(np.int32)
    return Reduction(replace(model, linear=linear[kept], first=first, second=second, coupling=pairs.data), kept, rounds)


def _next_round(couplings: Any, linear: Floats, is_kept: Any, rank: Ints) -> _Round:
    """Of two neighbours that could both go, the one of higher rank waits."""
    degrees = np.diff(couplings.indptr)
    can_go = is_kept & (degrees <= 2)
    variables = np.flatnonzero(can_go)
    sides = np.arange(2)[:, None]
    entries = np.where(sides < degrees[variables], couplings.indptr[variables] + sides, -1)
    neighbours, values = np.append(couplings.indices, 0)[entries], np.append(couplings.data, 0.0)[entries]
    goes = ~((entries >= 0) & can_go[neighbours] & (rank[neighbours] < rank[variables])).any(axis=0)
    return _Round(variables[goes], linear[variables[goes]], neighbours[:, goes], values[:, goes])


def _without(couplings: Any, linear: Floats, is_kept: Any, removed: _Round) -> tuple[Any, Floats]:
    (a, b), (to_a, to_b), size = removed.neighbours, removed.couplings, len(linear)
    neither, only_a, only_b, both = (np.minimum(0, removed.linear + pull) for pull in (0, to_a, to_b, to_a + to_b))
    linear = linear + np.bincount(a, only_a - neither, size) + np.bincount(b, only_b - neither, size)
    joint = np.where((to_a != 0) & (to_b != 0), (both - only_a) - (only_b - neither), 0)
    added, keep = sparse.csr_array((joint, (a, b)), (size, size)), sparse.diags_array(is_kept.astype(float))
    return (keep @ couplings @ keep + added + added.T).tocsr(), linear  # a sum drops the zeros
