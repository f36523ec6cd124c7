"""Turning an order of blocks into a valid layout of one cell."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from qslice.arrays import IDLE, Grid, Ints
from qslice.model.scenario import Scenario


class Packer:
    """Fills a cell's slots from base RB 0 of slot 0. A `cursor` counts base RBs along that way."""

    def __init__(self, scenario: Scenario) -> None:
        self._band = scenario.grid
        self.size_rbs = scenario.grid.num_slots * scenario.grid.num_rbs
        self.widths: list[int] = [*scenario.widths.tolist(), 1]  # IDLE indexes the last
        self._widest_first = sorted(range(len(scenario.slices)), key=lambda index: -self.widths[index])

    def can_place(self, item: int, cursor: int, blocks_left: Sequence[int]) -> bool:
        """Whether `item`, a slice or IDLE, can start at `cursor` and leave room for the other blocks."""
        num_rbs, aligned = self._band.num_rbs, self._band.aligned
        slot, start = divmod(cursor, num_rbs)
        end = start + self.widths[item]
        if end > num_rbs or (aligned and start % self.widths[item]):
            return False
        later_slots = self._band.num_slots - slot - 1
        needed_rbs = 0
        for index in self._widest_first:
            width = self.widths[index]
            needed_rbs += width * (blocks_left[index] - (index == item))
            in_this_slot = max(0, num_rbs // width + (-end // width)) if aligned else (num_rbs - end) // width
            if needed_rbs > width * (in_this_slot + later_slots * (num_rbs // width)):
                return False
        return True

    def pack(self, order: Ints) -> Grid:
        """Lay out blocks (slice indices) and idle RBs (IDLE) in `order`, as [slots, base RBs].

        An item that cannot go next, because of a slot's end, alignment or the room that others need, waits
        for the first place where it can. Idle RBs that `order` leaves out come last.
        """
        widths = np.array(self.widths)[order]
        starts = (np.cumsum(widths) - widths) % self._band.num_rbs
        misfit = (starts + widths > self._band.num_rbs) | (self._band.aligned & (starts % widths != 0))
        if misfit.any():
            order = self._reorder_to_fit(order.tolist())
            widths = np.array(self.widths)[order]
        layout = np.full(self.size_rbs, IDLE, dtype=np.int8)
        layout[: widths.sum()] = np.repeat(order, widths)
        return layout.reshape(self._band.num_slots, self._band.num_rbs)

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


def random_grid(scenario: Scenario, rng: np.random.Generator) -> Grid:
    """Each cell's blocks and idle RBs in a random order."""
    packer = Packer(scenario)
    items = np.append(np.arange(len(scenario.slices)), IDLE)
    counts = np.column_stack([scenario.block_counts, packer.size_rbs - scenario.shares.sum(axis=1)])
    return np.stack([packer.pack(rng.permutation(np.repeat(items, cell_counts))) for cell_counts in counts])
