"""Where each run can start in some valid layout of its cell. Only those starts get a bit."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, combinations
from typing import NamedTuple

import numpy as np

from qslice.core.arrays import Ints
from qslice.slicing.model.allowed import allowed_run_starts
from qslice.slicing.model.problem import Problem

_MOST_ORDERED_RUNS = 8  # in a cell; the search over their orders doubles with each
_MOST_QUICK_CLASHES = 100_000


class Run(NamedTuple):
    slice: int
    width: int  # of its blocks
    length: int
    starts: tuple[int, ...]


class Cell(NamedTuple):
    """All that a cell's constraints depend on, so that equal cells share the work."""

    num_rbs: int
    guard_rbs: int
    runs: tuple[Run, ...]

    @property
    def idle_rbs(self) -> int:
        return self.num_rbs - sum(run.length for run in self.runs)

    @property
    def num_bits(self) -> int:
        return sum(len(run.starts) for run in self.runs)

    @property
    def most_clashes(self) -> int:
        """A bound on the pairs of starts whose runs overlap, or lack their guard."""
        return sum(
            len(one.starts) * min(len(other.starts), one.length + other.length + 2 * self.guard(one, other))
            for one, other in combinations(self.runs, 2)
        )

    def guard(self, one: Run, other: Run) -> int:
        return self.guard_rbs if one.width != other.width else 0


def cells_of(problem: Problem) -> Iterator[Cell]:
    """One by one, so that a caller can stop at a limit. Each must have a contiguous layout."""
    widths = problem.widths.tolist()
    for number, shares in enumerate(problem.shares.tolist()):
        (allowed,) = allowed_run_starts(problem.scenario, problem.allowed, np.array([number]))
        runs = tuple(
            Run(index, widths[index], share // problem.num_slots, tuple(np.flatnonzero(allowed[index]).tolist()))
            for index, share in enumerate(shares)
            if share
        )
        yield _pruned(Cell(problem.num_rbs, problem.guard_rbs, runs))


def has_at_most_bits(problem: Problem, most: float) -> bool:
    return all(count <= most for count in accumulate(cell.num_bits for cell in cells_of(problem)))


def is_quick_to_build(problem: Problem) -> bool:
    """Each clash in a cell with idle RBs goes through PyQUBO."""
    return sum(cell.most_clashes for cell in set(cells_of(problem)) if cell.idle_rbs) <= _MOST_QUICK_CLASHES


@lru_cache(maxsize=1024)
def _pruned(cell: Cell) -> Cell:
    """A start stays if some of the other runs fit below it, and the rest above."""
    if len(cell.runs) > _MOST_ORDERED_RUNS:
        return cell
    flipped = [run._replace(starts=tuple(cell.num_rbs - run.length - n for n in run.starts)) for run in cell.runs]
    below, above = _room_needed(cell), _room_needed(cell._replace(runs=tuple(flipped)))[::-1]
    runs, sets = [], np.arange(len(below))
    for number, run in enumerate(cell.runs):
        lower, start = sets[sets >> number & 1 == 0], np.array(run.starts)[:, None]
        # `above` is reversed, so it is indexed by the runs that are not above.
        highest = cell.num_rbs - run.length - above[lower | 1 << number, number]
        fits = (below[lower, number] <= start) & (start <= highest)
        runs.append(run._replace(starts=tuple(start[fits.any(axis=1), 0].tolist())))
    return cell._replace(runs=tuple(runs))


def _room_needed(cell: Cell) -> Ints:
    """[set of runs, next run]: the fewest base RBs from the band's lower edge that hold the set, with its guard."""
    count, too_many = len(cell.runs), cell.num_rbs + 1
    guards = np.array([[cell.guard(one, other) for other in cell.runs] for one in cell.runs])
    first_end = np.full((count, too_many + 1), too_many)  # of a run that starts at some base RB or above
    for ends, run in zip(first_end, cell.runs, strict=True):
        ends[list(run.starts)] = np.add(run.starts, run.length)
        ends[:] = np.minimum.accumulate(ends[::-1])[::-1]
    room = np.full((2**count, count), too_many)
    room[0] = 0
    for placed in range(1, 2**count):
        for last in (number for number in range(count) if placed >> number & 1):
            room[placed] = np.minimum(room[placed], first_end[last, room[placed ^ 1 << last, last]] + guards[last])
    return room
