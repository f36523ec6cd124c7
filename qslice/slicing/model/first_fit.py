"""Placing one cell's shares under the rules, quickly and with no promise of success.

Sets of base RBs are integers, a bit for each. The rows of a cell lie end to end in them, with a gap between two rows.
"""

import random
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qslice.core.arrays import IDLE, Bools, Grid, Ints, chunks
from qslice.slicing.model.allowed import AllowedStarts, allowed_run_starts

if TYPE_CHECKING:
    from qslice.slicing.model.scenario import Scenario

Placement = tuple[int, ...]  # the base RBs that each demand of a task covers


class Demand(NamedTuple):
    """One slice's share, as pieces: its blocks or, under `contiguous`, its one run."""

    slice: int
    width: int  # of a block. Slices have equal widths if and only if they have equal numerologies.
    length: int  # of a piece
    num_pieces: int
    starts: int  # where a piece may start


class CellTask(NamedTuple):
    """All that decides whether a cell's shares can be placed. Under `contiguous` one row stands for every slot."""

    demands: tuple[Demand, ...]  # widest first
    num_rows: int
    num_rbs: int
    guard_rbs: int

    @property
    def stride(self) -> int:
        """From one row to the next. No guard and no run reaches across the gap."""
        return self.num_rbs + self.guard_rbs + 1

    def to_bits(self, rows: Bools) -> int:
        """From [rows, base RBs]."""
        if len(rows) > 1:
            rows = np.hstack([rows, np.zeros((len(rows), self.stride - self.num_rbs), dtype=bool)])
        return int.from_bytes(np.packbits(rows, bitorder="little").tobytes(), "little")

    def to_rows(self, bits: int) -> Bools:
        size = self.num_rows * self.stride
        packed = np.frombuffer(bits.to_bytes(size // 8 + 1, "little"), dtype=np.uint8)
        return (
            np.unpackbits(packed, count=size, bitorder="little").view(bool).reshape(-1, self.stride)[:, : self.num_rbs]
        )

    def layout(self, placement: Placement) -> Grid:
        """[rows, base RBs]"""
        layout = np.full((self.num_rows, self.num_rbs), IDLE, dtype=np.int8)
        for demand, covered in zip(self.demands, placement, strict=True):
            layout[self.to_rows(covered)] = demand.slice
        return layout


def cell_tasks(
    scenario: "Scenario", allowed: AllowedStarts, cells: Ints, shares: Ints | None = None
) -> Iterator[CellTask]:
    """`shares`, [cells, slices], stand in for the scenario's own."""
    shares = scenario.shares[cells] if shares is None else shares
    _, num_slots, num_rbs = scenario.shape
    contiguous, widths = scenario.rules.contiguous, scenario.widths.tolist()
    empty = CellTask((), 1 if contiguous else num_slots, num_rbs, min(scenario.rules.guard_rbs, num_rbs))
    widest_first = sorted(range(len(widths)), key=lambda index: -widths[index])
    for part in chunks(len(cells), num_slots * num_rbs * len(widths)):
        if contiguous:
            starts = allowed_run_starts(scenario, allowed, cells[part], shares[part])[:, None]
        else:
            starts = allowed.may_start[allowed.pattern[cells[part]]]
        for own, may_start in zip(shares[part].tolist(), starts, strict=True):
            demands = []
            for index in filter(own.__getitem__, widest_first):
                length = own[index] // num_slots if contiguous else widths[index]
                count = 1 if contiguous else own[index] // length
                demands.append(Demand(index, widths[index], length, count, empty.to_bits(may_start[:, index])))
            yield empty._replace(demands=tuple(demands))


def extended(bits: int, extra_rbs: int) -> int:
    """`bits`, and the `extra_rbs` above each."""
    done = 0
    while done < extra_rbs:
        step = min(done + 1, extra_rbs - done)
        bits, done = bits | bits << step, done + step
    return bits


def segments(bits: int) -> list[tuple[int, int]]:
    """The start and the end of each stretch of set bits, lowest first."""
    edges, found = bits ^ bits << 1, []
    while edges:
        found.append(edges.bit_length() - 1)
        edges ^= 1 << found[-1]
    return list(zip(found[::-2], found[-2::-2], strict=True))


def open_segments(task: CellTask, placement: Sequence[int], number: int, among: int = -1) -> list[tuple[int, int]]:
    """Where demand `number` has room for more pieces, if they start `among` these base RBs."""
    demand, guard = task.demands[number], task.guard_rbs
    used = guarded = 0
    for other, covered in zip(task.demands, placement, strict=True):
        used |= covered
        if other.width != demand.width:
            guarded |= covered
    used |= extended(guarded, 2 * guard) >> guard
    starts = demand.starts & among & ~(extended(used, demand.length - 1) >> demand.length - 1)
    return segments(extended(starts, demand.length - 1))


def filled(demand: Demand, covered: int, room: list[tuple[int, int]], from_top: bool) -> int:
    """`covered`, with as many of the pieces that it lacks as fit in `room`, taken in order."""
    wanted_rbs = demand.num_pieces * demand.length - covered.bit_count()
    for start, end in room:
        if not wanted_rbs:
            break
        length = min(wanted_rbs, (end - start) // demand.length * demand.length)
        covered |= (1 << length) - 1 << (end - length if from_top else start)
        wanted_rbs -= length
    return covered


def first_fit(task: CellTask, kept: Placement, rng: random.Random | None = None) -> Placement | None:
    """Add what `kept` lacks: the widest slices first, each as low as it fits; or with `rng`, in a random way."""
    placement, order = list(kept), list(range(len(kept)))
    if rng is not None:
        rng.shuffle(order)
        if rng.random() < 0.7:  # equal numerologies side by side need no guard
            rank = {task.demands[number].width: place for place, number in enumerate(order)}
            order.sort(key=lambda number: rank[task.demands[number].width])
    for number in order:
        demand = task.demands[number]
        if placement[number].bit_count() == demand.num_pieces * demand.length:
            continue
        room = open_segments(task, placement, number)
        if rng is not None:
            rng.shuffle(room)
        placement[number] = filled(demand, placement[number], room, from_top=rng is not None and rng.random() < 0.5)
        if placement[number].bit_count() < demand.num_pieces * demand.length:
            return None
    return tuple(placement)


def try_first_fit(task: CellTask, kept: Placement, rng: random.Random, tries: int) -> Placement | None:
    """The plain way, and then up to `tries` random ones."""
    placement = first_fit(task, kept)
    for _ in range(tries):
        if placement is not None:
            break
        placement = first_fit(task, kept, rng)
    return placement


def is_overfull(task: CellTask) -> bool:
    """Whether counting alone shows that the shares cannot be placed. If not, they still may not be."""
    wanted_rbs = usable = 0
    for demand in task.demands:  # each width needs room for itself and all wider ones
        usable |= extended(demand.starts, demand.length - 1)
        wanted_rbs += demand.num_pieces * demand.length
        if wanted_rbs > sum((end - start) // demand.width * demand.width for start, end in segments(usable)):
            return True
    # Numerologies that do not have a stretch to themselves pay for a guard inside one.
    num_guards = len({demand.width for demand in task.demands}) - len(segments(usable))
    return wanted_rbs + task.guard_rbs * max(0, num_guards) > usable.bit_count()
