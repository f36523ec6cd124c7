"""Which constraints an allocation breaks, and where."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qslice.core.arrays import Bools, chunks, concatenated_ranges
from qslice.slicing.model.allocation import RunTable
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario


@dataclass(frozen=True)
class Violation:
    """`constraint` is share, overlap, band, block or aligned."""

    constraint: str
    cell: str
    slice: str
    slot: int | None
    start: int | None
    message: str


def find_violations(problem: Problem, runs: RunTable) -> list[Violation]:
    scenario = problem.scenario
    return [*_misplaced_runs(problem, runs), *_overlaps(scenario, runs), *_wrong_shares(scenario, runs)]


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
    checks = {
        "band": (outside, f"leaves the grid of {num_slots} slot(s) by {num_rbs} base RBs"),
        "block": ((runs.length % width != 0) | (runs.length < 1), "is not a whole number of blocks of {} base RBs"),
        "aligned": (forbidden_blocks(problem, runs), "does not start at a multiple of {}"),
    }
    for constraint, (broken, cause) in checks.items():
        for number in np.flatnonzero(broken).tolist():
            yield _at_run(problem.scenario, runs, number, constraint, cause.format(width[number]))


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
