"""A scenario from a table of shares and a table of links."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qslice.arrays import Floats, Ints
from qslice.errors import InputError, located
from qslice.files.link_tables import read_links
from qslice.files.share_tables import ShareTable, read_shares
from qslice.model.scenario import Band, Scenario, Slice
from qslice.model.shares import block_widths, find_misfit, round_to_blocks

_PERCENT_SLACK = 0.05  # for each share: six times 16.7% is a full grid, written with one decimal


class Imported(NamedTuple):
    """`percentages`, [cells, slices], are what the table gave, if it did not give base RBs."""

    scenario: Scenario
    percentages: Floats | None


def import_scenario(
    shares_path: Path, links_path: Path | None, *, name: str, slices: Sequence[Slice], band: Band, percent: bool
) -> Imported:
    """Raises InputError with the file, the line and the cause."""
    names = [item.name for item in slices]
    table = read_shares(shares_path, names, band.num_rbs * band.num_slots, percent)
    with located(shares_path):
        shares = _whole_blocks(table, slices, band)
    links = read_links(links_path, table.cells) if links_path else []
    cells = [
        {"name": cell, "shares": {key: share for key, share in zip(names, row, strict=True) if share}}
        for cell, row in zip(table.cells, shares.tolist(), strict=True)
    ]
    with located(shares_path):
        scenario = Scenario.from_dict({"name": name, "grid": band, "slices": slices, "cells": cells, "links": links})
    return Imported(scenario, table.values if table.in_percent else None)


def _whole_blocks(table: ShareTable, slices: Sequence[Slice], band: Band) -> Ints:
    widths = block_widths([item.numerology for item in slices])
    totals = table.values.sum(axis=1)
    if table.in_percent:
        for cell in np.flatnonzero(totals > 100 + _PERCENT_SLACK * np.count_nonzero(table.values, axis=1))[:1]:
            place = f"line {table.lines[cell].max()}: cell {table.cells[cell]!r}"
            raise InputError(f"{place}: the shares add up to {totals[cell]:g}%, which is more than 100%")
        wanted_rbs = table.values * band.num_rbs * band.num_slots / np.maximum(totals, 100)[:, None]
        return round_to_blocks(wanted_rbs, widths, band.num_slots, band.num_rbs)
    shares = table.values.astype(np.int64)
    if misfit := find_misfit(shares, widths, band.num_slots, band.num_rbs):
        lines, cell = table.lines[misfit.cell], f"cell {table.cells[misfit.cell]!r}"
        if misfit.slice is None:
            place = f"line {lines.max()}: {cell}: its shares"
        else:
            place = f"line {lines[misfit.slice]}: {cell}, slice {slices[misfit.slice].name!r}:"
        advice = "; if the shares are percentages, add --percent" if totals[misfit.cell] == 100 else ""
        raise InputError(f"{place} {misfit.cause}{advice}")
    return shares
