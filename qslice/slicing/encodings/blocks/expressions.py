"""Problem (8) to (12) as PyQUBO expressions, in each formulation by blocks.

PyQUBO never frees an expression, so compiling every scenario would make memory grow without end. Instead each
constraint is compiled once on two blocks, with a placeholder for every number, and its coefficients are tiled over the
network. `hamiltonian` writes the same QUBO as one expression, for those who work in PyQUBO.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from pyqubo import Binary, Constraint, Placeholder

from qslice.core.arrays import Floats, Ints
from qslice.options.penalty import BlockFormulation
from qslice.slicing.encodings.blocks.variables import Piece, Positions
from qslice.slicing.encodings.expressions import CONTIGUOUS, GUARD, OVERLAP, SHARE, Expression, total
from qslice.slicing.model.problem import Problem


def share_expression(
    formulation: BlockFormulation, blocks: Sequence[Expression], wanted: Any, width: Any
) -> Expression:
    """Constraint (9). The textbook squares the error in base RBs, which makes wide blocks too stiff to move."""
    return (width * width if formulation == "textbook" else width) * (total(blocks) - wanted) ** 2


def charged_rbs(formulation: BlockFormulation, start: Ints, end: Ints) -> Floats:
    """The base RBs of overlap for which each two blocks pay, as an upper triangle."""
    rbs = (np.minimum(end[:, None], end) - np.maximum(start[:, None], start)).clip(0)
    if formulation == "tuned":
        # The narrower block counts as wholly covered. Charged by the RB, wide blocks settle with a small overlap.
        rbs = (rbs > 0) * np.minimum((end - start)[:, None], end - start)
    return np.triu(rbs, 1).astype(float)


def overlap_expression(
    formulation: BlockFormulation, blocks: Sequence[Expression], start: Ints, end: Ints
) -> Expression:
    """Constraint (11) in one slot of one cell."""
    if formulation != "onehot":
        return pairs_expression(blocks, charged_rbs(formulation, start, end))
    over_each_rb = (np.flatnonzero((start <= rb) & (rb < end)).tolist() for rb in range(end.max(initial=0)))
    return total([(total([blocks[index] for index in over]) - 1) ** 2 for over in over_each_rb if over])


def guard_charges(positions: Positions) -> Floats:
    """The rule `guard_rbs`, [places, places] as an upper triangle: what two blocks pay for too few RBs between them."""
    width, is_block = positions.end - positions.start, positions.kind < positions.num_kinds - 1
    gap_rbs = np.maximum(positions.start[:, None] - positions.end, positions.start - positions.end[:, None])
    too_close = (
        (gap_rbs >= 0) & (gap_rbs < positions.guard_rbs) & (width[:, None] != width) & np.outer(is_block, is_block)
    )
    return np.triu(too_close * np.minimum(width[:, None], width), 1).astype(float)


def split_charges(piece: Piece, one: Ints, other: Ints) -> Floats:
    """The rule `contiguous`: what two variables of one share pay for lying too far apart to be in one run.

    The slots play no part. A share that pays nothing, and has no overlap, is then the same run in each of them.
    """
    positions, start = piece.positions, piece.positions.start[piece.variables.position]
    width, blocks = positions.widths[piece.kind[one]], piece.counts.ravel()[piece.row[one]] // piece.freed.shape[1]
    is_share = (piece.row[one] == piece.row[other]) & (piece.kind[one] < positions.num_kinds - 1)
    return (is_share & (np.abs(start[one] - start[other]) > (blocks - 1) * width)) * width.astype(float)


def hamiltonian(
    problem: Problem, whole: Piece, formulation: BlockFormulation, costs: tuple[Ints, Ints, Floats]
) -> Expression:
    """cost + Placeholder("share")·Σ share[m,b] + Placeholder("overlap")·Σ overlap[b,t], and likewise for the rules.

    `costs` is the objective (8): two variables, and what they cost when both are set. One variable twice is its cost
    of moving.
    """
    positions, (cell, slot, position) = whole.positions, whole.variables
    x = np.array([Binary(label) for label in whole.labels], dtype=object)
    families: dict[str, dict[str, Expression]] = {family: {} for family in (SHARE, OVERLAP, *positions.rules)}
    for b, m in np.argwhere(problem.shares).tolist():
        row = np.flatnonzero((cell == b) & (whole.kind == m))
        wanted, width = int(whole.counts[b, m]), int(positions.widths[m])
        families[SHARE][f"{m},{b}"] = share_expression(formulation, x[row].tolist(), wanted, width)
        if CONTIGUOUS in families:
            charges = np.triu(split_charges(whole, row[:, None], row))
            families[CONTIGUOUS][f"{m},{b}"] = pairs_expression(x[row].tolist(), charges)
    too_close = guard_charges(positions)
    for b, t in np.ndindex(*problem.shape[:2]):
        own = (cell == b) & (slot == t)
        start, end = positions.start[position[own]], positions.end[position[own]]
        families[OVERLAP][f"{b},{t}"] = overlap_expression(formulation, x[own].tolist(), start, end)
        if GUARD in families:
            families[GUARD][f"{b},{t}"] = pairs_expression(
                x[own].tolist(), too_close[np.ix_(position[own], position[own])]
            )
    objective = [cost * x[one] * x[other] for one, other, cost in zip(*(part.tolist() for part in costs), strict=True)]
    penalties = [
        weighted(family, {f"{family}[{indices}]": violation for indices, violation in members.items()})
        for family, members in families.items()
    ]
    return total([part for part in (*objective, *penalties) if not isinstance(part, int)])


def weighted(weight: str, violations: Mapping[str, Expression]) -> Expression:
    """Named constraints times one placeholder. A constraint that nothing can break is a plain 0, and is left out."""
    named = [Constraint(value, label=label) for label, value in violations.items() if not isinstance(value, int)]
    return Placeholder(weight) * total(named) if named else 0


def pairs_expression(blocks: Sequence[Expression], matrix: Floats) -> Expression:
    """Σ matrix[i, j]·blocks[i]·blocks[j]"""
    return total([float(matrix[one, other]) * blocks[one] * blocks[other] for one, other in np.argwhere(matrix)])


class Coefficients(NamedTuple):
    """Of a constraint that treats all its variables alike, so that two of them show every coefficient."""

    coupling: float
    linear: float
    offset: float


def share_coefficients(formulation: BlockFormulation, width: int, blocks: int) -> Coefficients:
    """For a slice that wants `blocks` blocks of `width` base RBs."""
    return _coefficients(_share_template(formulation), share=1, width=width, blocks=blocks)


def overlap_coefficients(formulation: BlockFormulation) -> Coefficients:
    """For the blocks over one base RB."""
    return _coefficients(_overlap_template(formulation), overlap=1)


@cache
def _share_template(formulation: BlockFormulation) -> Any:
    violation = share_expression(formulation, [Binary("a"), Binary("b")], Placeholder("blocks"), Placeholder("width"))
    return weighted("share", {"share": violation}).compile()


@cache
def _overlap_template(formulation: BlockFormulation) -> Any:
    violation = overlap_expression(formulation, [Binary("a"), Binary("b")], np.array([0, 0]), np.array([1, 1]))
    return weighted("overlap", {"overlap": violation}).compile()


def _coefficients(template: Any, **placeholders: float) -> Coefficients:
    qubo, offset = template.to_qubo(feed_dict=placeholders)
    return Coefficients(_coefficient(qubo, "a", "b"), _coefficient(qubo, "a", "a"), offset)


def _coefficient(qubo: dict[tuple[str, str], float], one: str, other: str) -> float:
    return qubo.get((one, other), qubo.get((other, one), 0.0))
