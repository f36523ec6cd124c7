"""The allocations under way, in the form that the kernels read, and applying moves to them.

A *line* is one cell's slots end to end. For each base RB it says which run lies there and how far that reaches, so
nothing has to scan the band. A line is worked out again only when its cell has moved.

A *move* is a list of runs, sorted by start: those that it takes away, with sign −1, and those that it adds, with +1.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qslice.core.arrays import IDLE, Bools, Grid, Ints
from qslice.core.jit import inlined, kernel
from qslice.slicing.model.allowed import allowed_run_starts
from qslice.slicing.model.problem import Problem

Line = NDArray[np.int16]  # [base RBs + 1, columns]; the last row is the line's end
OWNER, BEFORE, AFTER, INTO_UNIT = range(4)  # the run's slice; base RBs to its start and end, and to the unit's start
START, END, SLICE, SIGN = range(4)  # the columns of a list of runs
ZERO: Any = np.int64(0)  # given a literal 0, numba would compile a function once more
_WHOLE_RUN = 0x3FFF  # as a mask: wider than any band


class MoveRules(NamedTuple):
    """What a move has to respect. A *unit* is what it cannot cut: a block, or under `contiguous` a whole run.

    Under `contiguous` all slots are equal, so a line holds only the first.
    """

    num_rbs: int
    widths: Ints  # [items]
    unit_masks: Ints  # [items]: a place in a run, ANDed with this, is its place in the unit
    pattern: Ints  # [cells, slots of a line]
    may_start: Bools  # [patterns, items, base RBs], for a unit
    guards: Ints  # [items, items]
    guard_rbs: int
    aligned: bool
    contiguous: bool
    are_given: bool  # whether the scenario has any rules, beyond alignment


def move_rules(problem: Problem) -> MoveRules:
    masks, pattern, may_start = problem.item_widths - 1, problem.allowed.pattern, problem.allowed.may_start
    if problem.contiguous:
        cells = np.arange(problem.num_cells)
        masks[:IDLE], pattern = _WHOLE_RUN, cells[:, None]
        may_start = allowed_run_starts(problem.scenario, problem.allowed, cells)
    # Fresh arrays have one type whatever the problem, so the kernels are compiled once.
    return MoveRules(
        problem.num_rbs,
        np.array(problem.item_widths, np.int64),
        np.array(masks, np.int64),
        np.array(pattern, np.int32, order="C"),
        np.array(may_start, order="C"),
        np.array(problem.guards, np.int64),
        problem.guard_rbs,
        problem.scenario.grid.aligned,
        problem.contiguous,
        problem.has_rules,
    )


class Layouts:
    """Copies of one allocation, each of which then goes its own way. Cell b of copy c is row c · cells + b."""

    def __init__(self, rules: MoveRules, start: Grid, copies: int = 1) -> None:
        self._rules, self._shape = rules, start.shape
        self.owners = np.tile(start[:, : rules.pattern.shape[1]].reshape(len(start), -1), (copies, 1))
        self.lines = np.zeros((len(self.owners), self.owners.shape[1] + 1, 4), np.int16)
        rows = np.arange(len(self.owners))
        self.apply(rows, np.zeros((len(rows), 2), np.int64), np.zeros((0, 4), np.int32), np.ones(len(rows), bool))

    def apply(self, rows: Ints, spans: Ints, runs: Ints, bits: Bools) -> None:
        _apply(self.owners, self.lines, self._rules.num_rbs, self._rules.unit_masks, rows, spans, runs, bits)

    def grid(self, copy: int = 0) -> Grid:
        cells, slots, num_rbs = self._shape
        grid = self.owners[copy * cells : (copy + 1) * cells].reshape(cells, -1, num_rbs)
        return grid.repeat(slots // grid.shape[1], axis=1)


@kernel(error_model="numpy", _nrt=False)
def _apply(
    owners: Grid, lines: Any, num_rbs: int, unit_masks: Ints, rows: Ints, spans: Ints, runs: Ints, bits: Bools
) -> None:
    for bit in range(len(bits)):
        if bits[bit]:
            layout = owners[rows[bit]]
            for sign in (-1, 1):
                for run in range(spans[bit, 0], spans[bit, 1]):
                    if runs[run, SIGN] == sign:
                        for rb in range(runs[run, START], runs[run, END]):
                            layout[rb] = runs[run, SLICE] if sign > 0 else IDLE
            _describe_runs(layout, num_rbs, unit_masks, lines[rows[bit]])


@inlined
def _describe_runs(layout: Grid, num_rbs: int, unit_masks: Ints, line: Line) -> None:
    for slot_end in range(num_rbs, len(layout) + 1, num_rbs):
        start = slot_end - num_rbs
        while start < slot_end:
            owner, end = layout[start], start + 1
            while end < slot_end and layout[end] == owner:
                end += 1
            for rb in range(start, end):
                line[rb, OWNER], line[rb, BEFORE], line[rb, AFTER] = owner, rb - start, end - rb
                line[rb, INTO_UNIT] = (rb - start) & unit_masks[owner]
            start = end


@inlined
def slot_start(rb: int, num_rbs: int) -> int:
    return rb - rb % num_rbs if rb >= num_rbs else 0  # most lines have one slot, and a division is slow
