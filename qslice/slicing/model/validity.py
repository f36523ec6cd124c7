"""Which constraints an allocation breaks, and where."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qslice.core.arrays import IDLE, Bools, Grid, Ints, chunks, concatenated_ranges
from qslice.slicing.model.allocation import RunTable, block_starts
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario


@dataclass(frozen=True)
class Violation:
    """`constraint` is share, overlap, band, block, aligned, or one of the rules: contiguous, guard_rbs, reserved."""

    constraint: str
    cell: str
    slice: str
    slot: int | None
    start: int | None
    message: str


def find_violations(problem: Problem, runs: RunTable) -> list[Violation]:
    scenario = problem.scenario
    return [
        *_misplaced_runs(problem, runs),
        *_overlaps(scenario, runs),
        *_wrong_shares(scenario, runs),
        *_narrow_guards(problem, runs),
        *_split_shares(problem, runs),
    ]


def obeys_rules(problem: Problem, cell: Ints | int, layouts: Grid) -> Bools:
    """Whether each of `layouts`, [..., slots, base RBs], keeps to the allowed starts, the guard and `contiguous`.

    `cell` is the cell of them all, or an array that gives each one's. Shares and whole blocks are taken for granted.
    """
    rb = np.arange(problem.num_rbs)
    cells, slots = np.asarray(cell)[..., None, None], np.arange(problem.num_slots)[:, None]
    obeys = problem.allowed.allows(cells, slots, block_starts(layouts, problem.widths), rb)
    if problem.guard_rbs:
        last_used = np.maximum.accumulate(np.where(layouts != IDLE, rb, 0), axis=-1)[..., :-1]
        below = np.take_along_axis(layouts, last_used, axis=-1)
        obeys[..., 1:] &= rb[:-1] - last_used >= problem.guards[below, layouts[..., 1:]]
    if problem.contiguous:
        first_slot = layouts[..., :1, :]
        one_run_each = _count_runs(first_slot) == _count_runs(np.sort(first_slot, axis=-1))
        obeys &= (layouts == first_slot) & one_run_each[..., None]
    return np.asarray(obeys.all(axis=(-2, -1)))


def _count_runs(rows: Grid) -> Ints:
    return ((np.diff(rows, prepend=np.int8(IDLE)) != 0) & (rows != IDLE)).sum(axis=-1)


def forbidden_blocks(problem: Problem, runs: RunTable) -> Bools:
    """For each run, whether any of its blocks inside the grid starts where `problem.allowed` forbids it."""
    _, num_slots, num_rbs = problem.shape
    width = problem.widths[runs.slice]
    starts_inside = (runs.start >= 0) & (runs.slot >= 0) & (runs.slot < num_slots)
    num_blocks = np.minimum(-(-runs.length // width), (num_rbs - runs.start) // width).clip(0) * starts_inside
    forbidden = np.zeros(len(width), dtype=bool)
    for part in chunks(len(width), int(num_blocks.max(initial=1))):
        counts = num_blocks[part]
        run = np.repeat(np.arange(len(counts)), counts) + part.start
        start = runs.start[run] + width[run] * concatenated_ranges(np.zeros_like(counts), counts)
        forbidden[run[~problem.allowed.allows(runs.cell[run], runs.slot[run], runs.slice[run], start)]] = True
    return forbidden


def _at_run(scenario: Scenario, runs: RunTable, number: int, constraint: str, cause: str) -> Violation:
    cell, owner = scenario.cells[runs.cell[number]].name, scenario.slices[runs.slice[number]].name
    slot, start = int(runs.slot[number]), int(runs.start[number])
    message = f"{constraint}: cell {cell!r}, slot {slot}, base RB {start}: the run of slice {owner!r} {cause}"
    return Violation(constraint, cell, owner, slot, start, message)


def _misplaced_runs(problem: Problem, runs: RunTable) -> Iterator[Violation]:
    _, num_slots, num_rbs = problem.shape
    width = problem.widths[runs.slice]
    outside = (runs.start < 0) | (runs.start + runs.length > num_rbs) | (runs.slot < 0) | (runs.slot >= num_slots)
    forbidden = forbidden_blocks(problem, runs)
    checks = {
        "band": (outside, f"leaves the grid of {num_slots} slot(s) by {num_rbs} base RBs"),
        "block": ((runs.length % width != 0) | (runs.length < 1), "is not a whole number of blocks of {} base RBs"),
        "aligned": (
            forbidden & (runs.start % width != 0) & problem.scenario.grid.aligned,
            "does not start at a multiple of {}",
        ),
    }
    for constraint, (broken, cause) in checks.items():
        for number in np.flatnonzero(broken).tolist():
            yield _at_run(problem.scenario, runs, number, constraint, cause.format(width[number]))
    for number in np.flatnonzero(forbidden).tolist():
        cell, index, slot, start, length = (column[number] for column in runs)
        reserved = problem.allowed.reserved[problem.allowed.pattern[cell, slot], index]
        if len(covered := start + np.flatnonzero(reserved[start : start + length])):
            cause = f"covers {len(covered)} reserved base RB(s), from base RB {covered[0]}"
            yield _at_run(problem.scenario, runs, number, "reserved", cause)


def _narrow_guards(problem: Problem, runs: RunTable) -> Iterator[Violation]:
    if not problem.guard_rbs:
        return
    order = np.lexsort((runs.start, runs.slot, runs.cell))
    low, high = order[:-1], order[1:]
    gap_rbs = runs.start[high] - runs.start[low] - runs.length[low]
    same_slot = (runs.cell[low] == runs.cell[high]) & (runs.slot[low] == runs.slot[high])
    too_close = same_slot & (gap_rbs >= 0) & (gap_rbs < problem.guards[runs.slice[low], runs.slice[high]])
    for pair in np.flatnonzero(too_close).tolist():
        other = problem.scenario.slices[runs.slice[low[pair]]].name
        cause = f"lies {gap_rbs[pair]} unused base RB(s) above slice {other!r}, and the guard is {problem.guard_rbs}"
        yield _at_run(problem.scenario, runs, high[pair], "guard_rbs", cause)


def _split_shares(problem: Problem, runs: RunTable) -> Iterator[Violation]:
    """A slice has one run, the same in every slot, if it fills all slots from its lowest base RB to its highest."""
    if not problem.contiguous:
        return
    row, shape = (runs.cell, runs.slice), problem.shares.shape
    lowest, end, given = np.full(shape, np.iinfo(np.int32).max), np.zeros(shape, int), np.zeros(shape, int)
    np.minimum.at(lowest, row, runs.start)
    np.maximum.at(end, row, runs.start + runs.length)
    np.add.at(given, row, runs.length)
    for number, index in np.argwhere((given > 0) & (given < (end - lowest) * problem.num_slots)):
        cell, owner = problem.scenario.cells[number].name, problem.scenario.slices[index].name
        wanted = "one run" if problem.num_slots == 1 else "one run that is the same in every slot"
        message = (
            f"contiguous: cell {cell!r}: slice {owner!r} is not {wanted}: its {given[number, index]} base RBs "
            f"are spread from base RB {lowest[number, index]} to {end[number, index] - 1}"
        )
        yield Violation("contiguous", cell, owner, None, None, message)


def _overlaps(scenario: Scenario, runs: RunTable) -> Iterator[Violation]:
    order = np.lexsort((runs.start, runs.slot, runs.cell)).tolist()
    cells, slots, starts = runs.cell.tolist(), runs.slot.tolist(), runs.start.tolist()
    ends = (runs.start + runs.length).tolist()
    farthest = -1  # of the runs so far in this cell and slot, the one that ends last
    for number in order:
        same_slot = farthest >= 0 and (cells[farthest], slots[farthest]) == (cells[number], slots[number])
        if same_slot and starts[number] < ends[farthest]:
            other = scenario.slices[runs.slice[farthest]].name
            shared_rbs = min(ends[number], ends[farthest]) - starts[number]
            yield _at_run(scenario, runs, number, "overlap", f"lies over slice {other!r} for {shared_rbs} base RB(s)")
        if not same_slot or ends[number] > ends[farthest]:
            farthest = number


def _wrong_shares(scenario: Scenario, runs: RunTable) -> Iterator[Violation]:
    given = np.zeros_like(scenario.shares)
    np.add.at(given, (runs.cell, runs.slice), runs.length)
    for number, index in np.argwhere(given != scenario.shares):
        cell, owner = scenario.cells[number].name, scenario.slices[index].name
        message = (
            f"share: cell {cell!r}: slice {owner!r} has {given[number, index]} base RBs, "
            f"and its share is {scenario.shares[number, index]}"
        )
        yield Violation("share", cell, owner, None, None, message)
