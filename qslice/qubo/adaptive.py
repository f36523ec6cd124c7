"""The adaptive penalty, and the temperatures that follow from any weights."""

from typing import Any

import numpy as np

from qslice.core.arrays import Floats, Ints
from qslice.qubo.constrained_qubo import (
    CheckedReads,
    Constraints,
    FixedWeights,
    PenaltyStart,
    Weights,
    any_by_group,
    group_starts,
)

_OWN_RATE, _LEAST_COMMON_RATE, _FEW_CONSTRAINTS = 0.8, 0.3, 2
_MOST_MULTIPLIER = 4  # in typical violations
_PATIENCE_CALLS = 8  # in a row at the ceiling without a valid read; then it doubles
_LOW_QUANTILE = 0.15
_OVER_LOWEST = 1.4  # a cheap violation is no more than this times the cheapest, or that one would never settle
_OVER_FIRST = 4  # nor more than this times its first cost, or the objective would not be felt


class Penalties:
    """The weights of one run. Those of a family with a fixed weight never move.

    A constraint with the residual g and the penalty P adds w·P + λ·g to the QUBO. After each call, with the rate r:

        w ← w · exp(r · (0.8·(b − mean b) + k·(v − v*)))

    b is the share of reads that broke the constraint, v the share that broke any constraint of its group, v* the share
    that is aimed for, and the mean is over the group's n constraints. k is 1.6/n, but from 0.3 to 0.8. An equality's λ
    moves by r·c·(mean sign of g), where c is the cost of a typical violation over its typical g. An inequality's λ
    moves by r·c·(b − v*/n).
    """

    def __init__(self, constraints: Constraints, start: PenaltyStart, fixed: FixedWeights) -> None:
        self._constraints, self._start = constraints, start
        given = constraints.by_constraint(fixed)
        self._is_fixed = ~np.isnan(given)
        self._weight = np.where(self._is_fixed, given, start.weight)
        self._multiplier = np.where(self._is_fixed, 0.0, start.multiplier)
        self.is_adaptive = None in fixed.values()
        self._ceiling = start.first_ceiling  # times the first weights
        self._calls_in_vain = 0

    @property
    def weights(self) -> Weights:
        """As they are now. They change in place."""
        return Weights(self._weight, self._multiplier, self._is_fixed)

    def temperatures(self, active: Ints) -> tuple[float, float]:
        """Hot enough to make a dear violation, and cold enough to settle a cheap one and to feel the objective."""
        start = self._start
        felt = active[start.typical_penalty[active] > 0]
        if not len(felt):
            return start.hot * start.cost_scale, start.cold * start.cost_scale
        weight, finest = np.maximum(self._weight[felt], start.lowest[felt]), start.finest_penalty[felt]
        now, first = np.sort(weight * finest), np.sort(start.weight[felt] * finest)
        low = int(_LOW_QUANTILE * len(felt))
        cheap = min(now[low], _OVER_FIRST * first[low], _OVER_LOWEST * now[0])
        dear = np.sort(weight * start.typical_penalty[felt])[round(start.dear_quantile * (len(felt) - 1))]
        return start.hot * float(dear), start.cold * float(cheap)

    def learn(self, active: Ints, reads: CheckedReads, valid_share: float, rate: float) -> None:
        """Move toward `valid_share` of the reads being valid in each group."""
        moving = ~self._is_fixed[active]
        if not moving.any():
            return
        start, which, broken = self._start, active[moving], reads.broken[:, moving]
        starts = group_starts(self._constraints, which)
        sizes = np.diff(starts, append=len(which))
        share, tolerated = broken.mean(axis=0), 1 - valid_share
        usual = np.repeat(np.add.reduceat(share, starts) / sizes, sizes)
        invalid = np.repeat(any_by_group(broken, starts).mean(axis=0), sizes)
        self._move_multipliers(which, reads.residuals[:, moving], share - tolerated / np.repeat(sizes, sizes), rate)
        common = np.repeat((_FEW_CONSTRAINTS * _OWN_RATE / sizes).clip(_LEAST_COMMON_RATE, _OWN_RATE), sizes)
        weight = self._weight[which] * np.exp(rate * (_OWN_RATE * (share - usual) + common * (invalid - tolerated)))
        ceiling = self._ceiling * start.weight[which]
        self._weight[which] = weight.clip(start.lowest[which], np.minimum(start.highest[which], ceiling))
        if (weight > ceiling).any():
            self._lift_ceiling(bool(reads.valid.any()))

    def _lift_ceiling(self, has_valid_read: bool) -> None:
        """Where reads freeze in invalid states, no weight gives the share aimed for. High ones only drown the cost."""
        self._calls_in_vain = 0 if has_valid_read else self._calls_in_vain + 1
        if self._calls_in_vain == _PATIENCE_CALLS:
            self._ceiling, self._calls_in_vain = 2 * self._ceiling, 0

    def _move_multipliers(self, which: Ints, residuals: Floats, excess: Floats, rate: float) -> None:
        start, weight = self._start, self._weight[which]
        typical, is_inequality = start.typical_residual[which], start.is_inequality[which]
        per_weight = np.divide(start.typical_penalty[which], typical, out=np.zeros(len(which)), where=typical > 0)
        push = np.where(is_inequality, excess, np.sign(residuals).mean(axis=0))
        multiplier = self._multiplier[which] + rate * weight * per_weight * push
        reach = np.maximum(_MOST_MULTIPLIER * np.maximum(weight, start.weight[which]) * per_weight, 0)
        reach += np.abs(start.multiplier[which]) * (start.multiplier[which] * multiplier > 0)
        self._multiplier[which] = multiplier.clip(
            np.where(is_inequality, 0, -reach), np.where(is_inequality, np.inf, reach)
        )


def beta_range(options: Any, hot: float, cold: float) -> tuple[float, float]:
    """A call's inverse temperatures: the option `beta_range`, or else those of the derived `hot` and `cold`."""
    given: tuple[float, float] | None = getattr(options, "beta_range", None)
    return given or (1 / (hot * getattr(options, "hot", 1)), 1 / (cold * getattr(options, "cold", 1)))
