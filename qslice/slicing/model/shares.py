"""Whether shares fit a grid, and rounding percentages to shares that do."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qslice.core.arrays import Floats, Ints


class Misfit(NamedTuple):
    """`slice` is None when the cell's shares are at fault together."""

    cell: int
    slice: int | None
    cause: str


def block_widths(numerologies: ArrayLike) -> Ints:
    """Base RBs in one block of each slice."""
    values = np.asarray(numerologies, dtype=np.int64)
    return 2 ** (values - values.min())


def _room_rbs(width: int, num_slots: int, num_rbs: int) -> int:
    """For all blocks of `width` or more. Widths are powers of two, so this decides exactly what can be packed."""
    return num_slots * (num_rbs // width) * width


def find_misfit(shares: Ints, widths: Ints, num_slots: int, num_rbs: int) -> Misfit | None:
    """A reason why `shares`, [cells, slices] in base RBs, have no valid allocation."""
    for cell, index in np.argwhere(shares % widths)[:1].tolist():
        cause = f"{shares[cell, index]} is not a multiple of the slice's block width, {widths[index]} base RBs"
        return Misfit(cell, index, cause)
    for width in np.unique(widths).tolist():
        needed = shares[:, widths >= width].sum(axis=1)
        room = _room_rbs(width, num_slots, num_rbs)
        for cell in np.flatnonzero(needed > room)[:1].tolist():
            which = "the shares" if width == 1 else f"blocks of {width} or more base RBs"
            slots = f"{num_slots} slot(s) of {num_rbs}"
            return Misfit(
                cell, None, f"do not fit: {which} need {needed[cell]} base RBs, and {slots} have room for {room}"
            )
    return None


def round_to_blocks(wanted_rbs: Floats, widths: Ints, num_slots: int, num_rbs: int) -> Ints:
    """Shares in whole blocks that fit, near `wanted_rbs`, [cells, slices].

    All are rounded down. Then, those that gain most first, each is rounded up if the block fits and brings
    either the share closer to what was wanted, or the cell's total closer without passing it.
    """
    wanted_rbs = wanted_rbs.round(9)
    levels = np.unique(widths)
    counts_at = widths[:, None] >= levels  # [slices, levels]
    room = np.tile([_room_rbs(width, num_slots, num_rbs) for width in levels], (len(wanted_rbs), 1))
    shares = np.zeros(wanted_rbs.shape, dtype=np.int64)
    for index in np.argsort(-widths, kind="stable"):
        most_rbs = np.minimum(wanted_rbs[:, index], room[:, counts_at[index]].min(axis=1))
        shares[:, index] = most_rbs // widths[index] * widths[index]
        room -= shares[:, [index]] * counts_at[index]
    short_rbs = (wanted_rbs - shares).round(9)
    gain_rbs = 2 * short_rbs - widths
    total_rbs = np.floor(wanted_rbs.sum(axis=1) + 0.5)
    cells = np.arange(len(shares))
    for chosen in np.argsort(-gain_rbs, axis=1, kind="stable").T:
        width = widths[chosen]
        helps = (gain_rbs[cells, chosen] > 0) | (shares.sum(axis=1) + width <= total_rbs)
        fits = (room >= width[:, None] * counts_at[chosen]).all(axis=1)
        added_rbs = width * (helps & fits & (short_rbs[cells, chosen] > 0))
        shares[cells, chosen] += added_rbs
        room -= added_rbs[:, None] * counts_at[chosen]
    return shares
