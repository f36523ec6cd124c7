"""`exhaustive`: the optimum over every valid allocation, after counting them."""

import math

import numpy as np

from qslice.core.context import RunContext
from qslice.core.errors import InputError
from qslice.core.proposal import Proposal
from qslice.options.solver import SolverOptions
from qslice.slicing.model.candidates import Candidates
from qslice.slicing.model.enumeration import count_layouts, least_layouts_log10, list_layouts
from qslice.slicing.model.problem import Problem

MAX_ALLOCATIONS = 200_000_000
MAX_LISTED_RBS = 10_000_000  # one cell's layouts × its base RBs, which are held in memory
_CHUNK_ALLOCATIONS = 2_000_000


def propose(problem: Problem, options: SolverOptions, context: RunContext) -> Proposal:
    counts = _count_or_refuse(problem)
    cells = range(len(counts))
    candidates = Candidates(problem, [list_layouts(problem, cell) for cell in cells])
    own = [candidates.own_costs(cell) for cell in cells]
    # The cell with the most layouts is one axis of each chunk; the choices of all the others are the other axis.
    last = int(np.argmax(counts))
    outer_counts = [1 if cell == last else count for cell, count in enumerate(counts)]
    outer_links = {(a, b): candidates.link_costs(a, b) for a, b in problem.link_ends.tolist() if last not in (a, b)}
    total, step = math.prod(outer_counts), max(1, _CHUNK_ALLOCATIONS // max(counts[last], len(counts)))
    best_cost, best_choice = math.inf, [0] * len(counts)
    for first in range(0, total, step):
        rest, choice = np.arange(first, min(first + step, total)), []
        for count in outer_counts:
            rest, index = np.divmod(rest, count)
            choice.append(index)
        outer = np.zeros(len(rest)) + sum(own[cell][choice[cell]] for cell in cells if cell != last)
        outer += sum(costs[choice[a], choice[b]] for (a, b), costs in outer_links.items())
        cost = outer[:, None] + own[last]
        for cell in problem.neighbours[last]:
            needed, where = np.unique(choice[cell], return_inverse=True)
            cost += candidates.link_costs(cell, last, needed)[where]
        row, column = divmod(int(cost.argmin()), counts[last])
        if cost[row, column] < best_cost:
            best_cost = float(cost[row, column])
            context.record(best_cost)
            best_choice = [column if cell == last else int(choice[cell][row]) for cell in cells]
        context.report(first / total, f"best {best_cost:.6g}")
        if context.should_stop and first + step < total:
            return Proposal(candidates.grid(best_choice))
    return Proposal(candidates.grid(best_choice), bound=best_cost, optimal=True)


def _count_or_refuse(problem: Problem) -> list[int]:
    cells = range(problem.num_cells)
    estimates = [least_layouts_log10(problem, cell) for cell in cells]
    least_log10 = sum(log10 for log10, _ in estimates)
    is_exact = all(exact for _, exact in estimates)
    if least_log10 > 12:
        raise _too_many(f"{'about' if is_exact else 'at least'} {_scientific(least_log10)}")
    counts = []
    for cell, (log10, exact) in zip(cells, estimates, strict=True):
        count = round(10**log10) if exact and log10 < 8 else count_layouts(problem, cell)
        if count is None:
            raise _too_many(
                f"at least {_scientific(least_log10)}, too many to count" if least_log10 else "too many to count"
            )
        counts.append(count)
        if math.prod(counts) > 10**15:
            raise _too_many(f"at least {_scientific(math.log10(math.prod(counts)))}")
    if math.prod(counts) > MAX_ALLOCATIONS or max(counts) * math.prod(problem.shape[1:]) > MAX_LISTED_RBS:
        raise _too_many(f"{math.prod(counts):,}, with {max(counts):,} layouts of one cell")
    return counts


def _scientific(log10: float) -> str:
    return f"{math.floor(10 ** (log10 % 1) * 10) / 10}e{int(log10)}"


def _too_many(count: str) -> InputError:
    return InputError(
        f"too many valid allocations for exhaustive: {count}. "
        "Use the solver exact for a proof, or reorder for the best answer without one"
    )
