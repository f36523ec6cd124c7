"""Making one cell's blocks valid while keeping their order. It never looks at the objective."""

import numpy as np

from qslice.core.arrays import IDLE, Floats, Grid, Ints
from qslice.slicing.model.packing import Packer


def repair_cell(packer: Packer, slices: Ints, cursors: Ints, wanted: Ints) -> Grid:
    """Drop surplus blocks, add missing ones beside their own kind, and close up. Valid blocks stay where they are.

    A cursor counts base RBs over the slots, and `wanted` is the number of blocks of each slice.
    """
    widths = np.array(packer.widths[:IDLE])
    ends = cursors + widths[slices]
    centres = (cursors + ends) / 2
    cover = _cover(cursors, ends, packer.size_rbs)
    error = np.bincount(slices, minlength=len(wanted)) - wanted
    if (error > 0).any():
        covered = np.append(0, np.cumsum(cover))
        crowding = (covered[ends] - covered[cursors]) / widths[slices]
        kept = np.ones(len(slices), dtype=bool)
        for index in np.flatnonzero(error > 0):
            own = np.flatnonzero(slices == index)
            starts_here, ends_here = np.zeros((2, packer.size_rbs + 1), dtype=np.int8)
            starts_here[cursors[own]] = ends_here[ends[own]] = 1
            company = ends_here[cursors[own]] + starts_here[ends[own]]
            kept[own[np.lexsort((company, -crowding[own]))[: error[index]]]] = False
        slices, centres = slices[kept], centres[kept]
        cover = _cover(cursors[kept], ends[kept], packer.size_rbs)
    holes: Floats = np.flatnonzero(cover == 0).astype(float) + 0.5
    for index in np.flatnonzero(error < 0):
        anchor = _anchor(np.sort(centres[slices == index]), holes)
        slices = np.append(slices, np.full(-error[index], index))
        centres = np.append(centres, np.full(-error[index], anchor))
        holes = holes[np.argsort(np.abs(holes - anchor), kind="stable")[-error[index] * widths[index] :]]
    holes = np.sort(holes)[: packer.size_rbs - int(wanted @ widths)]
    items = np.append(slices, np.full(len(holes), IDLE))
    return packer.pack(items[np.argsort(np.append(centres, holes), kind="stable")])


def _cover(cursors: Ints, ends: Ints, size_rbs: int) -> Ints:
    """The blocks over each base RB."""
    return np.cumsum(np.bincount(cursors, minlength=size_rbs + 1) - np.bincount(ends, minlength=size_rbs + 1))[:-1]


def _anchor(own_centres: Floats, holes: Floats) -> float:
    """Where missing blocks go: at the block of their kind nearest to a hole, so that little has to shift."""
    if not len(holes):
        return float(own_centres[0]) if len(own_centres) else 0.0
    if not len(own_centres):
        return float(np.median(holes))
    ordered = np.sort(holes)
    above = np.searchsorted(ordered, own_centres).clip(max=len(ordered) - 1)
    distance = np.minimum(np.abs(ordered[above] - own_centres), np.abs(ordered[(above - 1).clip(0)] - own_centres))
    return float(own_centres[distance.argmin()])
