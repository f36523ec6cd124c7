"""Valid layouts under any rules: near some wanted layout, or at random."""

import random
from itertools import combinations

import numpy as np

from qslice.core.arrays import IDLE, Bools, Floats, Grid, Ints, chunks
from qslice.slicing.model.allocation import block_starts
from qslice.slicing.model.allowed import allowed_run_starts
from qslice.slicing.model.first_fit import CellTask, Placement, cell_tasks, filled, open_segments, try_first_fit
from qslice.slicing.model.placing import place
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.validity import obeys_rules

MOST_ORDERED_RUNS = 8  # in a cell, for which the best of all orders is found
_TRIALS = 24  # of keeping a part of the wanted layout
_TRIES_TO_COMPLETE = 3
_TRIES_FROM_NOTHING = 30
_ATTEMPTS_TO_ADAPT = 6

_Part = list[tuple[int, int]]  # demands by their number, each with the starts of some of its wanted pieces


def nearest_layouts(
    problem: Problem, cells: Ints, wanted: Grid, rng: np.random.Generator | None = None, attempts: int = 1
) -> Grid:
    """A valid layout for each of `cells` that keeps much of `wanted`, [cells, slots, base RBs].

    `wanted` may have wrong shares and broken blocks, and may break any rule. One that is valid stays as it is. Under
    `contiguous`, a cell of up to MOST_ORDERED_RUNS slices moves the fewest base RBs possible. Any other takes the best
    of `attempts` greedy ones. Without `rng` the answer is the same every time.
    """
    layouts = np.array(wanted, dtype=np.int8)
    broken = np.flatnonzero(~_are_valid(problem, cells, layouts))
    is_ordered = ((problem.shares[cells[broken]] > 0).sum(axis=1) <= MOST_ORDERED_RUNS) & problem.contiguous
    ordered, others = broken[is_ordered], broken[~is_ordered]
    for part in chunks(len(ordered), problem.num_slices * problem.num_slots * problem.num_rbs):
        rows = ordered[part]
        layouts[rows] = cheapest_runs(problem, cells[rows], _moved_by_run(problem, cells[rows], layouts[rows]))
    draws = random.Random(0 if rng is None else int(rng.integers(2**63)))
    for row, task in zip(others, cell_tasks(problem.scenario, problem.allowed, cells[others]), strict=True):
        rows = layouts[row, : task.num_rows]
        held = [task.to_bits(rows == demand.slice) for demand in task.demands]
        starts = block_starts(rows, problem.widths)
        pieces = [(number, task.to_bits(starts == demand.slice)) for number, demand in enumerate(task.demands)]
        found = []
        for _ in range(attempts):
            found.append(_keep_most(task, pieces, problem.contiguous, draws))
            draws.shuffle(pieces)
        best = max(
            found, key=lambda covered: sum((old & new).bit_count() for old, new in zip(held, covered, strict=True))
        )
        layouts[row] = task.layout(best)
    return layouts


def adapted_previous(problem: Problem) -> Grid:
    """The previous plan, made valid for the present shares and rules with few moved base RBs.

    A new cell takes after the most strongly linked cell that the plan has.
    """
    assert problem.previous is not None
    wanted, counted = problem.previous.grid.copy(), problem.previous.counted
    for cell in np.flatnonzero(~counted).tolist():
        linked = np.array(problem.neighbours[cell], dtype=int)
        if counted[linked].any():
            wanted[cell] = wanted[linked[(problem.weights_from(cell) * counted[linked]).argmax()]]
    return nearest_layouts(problem, np.arange(problem.num_cells), wanted, attempts=_ATTEMPTS_TO_ADAPT)


def random_runs(problem: Problem, cells: Ints, rng: np.random.Generator) -> Grid:
    """Under `contiguous`, a random valid layout for each of `cells`: the cheapest, if every start has a random cost."""
    layouts = np.full((len(cells), problem.num_slots, problem.num_rbs), IDLE, dtype=np.int8)
    is_ordered = (problem.shares[cells] > 0).sum(axis=1) <= MOST_ORDERED_RUNS
    ordered, others = np.flatnonzero(is_ordered), np.flatnonzero(~is_ordered)
    for part in chunks(len(ordered), problem.num_slices * problem.num_rbs):
        costs = -rng.gumbel(size=(len(ordered[part]), problem.num_slices, problem.num_rbs))
        layouts[ordered[part]] = cheapest_runs(problem, cells[ordered[part]], costs)
    for row in others:
        lengths = problem.shares[cells[row]] // problem.num_slots
        order = rng.permutation(np.append(np.arange(len(lengths)), np.full(problem.num_rbs - lengths.sum(), IDLE)))
        layouts[row] = np.repeat(order, np.append(lengths, 1)[order])
    layouts[others] = nearest_layouts(problem, cells[others], layouts[others], rng)
    return layouts


def cheapest_runs(problem: Problem, cells: Ints, costs: Floats) -> Grid:
    """Under `contiguous`, each cell's valid layout of least cost, given [cells, slices, start of the slice's run].

    The time doubles with each slice that a cell has.
    """
    rows = np.full((len(cells), problem.num_rbs), IDLE, dtype=np.int8)
    costs = np.where(allowed_run_starts(problem.scenario, problem.allowed, cells), costs, np.inf)
    present, rb = problem.shares[cells] > 0, np.arange(problem.num_rbs)
    for num_runs in np.unique(present.sum(axis=1)).tolist():
        alike = np.flatnonzero(present.sum(axis=1) == num_runs)
        for part in chunks(len(alike), max(1, 2**num_runs * num_runs * problem.num_rbs // 8)):
            which = alike[part, None]
            slices = np.nonzero(present[alike[part]])[1].reshape(len(which), num_runs)
            lengths = problem.shares[cells[which], slices] // problem.num_slots
            guards = np.minimum(problem.guards[slices[:, :, None], slices[:, None]], problem.num_rbs)
            starts = _cheapest_starts(costs[which, slices], lengths, guards)
            covers = (starts[..., None] <= rb) & (rb < (starts + lengths)[..., None])
            rows[alike[part]] = (covers * (slices[..., None] - IDLE)).sum(axis=1) + IDLE
    return np.repeat(rows[:, None], problem.num_slots, axis=1)


def _cheapest_starts(costs: Floats, lengths: Ints, guards: Ints) -> Ints:
    """[cells, runs], by dynamic programming over the set of runs placed so far, from the band's lower edge."""
    num_cells, num_runs, num_rbs = costs.shape
    cell, rb, guard = np.arange(num_cells), np.arange(num_rbs + 1), int(guards.max(initial=0))
    # least[set, last, cell, n] is the least cost of the runs in `set`, if `last` is the highest and ends by base RB n.
    least = np.full((2**num_runs, num_runs, num_cells, num_rbs + 1), np.inf, dtype=np.float32)
    start_for_end = rb - lengths.T[..., None]
    flat_start = cell[:, None] * num_rbs + start_for_end.clip(0, num_rbs - 1)
    needs_guard = guards.transpose(1, 2, 0)[..., None] > 0
    for size in range(1, num_runs + 1):
        for members in combinations(range(num_runs), size):
            placed = sum(1 << run for run in members)
            for last in members:
                paid = costs[:, last]
                if lower := [run for run in members if run != last]:
                    below = least[placed ^ 1 << last, lower, :, :num_rbs]
                    if guard:
                        guarded = np.full_like(below, np.inf)
                        guarded[..., guard:] = below[..., : num_rbs - guard]
                        below = np.where(needs_guard[last, lower], guarded, below)
                    paid = paid + below.min(axis=0)
                ending = np.where(start_for_end[last] >= 0, paid.take(flat_start[last]), np.inf)
                least[placed, last] = np.minimum.accumulate(ending, axis=1)

    starts, runs = np.zeros((num_cells, num_runs), dtype=np.int64), np.arange(num_runs)
    left, limits = np.full(num_cells, 2**num_runs - 1), np.full((num_cells, num_runs), num_rbs)
    for _ in runs:
        totals = np.where(limits >= 0, least[left[:, None], runs, cell[:, None], limits.clip(0)], np.inf)
        top = totals.argmin(axis=1)
        end = (least[left, top, cell] <= totals[cell, top, None]).argmax(axis=1)
        starts[cell, top] = end - lengths[cell, top]
        left, limits = left ^ 1 << top, starts[cell, top, None] - guards[cell, top]
    return starts


def _moved_by_run(problem: Problem, cells: Ints, wanted: Grid) -> Floats:
    """The base RBs that a slice's run would hold against `wanted`, [cells, slices, the run's start]."""
    moved = (wanted[:, None] != np.arange(problem.num_slices)[:, None, None]).sum(axis=2)
    below = np.pad(moved.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
    ends = np.minimum(np.arange(problem.num_rbs) + problem.shares[cells, :, None] // problem.num_slots, problem.num_rbs)
    return (np.take_along_axis(below, ends, axis=2) - below[..., :-1]).astype(float)


def _are_valid(problem: Problem, cells: Ints, layouts: Grid) -> Bools:
    valid = np.zeros(len(cells), dtype=bool)
    for part in chunks(len(cells), problem.num_slots * problem.num_rbs):
        valid[part] = obeys_rules(problem, cells[part], layouts[part])
        starts = block_starts(layouts[part], problem.widths)
        for index in range(problem.num_slices):  # a broken block starts, but does not add its whole width
            valid[part] &= (layouts[part] == index).sum(axis=(1, 2)) == problem.shares[cells[part], index]
            valid[part] &= (starts == index).sum(axis=(1, 2)) == problem.block_counts[cells[part], index]
    return valid


def _keep_most(task: CellTask, pieces: _Part, contiguous: bool, rng: random.Random) -> Placement:
    """Keep the wanted pieces if first fit can place the rest around them; if not, try each half of them in turn."""
    kept: Placement = (0,) * len(task.demands)
    best, parts = None, [pieces]
    for _ in range(_TRIALS):
        if not parts:
            break
        part = parts.pop()
        trial = _with_part(task, kept, part, rng)
        if trial == kept:
            continue
        if (completed := try_first_fit(task, trial, rng, _TRIES_TO_COMPLETE)) is not None:
            kept, best = trial, completed
        else:
            parts += reversed(_halves(part))
    best = best or try_first_fit(task, kept, rng, _TRIES_FROM_NOTHING) or place(task, contiguous)
    assert best is not None  # a scenario with a cell that cannot be placed is refused
    return best


def _with_part(task: CellTask, kept: Placement, part: _Part, rng: random.Random) -> Placement:
    """`kept`, with those pieces of `part` that break no rule. A slice with too many keeps its longest runs."""
    placement = list(kept)
    for number, starts in part:
        room = sorted(open_segments(task, placement, number, starts), key=lambda segment: segment[0] - segment[1])
        placement[number] = filled(task.demands[number], placement[number], room, from_top=rng.random() < 0.5)
    return tuple(placement)


def _halves(part: _Part) -> list[_Part]:
    if len(part) > 1:
        return [part[: len(part) // 2], part[len(part) // 2 :]]
    ((number, starts),) = part
    middle = ((starts & -starts).bit_length() + starts.bit_length()) // 2
    lower = starts & (1 << middle) - 1
    return [] if lower == starts else [[(number, lower)], [(number, starts ^ lower)]]
