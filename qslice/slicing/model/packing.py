"""Turning an order of blocks into a layout of one cell. `fitting` makes such a layout obey a scenario's rules."""

from collections import deque
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qslice.core.arrays import IDLE, Grid, Ints
from qslice.slicing.model.fitting import nearest_layouts, random_runs
from qslice.slicing.model.problem import Problem


class Packer:
    """Fills a cell's slots from base RB 0 of slot 0. A `cursor` counts base RBs along that way."""

    def __init__(self, problem: Problem) -> None:
        _, self._num_slots, self._num_rbs = problem.shape
        self.size_rbs = self._num_slots * self._num_rbs
        self.widths: list[int] = problem.item_widths.tolist()
        self._may_start = problem.allowed.in_band
        self._widest_first = sorted(range(problem.num_slices), key=lambda index: -self.widths[index])

    @cached_property
    def room(self) -> list[list[int]]:
        """The most blocks of an item that fit between a base RB and the end of its slot, [items][base RBs + 1]."""
        rooms = []
        for width, may_start in zip(self.widths, self._may_start.tolist(), strict=True):
            rooms.append(room := [0] * (self._num_rbs + 1))
            for start in reversed(range(self._num_rbs)):
                room[start] = room[start + width] + 1 if may_start[start] else room[start + 1]
        return rooms

    def can_place(self, item: int, cursor: int, blocks_left: Sequence[int]) -> bool:
        """Whether `item`, a slice or IDLE, can start at `cursor` and leave room for the other blocks."""
        slot, start = divmod(cursor, self._num_rbs)
        if not self._may_start[item, start]:
            return False
        end, later_slots = start + self.widths[item], self._num_slots - slot - 1
        needed_rbs = 0
        for index in self._widest_first:
            width, room = self.widths[index], self.room[index]
            needed_rbs += width * (blocks_left[index] - (index == item))
            if needed_rbs > width * (room[end] + later_slots * room[0]):
                return False
        return True

    def pack(self, order: Ints) -> Grid:
        """Lay out blocks (slice indices) and idle RBs (IDLE) in `order`, as [slots, base RBs].

        An item that cannot go next, because of a slot's end, alignment or the room that others need, waits
        for the first place where it can. Idle RBs that `order` leaves out come last.
        """
        widths = np.array(self.widths)[order]
        if not self._may_start[order, (np.cumsum(widths) - widths) % self._num_rbs].all():
            order = self._reorder_to_fit(order.tolist())
            widths = np.array(self.widths)[order]
        layout = np.full(self.size_rbs, IDLE, dtype=np.int8)
        layout[: widths.sum()] = np.repeat(order, widths)
        return layout.reshape(self._num_slots, self._num_rbs)

    def _reorder_to_fit(self, order: list[int]) -> Ints:
        order = order + [IDLE] * (self.size_rbs - sum(self.widths[item] for item in order))
        turns: dict[int, deque[int]] = {}
        for turn, item in enumerate(order):
            turns.setdefault(item, deque()).append(turn)
        blocks_left = [len(turns.get(index, ())) for index in range(len(self.widths) - 1)] + [0]
        fitted, cursor = [], 0
        while turns:
            # What is left can be packed, and that packing starts with something, so one item always passes.
            waiting = sorted(turns, key=lambda item: turns[item][0])
            item = next(item for item in waiting if self.can_place(item, cursor, blocks_left))
            fitted.append(item)
            cursor += self.widths[item]
            blocks_left[item] -= 1
            turns[item].popleft()
            if not turns[item]:
                del turns[item]
        return np.array(fitted)


def random_grid(problem: Problem, rng: np.random.Generator) -> Grid:
    """Each cell's blocks and idle RBs in a random order. Under rules, a valid layout near that, or random runs."""
    cells = np.arange(problem.num_cells)
    if problem.contiguous:
        return random_runs(problem, cells, rng)
    packer, items = Packer(problem), np.append(np.arange(problem.num_slices), IDLE)
    grid = np.stack([packer.pack(rng.permutation(np.repeat(items, counts))) for counts in problem.item_counts])
    return nearest_layouts(problem, cells, grid, rng) if problem.has_rules else grid
