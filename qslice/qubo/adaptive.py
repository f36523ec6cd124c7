"""Weights, multipliers and temperatures: derived from the objective's scale, then moved by the violations seen."""

import numpy as np

from qslice.arrays import Floats
from qslice.qubo.decoding import Reads
from qslice.qubo.problem import PenaltyOptions, Problem
from qslice.qubo.stakes import measure_stakes
from qslice.qubo.terms import Weights
from qslice.qubo.variables import Piece

P = dict(a=0.7, b=0.25, m0=0.5, ov=1.5, hot=0.8, cold=0.15, eta=0.15, g=0.1, go=0.1, level=0.3, q=0.15)


class Penalties:
    """Each share constraint, a (cell, slice), has its own *barrier*: the penalty for being one block out.

    A penalty that is not adaptive stays as it is, and then only the temperatures are derived.
    """

    def __init__(self, problem: Problem, options: PenaltyOptions) -> None:
        self._share_weight, self._overlap_weight = map(problem.static_weight, options.penalties)
        self._widths = problem.places.widths
        self._unit_barrier = np.append(problem.patterns.share_offset[:-1], 1)  # at a weight of 1
        self.stake = _row_stakes(problem)
        adapts = self._share_weight is None
        self._barrier = self.stake.copy() if adapts else 0 * self.stake + self._share_weight * self._unit_barrier
        self._multiplier = -P["m0"] * self._barrier * adapts
        self._multiplier[:, -1] = 0
        self._overlap_ratio = np.full((len(self.stake), 1), P["ov"])

    @property
    def is_adaptive(self) -> bool:
        return self._share_weight is None or self._overlap_weight is None

    def weights(self, piece: Piece) -> Weights:
        barrier, multiplier = self._barrier[piece.cells], self._multiplier[piece.cells]
        # Overlapping must cost more than leaving the block out.
        leaving_out = np.maximum(barrier - np.minimum(multiplier, 0), self.stake[piece.cells] * P["level"])
        overlap = self._overlap_ratio[piece.cells] * leaving_out / self._widths * (piece.counts > 0)
        if self._overlap_weight is not None:
            overlap = np.full(overlap.shape, self._overlap_weight)
        return Weights(barrier / self._unit_barrier, overlap, multiplier)

    def temperatures(self, piece: Piece) -> tuple[float, float]:
        """Hot enough to move the stiffest block, and cold enough to settle the loosest."""
        rows = piece.counts[:, :-1] > 0
        barrier, stake = self._barrier[piece.cells, :-1][rows], self.stake[piece.cells, :-1][rows]
        barrier = np.sort(np.maximum(barrier, stake / 8))
        loosest = barrier[int(P["q"] * len(barrier))]
        return P["hot"] * float(barrier[-1]), P["cold"] * float(
            min(loosest, 4 * np.sort(stake)[int(P["q"] * len(stake))])
        )

    def learn(self, reads: Reads, valid_share: float) -> None:
        """Stiffen what broke and loosen what held, toward `valid_share` of each cell's reads being valid."""
        cells, active = reads.piece.cells, reads.piece.counts > 0
        active[:, -1] = False
        allowed = 1 - valid_share
        if self._share_weight is None:
            barrier, error = self._barrier[cells], np.sign(reads.share_error)
            self._multiplier[cells] += P["eta"] * barrier * error.mean(axis=0)
            # Shares break in pairs: one slice takes another's room.
            excess = (error != 0).mean(axis=0) - 1.5 * allowed / active.sum(axis=1, keepdims=True).clip(2)
            stake = self.stake[cells]
            self._barrier[cells] = barrier = (barrier * np.exp(P["g"] * excess * active)).clip(stake / 8, stake * 32)
            self._multiplier[cells] = self._multiplier[cells].clip(-4 * np.maximum(barrier, stake), barrier)
        excess = (reads.overlap_rbs > 0).mean(axis=0)[:, None] - allowed / 4
        self._overlap_ratio[cells] = (self._overlap_ratio[cells] * np.exp(P["go"] * excess)).clip(1, 32)


def _row_stakes(problem: Problem) -> Floats:
    """The first barriers, [cells, kinds]. A slice with little at stake still has to hold its room among the others."""
    stakes, scenario = measure_stakes(problem.scenario, problem.costs), problem.scenario
    stake = P["a"] * stakes.link + P["b"] * stakes.contact
    per_rb = (stake * scenario.block_counts).sum(axis=1) / scenario.shares.sum(axis=1).clip(1)
    per_rb[per_rb == 0] = per_rb[per_rb > 0].mean() if per_rb.any() else 1.0
    return np.maximum(np.pad(stake, ((0, 0), (0, 1))), P["level"] * per_rb[:, None] * problem.places.widths)
