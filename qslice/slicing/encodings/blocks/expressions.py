"""The terms of problem (8) to (12) as PyQUBO expressions, in each formulation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyqubo import Constraint, Placeholder

from qslice.core.arrays import Floats, Ints
from qslice.options.penalty import Formulation

Expression = Any  # PyQUBO has no type information


def total(terms: Sequence[Expression]) -> Expression:
    """Sum in pairs: PyQUBO crashes on the deep tree that a running sum can make. The sum of nothing is 0."""
    while len(terms) > 1:
        terms = [*(a + b for a, b in zip(terms[::2], terms[1::2], strict=False)), *terms[len(terms) // 2 * 2 :]]
    return terms[0] if terms else 0


def weighted(weight: str, violations: Mapping[str, Expression]) -> Expression:
    """Named constraints times one placeholder. A constraint that nothing can break is a plain 0, and is left out."""
    named = [Constraint(value, label=label) for label, value in violations.items() if not isinstance(value, int)]
    return Placeholder(weight) * total(named) if named else 0


def cost_expression(victim: Expression, others: Sequence[Expression], costs: Sequence[Any]) -> Expression:
    """What one block pays for the others. Costs are numbers or placeholders."""
    return victim * total([other * cost for other, cost in zip(others, costs, strict=True)])


def pairs_expression(victims: Sequence[Expression], others: Sequence[Expression], matrix: Floats) -> Expression:
    """Σ matrix[i, j]·victims[i]·others[j]"""
    terms = []
    for victim, costs in zip(victims, matrix, strict=True):
        if paying := np.flatnonzero(costs).tolist():
            terms.append(cost_expression(victim, [others[other] for other in paying], costs[paying].tolist()))
    return total(terms)


def share_expression(formulation: Formulation, blocks: Sequence[Expression], wanted: Any, width: Any) -> Expression:
    """Constraint (9). The textbook squares the error in base RBs, which makes wide blocks too stiff to move."""
    return (width * width if formulation == "textbook" else width) * (total(blocks) - wanted) ** 2


def charged_rbs(formulation: Formulation, start: Ints, end: Ints) -> Floats:
    """The base RBs of overlap for which each two blocks pay, as an upper triangle."""
    rbs = (np.minimum(end[:, None], end) - np.maximum(start[:, None], start)).clip(0)
    if formulation == "tuned":
        # The narrower block counts as wholly covered. Charged by the RB, wide blocks settle with a small overlap.
        rbs = (rbs > 0) * np.minimum((end - start)[:, None], end - start)
    return np.triu(rbs, 1).astype(float)


def overlap_expression(formulation: Formulation, blocks: Sequence[Expression], start: Ints, end: Ints) -> Expression:
    """Constraint (11) in one slot of one cell."""
    if formulation != "onehot":
        return pairs_expression(blocks, blocks, charged_rbs(formulation, start, end))
    over_each_rb = (np.flatnonzero((start <= rb) & (rb < end)).tolist() for rb in range(end.max(initial=0)))
    return total([(total([blocks[index] for index in over]) - 1) ** 2 for over in over_each_rb if over])
