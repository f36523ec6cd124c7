"""Where the adaptive penalty starts on any constrained problem: from the cost's field in a typical state.

The constants were chosen on generated assignment, knapsack, covering, colouring and partition problems.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from qslice.core.arrays import Bools, Floats
from qslice.qubo import inequalities as kinds
from qslice.qubo.constrained_qubo import PenaltyStart
from qslice.qubo.forms import Forms

if TYPE_CHECKING:
    from qslice.qubo.compiled import CompiledQubo

_OF_FIELD = 0.05  # is taken to be left, however well the multipliers cancel it
_OF_SPREAD, _OF_SPREAD_INEQUALITY = 1.5, 1.0  # the cost of a typical violation
_LOWEST, _LOWEST_INEQUALITY, _HIGHEST = 1 / 8, 1 / 16, 1024  # of the first weight
_CEILING_WITH_SLACK = 8  # slack bits freeze in invalid states at any weight, which would send the weights to their cap
_HOT, _COLD, _DEAR_QUANTILE = 0.45, 0.07, 0.65
_SLACK_FLIP = 3.5  # what flipping a coarse slack bit costs, in typical violations: the anneal must start that hot
_PROJECTIONS = 50


def first_weights(qubo: "CompiledQubo") -> PenaltyStart:
    """The multipliers cancel as much of the field as they can. A typical violation costs about what is left of it."""
    kind, sums, cost = qubo.kind, qubo.sums, qubo.cost
    is_inequality = np.isin(kind, (kinds.SLACK, kinds.UNBALANCED)) & ~qubo.is_coarse
    has_multiplier = is_inequality | (kind == kinds.EQUATION)
    chance = _typical_state(sums, kind == kinds.EQUATION)
    size = cost.num_variables
    couplings = sparse.csr_array((cost.coupling, (cost.first, cost.second)), shape=(size, size))
    couplings += couplings.T
    field = cost.linear.toarray()[0] + couplings @ chance
    multiplier = _cancelling(sums.only(has_multiplier), field, is_inequality)
    left = (field + multiplier @ sums.linear) ** 2 + couplings.power(2) @ (chance * (1 - chance))
    left += (_OF_FIELD * field) ** 2
    overall = np.sqrt(left.mean()) if left.any() else 1.0
    members = (_members(sums) + _members(qubo.given)).astype(bool).astype(float)
    spread = np.sqrt((members @ left / members.sum(axis=1).clip(1) + overall**2) / 2)
    typical = qubo.penalty_of(qubo.typical_residual)
    weight = np.where(is_inequality, _OF_SPREAD_INEQUALITY, _OF_SPREAD) * spread / np.where(typical > 0, typical, 1)
    return PenaltyStart(
        weight=weight,
        multiplier=multiplier,
        lowest=weight * np.where(is_inequality, _LOWEST_INEQUALITY, _LOWEST),
        highest=weight * _HIGHEST,
        typical_penalty=typical * np.where(qubo.is_coarse, _SLACK_FLIP, 1),
        finest_penalty=np.where(kind == kinds.EQUATION, qubo.penalty_of(qubo.step), typical),
        typical_residual=qubo.typical_residual * has_multiplier,
        is_inequality=is_inequality,
        hot=_HOT,
        cold=_COLD,
        dear_quantile=_DEAR_QUANTILE,
        cost_scale=overall,
        first_ceiling=_CEILING_WITH_SLACK if (kind == kinds.SLACK).any() else np.inf,
    )


def _members(forms: Forms) -> sparse.csr_array:
    """[forms, bits]: not zero where a bit is in a form."""
    ends = (np.tile(forms.owner, 2), np.append(forms.first, forms.second))
    return abs(forms.linear) + sparse.csr_array((np.ones(len(ends[0])), ends), shape=forms.linear.shape)


def _typical_state(sums: Forms, is_equation: Bools) -> Floats:
    """The chance that each bit is set: near one half, but such that the sums meet their constraints on average."""
    matrix, chance = sums.linear, np.full(sums.num_variables, 0.5)
    lengths, touching = matrix.power(2).sum(axis=1).clip(1e-300), (matrix != 0).astype(float)
    for _ in range(_PROJECTIONS):
        residual = matrix @ chance + sums.offset
        residual[~is_equation & (residual < 0)] = 0
        chance = (chance - (residual / lengths) @ matrix / ((residual != 0) @ touching).clip(1)).clip(0, 1)
    return chance


def _cancelling(sums: Forms, field: Floats, is_inequality: Bools) -> Floats:
    """The multipliers that leave the least field, in the sense of least squares. An inequality's is not negative."""
    multiplier, free = np.zeros(len(sums)), np.diff(sums.linear.indptr) > 0
    lengths = np.sqrt(sums.linear.power(2).sum(axis=1))
    for _ in range(4):
        if not free.any():
            break
        scaled = sparse.diags_array(1 / lengths[free]) @ sums.linear[np.flatnonzero(free)]
        multiplier[free] = lsqr(scaled.T, -field, iter_lim=100)[0] / lengths[free]
        wrong = is_inequality & (multiplier < 0)
        multiplier[wrong], free[wrong] = 0, False
        if not wrong.any():
            break
    return multiplier
