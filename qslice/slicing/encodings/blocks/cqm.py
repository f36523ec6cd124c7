"""Problem (8) to (12) with its constraints kept as constraints, for integer programming and hybrid solvers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import dimod
import numpy as np

from qslice.core import limits
from qslice.core.errors import InputError
from qslice.options.declare import takes_options
from qslice.options.export import CqmOptions
from qslice.options.idle import warn_if_idle
from qslice.problems.interface import SCENARIO, as_subject
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.encodings.blocks.terms import Terms
from qslice.slicing.encodings.expressions import CONTIGUOUS, GUARD, OVERLAP, SHARE
from qslice.slicing.encodings.runs.formulation import RunBits
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.problem import Problem


class _Block(NamedTuple):
    label: str
    cell: int
    slot: int
    slice: int
    start: int
    end: int


class _Constraint(NamedTuple):
    """Σ added − Σ subtracted, compared with `limit`."""

    indices: tuple[Any, ...]  # the family first
    added: list[str]
    sense: str
    limit: int
    subtracted: Iterable[str] = ()


@takes_options(CqmOptions)
def to_cqm(scenario: Any, **options: Any) -> dimod.CQM:
    """A scenario as a dimod constrained quadratic model, whose optimum is the least total cost.

    The bit `x_m_b_n_t` places a block of slice m at base RB n of slot t in cell b. All constraints are linear.
    `qslice.save` writes the model as .cqm or .lp.

    Args:
        scenario: A Scenario, or its file's path.
        **options: Those listed below.

    Example:
        >>> import qslice
        >>> cqm = qslice.to_cqm(qslice.load("builtin:tiny-idle"))
        >>> list(qslice.ConstrainedProblem.from_cqm(cqm).families)
        ['share', 'overlap']
    """
    checked, scenario = CqmOptions.from_dict(options), as_subject(scenario)
    if scenario.kind != SCENARIO:
        raise InputError(f"only a scenario is written as a constrained model, and {scenario.name} is one already")
    problem: Problem = make_problem(scenario, checked)
    warn_if_idle(checked, problem.objective)
    terms = BlockModel(problem, "tuned", checked.cutoff).terms
    piece, (cell, slot, position) = terms.piece, terms.piece.variables
    columns = np.column_stack([cell, slot, piece.kind, piece.positions.start[position], piece.positions.end[position]])
    blocks = [_Block(label, *row) for label, row in zip(piece.labels, columns.tolist(), strict=True)]
    objective, products = _objective(terms, checked.linear)
    cqm = dimod.CQM()
    cqm.set_objective(objective)
    constraints = [*_shares(problem, blocks), *_overlaps(blocks), *_guards(problem, blocks), *products]
    if problem.contiguous:
        runs = RunBits(problem)
        cqm.add_variables(dimod.BINARY, runs.labels)
        constraints += _one_run_each(runs, blocks)
    for indices, added, sense, limit, subtracted in constraints:
        summed = [*((label, 1) for label in added), *((label, -1) for label in subtracted)]
        cqm.add_constraint_from_iterable(summed, sense, limit, label="_".join(map(str, indices)))
    return cqm


def _objective(terms: Terms, is_linear: bool) -> tuple[dimod.BQM, list[_Constraint]]:
    """(8), and the cost of moving. A linear one has a bit z for each product, held only on the side where it gains."""
    labels, costly = terms.piece.labels, terms.cost != 0
    pairs = terms.first[costly], terms.second[costly], terms.cost[costly]
    if not is_linear:
        return dimod.BQM.from_numpy_vectors(terms.linear_cost, pairs, 0, dimod.BINARY, variable_order=labels), []
    limits.check_limit(len(pairs[0]), limits.MAX_QUBO_BITS, "products to make linear", "a cutoff drops the weakest")
    costs, constraints = dict(zip(labels, terms.linear_cost.tolist(), strict=True)), []
    for one, other, cost in zip(*(part.tolist() for part in pairs), strict=True):
        costs[z := f"z_{one}_{other}"] = cost
        if cost > 0:
            constraints += [_Constraint(("product", one, other), [labels[one], labels[other]], "<=", 1, [z])]
        else:
            constraints += [
                _Constraint(("product", one, other, end), [z], "<=", 0, [labels[end]]) for end in (one, other)
            ]
    return dimod.BQM(costs, {}, 0, dimod.BINARY), constraints


def _shares(problem: Problem, blocks: list[_Block]) -> Iterator[_Constraint]:
    """(9)"""
    rows = defaultdict(list)
    for block in blocks:
        rows[block.slice, block.cell].append(block.label)
    for (m, b), labels in rows.items():
        yield _Constraint((SHARE, m, b), labels, "==", int(problem.block_counts[b, m]))


def _overlaps(blocks: list[_Block]) -> Iterator[_Constraint]:
    """(11), which implies (10)."""
    over = defaultdict(list)
    for block in blocks:
        for n in range(block.start, block.end):
            over[block.cell, n, block.slot].append(block.label)
    return (_Constraint((OVERLAP, *rb), labels, "<=", 1) for rb, labels in sorted(over.items()) if len(labels) > 1)


def _guards(problem: Problem, blocks: list[_Block]) -> Iterator[_Constraint]:
    """No block starts within the guard above the end of a block of another width."""
    ending, starting = defaultdict(list), defaultdict(list)
    for block in blocks if problem.guard_rbs else ():
        ending[block.end - block.start, block.cell, block.end, block.slot].append(block.label)
        starting[block.cell, block.start, block.slot].append(block)
    for (width, b, n, t), lower in ending.items():
        for gap in range(min(problem.guard_rbs, problem.num_rbs - n)):
            if upper := [block.label for block in starting[b, n + gap, t] if block.end - block.start != width]:
                yield _Constraint((GUARD, b, n, t, width, gap), lower + upper, "<=", 1)


def _one_run_each(runs: RunBits, blocks: list[_Block]) -> Iterator[_Constraint]:
    """A block is placed if and only if a run y that holds it is. The share then leaves room for exactly one run."""
    problem, holding = runs.problem, defaultdict(list)
    columns = np.column_stack([runs.cell, runs.slice, runs.start, runs.length]).tolist()
    for label, (b, m, start, length) in zip(runs.labels, columns, strict=True):
        for n in range(start, start + length, problem.widths[m]):
            holding[m, b, n].append(label)
    for block in blocks:
        position = block.slice, block.cell, block.start
        yield _Constraint((CONTIGUOUS, *position, block.slot), [block.label], "==", 0, holding[position])
