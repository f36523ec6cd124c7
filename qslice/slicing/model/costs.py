"""An objective as data. Solvers read this and nothing else, so a new objective changes none of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from qslice.core import limits
from qslice.core.arrays import Bools, Floats, Ints, read_only
from qslice.core.errors import InputError
from qslice.core.validation import shortened
from qslice.slicing.model.scenario import Scenario

MAX_FUNCTION_PAIRS = 2_000_000  # slices² × offsets, for which a function in Python is called
_SHIFTED_CALLS = 50_000  # that check a function at other places in the band


class Block(NamedTuple):
    """What `PairCosts.from_functions` passes. It covers the base RBs from `start` up to, but not including, `end`."""

    slice: str
    numerology: int
    start: int
    end: int

    @property
    def width(self) -> int:
        return self.end - self.start


PairFunction = Callable[[Block, Block], float]


@dataclass(frozen=True, eq=False, init=False)
class PairCosts:
    """An objective: what one block, the victim, pays for another in the same slot. `from_functions` is the easy way.

    A victim of slice m at base RB n of cell b pays `weight[b, m] * table[m, m′, n′ − n + num_rbs − 1]` for a block of
    slice m′ at n′. The table is `within` for its own cell, and `across` times the link's weight for a linked one. The
    objective is the sum over all ordered pairs of blocks. A single number stands for a whole array of it.

    Args:
        weight: [cells, slices], none negative.
        within: [slices, slices, 2·num_rbs − 1].
        across: The same shape.

    Example:
        >>> import qslice
        >>> def every_pair(scenario):  # each block pays 1 for each other block in its cell and slot
        ...     return qslice.PairCosts(within=1)
        >>> scenario = qslice.generate("full", cells=1, slices=1, rbs=3)
        >>> qslice.solve(scenario, "heuristic", objective=every_pair).objective
        6.0
    """

    weight: Floats  # [cells, slices]
    within: Floats  # [slices, slices, 2·num_rbs − 1]; solvers get zeros for blocks that would overlap
    across: Floats  # the same shape

    def __init__(self, weight: ArrayLike = 1.0, within: ArrayLike = 0.0, across: ArrayLike = 0.0) -> None:
        for name, values in (("weight", weight), ("within", within), ("across", across)):
            try:
                array = np.asarray(values)
            except ValueError:  # rows of unequal length
                array = np.array(None)
            if array.dtype.kind not in "biuf":
                hint = "; PairCosts.from_functions takes functions" if callable(values) else ""
                raise InputError(f"{name}: should be an array of real numbers, not {shortened(values)}{hint}")
            object.__setattr__(self, name, read_only(array, float))

    @classmethod
    def from_functions(
        cls,
        scenario: Scenario,
        *,
        within: PairFunction | None = None,
        across: PairFunction | None = None,
        weight: Callable[[str, str], float] | None = None,
    ) -> Self:
        """From `within(victim, other)` for two blocks of one cell, and `across(victim, other)` for linked cells.

        A block has `slice`, `numerology`, `start`, `end` and `width`. Each pair counts twice, once with either block as
        the victim. A cost may depend on how far apart the blocks are, but not on where in the band they lie.

        Args:
            scenario: The scenario that the objective is for.
            within: What a block pays for another in its own cell.
            across: What it pays for one in a linked cell, before the link's weight.
            weight: Given the names of a cell and a slice, a factor on what that slice's blocks pay in that cell.

        Example:
            >>> import qslice
            >>> def matches(scenario):
            ...     return qslice.PairCosts.from_functions(scenario, across=lambda victim, other: -(victim == other))
            >>> scenario = qslice.generate("full", cells=2, slices=1, rbs=3)
            >>> qslice.solve(scenario, "heuristic", objective=matches).objective
            -6.0
        """
        if not isinstance(scenario, Scenario):
            raise InputError(f"PairCosts.from_functions takes the scenario first, not {shortened(scenario)}")
        used, num_offsets = scenario.shares.any(axis=0), 2 * scenario.grid.num_rbs - 1
        advice = "give PairCosts arrays instead"
        limits.check_limit(int(used.sum()) ** 2 * num_offsets, MAX_FUNCTION_PAIRS, "pairs of blocks", advice)
        weights = np.ones(scenario.shares.shape)
        if weight is not None:
            for cell, index in np.argwhere(scenario.shares).tolist():
                weights[cell, index] = _called("weight", weight, scenario.cells[cell].name, scenario.slices[index].name)
        in_cell, linked = can_meet(scenario)
        return cls(
            weights, _tabulated(scenario, "within", within, in_cell), _tabulated(scenario, "across", across, linked)
        )

    @property
    def num_rbs(self) -> int:
        return (self.within.shape[2] + 1) // 2

    def pair_matrix(self, cell: int, blocks: tuple[Ints, Ints], other: int, other_blocks: tuple[Ints, Ints]) -> Floats:
        """The cost, both ways, of each block of `cell` with each of `other`: itself, or a cell linked with weight 1.

        Blocks are given as (slices, starts), and are taken to share a slot.
        """
        table = self.within if cell == other else self.across
        slices, starts = (column[:, None] for column in blocks)
        other_slices, other_starts = other_blocks
        offset, centre = other_starts - starts, self.num_rbs - 1
        return (
            self.weight[cell, slices] * table[slices, other_slices, centre + offset]
            + self.weight[other, other_slices] * table[other_slices, slices, centre - offset]
        )


def shared_rbs(widths: Ints, num_rbs: int) -> Ints:
    """Base RBs that two blocks have in common, shaped like the tables of PairCosts."""
    offset = np.arange(1 - num_rbs, num_rbs)
    return np.maximum(0, np.minimum(widths[:, None, None], offset + widths[None, :, None]) - np.maximum(0, offset))


def can_meet(scenario: Scenario) -> tuple[Bools, Bools]:
    """The entries of `within` and of `across` at which some cell has each slice, and the band has room for both."""
    widths, num_rbs = scenario.widths, scenario.grid.num_rbs
    offset, used = np.arange(1 - num_rbs, num_rbs), scenario.shares.sum(axis=0) > 0
    span_rbs = np.maximum(widths[:, None, None], offset + widths[None, :, None]) - np.minimum(0, offset)
    across = (span_rbs <= num_rbs) & np.outer(used, used)[..., None]
    return across & (shared_rbs(widths, num_rbs) == 0), across


def by_starts(by_offset: Floats) -> Floats:
    """One row of a table as a matrix, [the other's start, the victim's start]."""
    row, num_rbs, step = np.ascontiguousarray(by_offset), (len(by_offset) + 1) // 2, by_offset.itemsize
    return np.ndarray((num_rbs, num_rbs), row.dtype, row, offset=(num_rbs - 1) * step, strides=(step, -step)).copy()


def _tabulated(scenario: Scenario, name: str, function: PairFunction | None, wanted: Bools) -> Floats:
    """Each pair is placed lowest in the band, and then checked higher up: everywhere, if that is quick."""
    table = np.zeros(wanted.shape)
    if function is None:
        return table
    num_rbs, widths, rng = scenario.grid.num_rbs, scenario.widths.tolist(), np.random.default_rng(0)
    blocks = [
        [Block(item.name, item.numerology, start, start + width) for start in range(num_rbs - width + 1)]
        for item, width in zip(scenario.slices, widths, strict=True)
    ]
    checks = max(1, _SHIFTED_CALLS // max(1, int(wanted.sum())))
    for victim, other, column in np.argwhere(wanted).tolist():
        offset = column - num_rbs + 1
        victims, others = blocks[victim][max(0, -offset) :], blocks[other][max(0, offset) :]
        table[victim, other, column] = cost = _called(name, function, victims[0], others[0])
        places = min(len(victims), len(others))
        for shift in range(1, places) if places <= checks else [places - 1, *rng.integers(places, size=checks)]:
            if not math.isclose(shifted := _called(name, function, victims[shift], others[shift]), cost):
                raise InputError(
                    f"{name}: gives {cost:g} for {victims[0], others[0]}, but {shifted:g} for the same pair {shift} "
                    "base RB(s) higher. A cost may depend on how far apart two blocks are, but not on where they lie"
                )
    return table


def _called(name: str, function: Callable[..., Any], *arguments: Any) -> float:
    value = function(*arguments)
    if not isinstance(value, float | int | Real | np.bool_) or not math.isfinite(value):
        raise InputError(f"{name}: should return a finite number, not {shortened(value)}, for {arguments}")
    return float(value)
