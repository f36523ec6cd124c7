"""An allocation as NR bandwidth parts: the table that a base station's configuration needs."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from qslice.core.errors import InputError
from qslice.core.result import Allocation, Result
from qslice.files.atomic import check_suffix, write_json
from qslice.files.spreadsheet import write_csv
from qslice.slicing.evaluation.evaluator import as_solved, valid_grid
from qslice.slicing.model.allocation import AllocationLike, grid_runs
from qslice.slicing.model.scenario import Scenario, check_is_scenario

BWP_SUFFIXES = (".csv", ".json")
_COLUMNS = ("cell", "slice", "scs_khz", "start_prb", "num_prbs", "location_and_bandwidth")
_MOST_PRBS = 275  # the size that TS 38.331 assumes for locationAndBandwidth, whatever the carrier's
_ADVICE = "solve with --contiguous --aligned"


def bandwidth_parts(
    scenario: Scenario, result: Result | AllocationLike, out: str | os.PathLike[str] | None = None
) -> list[dict[str, Any]]:
    """A row for each (cell, slice) with a share, as `--bwp` saves them.

    A row has `cell`, `slice`, `scs_khz`, `start_prb`, `num_prbs` and `location_and_bandwidth`. PRBs are the slice's
    own, counted from the band's lower edge. Raises InputError unless the allocation is valid, contiguous and aligned.

    Args:
        scenario: The scenario that was solved.
        result: A Result, or an allocation.
        out: A .csv or .json file to save the rows in as well.

    Example:
        >>> import qslice
        >>> scenario = qslice.generate(cells=1, layout="full", slices=1, rbs=106)
        >>> (row,) = qslice.bandwidth_parts(scenario, qslice.solve(scenario, "heuristic", contiguous=True))
        >>> row["start_prb"], row["num_prbs"], row["location_and_bandwidth"]
        (0, 106, 28875)
    """
    check_is_scenario(scenario)
    if isinstance(result, Result):
        scenario, result = as_solved(scenario, result), result.allocation
    grid = valid_grid(scenario, Allocation(result))
    for cell in np.flatnonzero((grid != grid[:, :1]).any(axis=(1, 2)))[:1]:
        raise InputError(
            f"cell {scenario.cells[cell].name!r} changes from slot to slot, which bandwidth parts cannot; {_ADVICE}"
        )
    rows: dict[tuple[int, int], dict[str, Any]] = {}
    for cell, index, _, start, length in np.column_stack(grid_runs(grid[:, :1])).tolist():
        name, owner, width = scenario.cells[cell].name, scenario.slices[index], int(scenario.widths[index])
        place, start_prb, num_prbs = f"cell {name!r}: slice {owner.name!r}", start // width, length // width
        if (cell, index) in rows:
            raise InputError(f"{place} has several runs, and a bandwidth part is one; {_ADVICE}")
        if start % width:
            raise InputError(f"{place} starts at base RB {start}, between two of its own PRBs; {_ADVICE}")
        if start_prb + num_prbs > _MOST_PRBS:
            raise InputError(
                f"{place} ends at its PRB {start_prb + num_prbs}, and an NR carrier has at most {_MOST_PRBS}"
            )
        values = name, owner.name, 15 * 2**owner.numerology, start_prb, num_prbs
        rows[cell, index] = dict(zip(_COLUMNS, (*values, location_and_bandwidth(start_prb, num_prbs)), strict=True))
    table = [rows[key] for key in sorted(rows)]
    if out is not None:
        check_suffix(Path(out), BWP_SUFFIXES)
        save_bandwidth_parts(Path(out), table)
    return table


def location_and_bandwidth(start_prb: int, num_prbs: int) -> int:
    """The field of 3GPP TS 38.331: the resource indicator value of TS 38.214, for a part of 275 PRBs."""
    if num_prbs - 1 <= _MOST_PRBS // 2:
        return _MOST_PRBS * (num_prbs - 1) + start_prb
    return _MOST_PRBS * (_MOST_PRBS - num_prbs + 1) + _MOST_PRBS - 1 - start_prb


def check_gives_bandwidth_parts(scenario: Scenario, *, contiguous: bool, aligned: bool) -> None:
    """Raises InputError if a solver's answer under these rules need not be a table of bandwidth parts."""
    has_wide_blocks = scenario.shares[:, scenario.widths > 1].any()
    if not contiguous or (has_wide_blocks and not aligned):
        raise InputError(f"a bandwidth part is one run of a slice's own PRBs; {_ADVICE}")
    for cell, index in np.argwhere(scenario.block_counts > _MOST_PRBS * scenario.grid.num_slots)[:1]:
        raise InputError(
            f"cell {scenario.cells[cell].name!r}: slice {scenario.slices[index].name!r} has "
            f"{scenario.block_counts[cell, index] // scenario.grid.num_slots} PRBs, "
            f"and an NR carrier has at most {_MOST_PRBS}"
        )


def save_bandwidth_parts(path: Path, rows: list[dict[str, Any]]) -> None:
    if path.suffix.lower() == ".csv":
        write_csv(path, _COLUMNS, (row.values() for row in rows))
    else:
        write_json(path, rows)
