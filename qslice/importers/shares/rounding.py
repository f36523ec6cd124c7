"""From the shares of a table, in its own unit, to whole blocks that fit the grid."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qslice.core.arrays import Floats, Ints
from qslice.core.errors import InputError, located
from qslice.files.text import inform
from qslice.importers.shares.checks import ShareTable
from qslice.slicing.model.scenario import Band, Slice
from qslice.slicing.model.shares import block_widths, find_misfit, round_to_blocks

_SLACK = 0.0005  # of the grid, for each share: six times 16.7% is a full grid, written with one decimal
_WHOLE_TOLERANCE = 1e-9  # a spreadsheet's 0.1 * 300 is still 30
_ROUNDINGS_SHOWN = 40
_SIGNS = {"percent": "%", "fraction": "", "mhz": " MHz", "khz": " kHz"}
_ADVICE = "; if the shares are percentages, add --percent, or give another --unit"


def whole_blocks(path: Path, table: ShareTable, slices: Sequence[Slice], band: Band, channel_mhz: float | None) -> Ints:
    """Base RBs, [cells, slices]. `channel_mhz` is the band with its guard bands, if that is known."""
    widths = block_widths([item.numerology for item in slices])
    with located(path):
        if table.unit in ("rbs", "blocks"):
            return _as_given(table, table.values * (widths if table.unit == "blocks" else 1), slices, widths, band)
        band_khz = 12 * 15 * 2 ** min(item.numerology for item in slices) * band.num_rbs
        whole = {"percent": 100, "fraction": 1, "mhz": band_khz / 1000, "khz": band_khz}[table.unit]
        most = whole * (1 + _SLACK * np.count_nonzero(table.values, axis=1))
        if channel_mhz and table.unit in ("mhz", "khz"):
            most = most * channel_mhz * 1000 / band_khz
        totals, sign = table.values.sum(axis=1), _SIGNS[table.unit]
        for cell in np.flatnonzero(totals > most)[:1]:
            raise InputError(
                f"{table.place(cell)}: cell {table.cells[cell]!r}: the shares add up to {totals[cell]:g}{sign}, which "
                f"is more than the {whole:g}{sign} of the whole grid; correct them, or give another --unit"
            )
    grid_rbs = band.num_rbs * band.num_slots
    fitted_rbs = table.values * grid_rbs / np.maximum(totals, whole)[:, None]
    shares = round_to_blocks(fitted_rbs, widths, band.num_slots, band.num_rbs)
    inform(path, _describe_rounding(table, table.values * grid_rbs / whole, shares, slices, grid_rbs))
    return shares


def _as_given(table: ShareTable, given_rbs: Floats, slices: Sequence[Slice], widths: Ints, band: Band) -> Ints:
    def place(cell: int, index: int) -> str:
        return f"line {table.lines[cell, index]}: cell {table.cells[cell]!r}, slice {slices[index].name!r}"

    grid_rbs = band.num_rbs * band.num_slots
    for is_wrong, cause in (
        (abs(table.values - table.values.round()) > _WHOLE_TOLERANCE, "is not a whole number"),
        (given_rbs.round() > grid_rbs, f"does not fit in the grid's {grid_rbs} base RBs"),
    ):
        for cell, index in np.argwhere(is_wrong)[:1]:
            value = table.values[cell, index]
            raise InputError(f"{place(cell, index)}: '{value:.15g}' {cause}{_ADVICE if value <= 100 else ''}")
    shares = given_rbs.round().astype(np.int64)
    if misfit := find_misfit(shares, widths, band.num_slots, band.num_rbs):
        advice = _ADVICE if shares[misfit.cell].sum() == 100 else ""
        if misfit.slice is not None:
            raise InputError(f"{place(misfit.cell, misfit.slice)}: {misfit.cause}{advice}")
        raise InputError(
            f"{table.place(misfit.cell)}: cell {table.cells[misfit.cell]!r}: its shares {misfit.cause}{advice}"
        )
    return shares


def _describe_rounding(
    table: ShareTable, wanted_rbs: Floats, shares: Ints, slices: Sequence[Slice], grid_rbs: int
) -> str:
    moved_rbs = abs(shares - wanted_rbs).round(9)
    count = np.count_nonzero(moved_rbs)
    if not count:
        return f"in the grid's {grid_rbs} base RBs the shares are whole blocks; none needed rounding"
    lines = [f"rounded {count:,} share(s) of {grid_rbs} base RBs to whole blocks:"]
    largest = np.argsort(-moved_rbs, axis=None, kind="stable")[: min(count, _ROUNDINGS_SHOWN)]
    for cell, index in zip(*np.unravel_index(np.sort(largest), moved_rbs.shape), strict=True):
        share = shares[cell, index]
        lines.append(
            f"  {table.cells[cell]}, {slices[index].name}: {table.values[cell, index]:g}{_SIGNS[table.unit]} is "
            f"{wanted_rbs[cell, index]:.2f} RBs -> {share} ({100 * share / grid_rbs:.1f}%)"
        )
    if count > _ROUNDINGS_SHOWN:
        lines.append(f"  and {count - _ROUNDINGS_SHOWN:,} more, none by over {moved_rbs.flat[largest[-1]]:.2f} RBs")
    if lost := np.count_nonzero((table.values > 0) & (shares == 0)):
        lines.append(f"  {lost:,} share(s) of less than a block became 0")
    return "\n".join(lines)
