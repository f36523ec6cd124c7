"""Deciding exactly whether each cell's shares can be placed under the rules.

First fit settles nearly every cell. What it cannot place goes to an exact search, so no placeable cell is refused.
"""

import random
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from qslice.core.arrays import Ints
from qslice.core.errors import InputError
from qslice.slicing.model.allowed import AllowedStarts, allowed_starts
from qslice.slicing.model.first_fit import CellTask, Placement, cell_tasks, is_overfull, try_first_fit
from qslice.slicing.model.placing_blocks import most_blocks
from qslice.slicing.model.placing_runs import most_run_rbs, order_runs

if TYPE_CHECKING:
    from qslice.slicing.model.scenario import Scenario

_TRIES_FOR_EACH_ROW = 200  # before a search, which takes thousands of times as long as one try
_MOST_TRIES = 2000
_SHORTFALL_S = 3.0  # to count the missing base RBs of a large cell, once it is known that some are
_QUICK_TRIES = 20
_MOST_RUNS_COUNTED = 10


@lru_cache(maxsize=4096)
def place(task: CellTask, contiguous: bool) -> Placement | None:
    """A valid placement, or None if there is none."""
    nothing, rng = (0,) * len(task.demands), random.Random(0)
    if (placement := try_first_fit(task, nothing, rng, tries=0)) is not None or is_overfull(task):
        return placement
    if contiguous:
        return try_first_fit(task, nothing, rng, _QUICK_TRIES) or order_runs(task)
    tries = min(_TRIES_FOR_EACH_ROW * task.num_rows, _MOST_TRIES)
    placement = try_first_fit(task, nothing, rng, tries) or most_blocks(task)[0]
    return None if _missing_rbs(task, placement) else placement


def check_placeable(scenario: "Scenario") -> None:
    """Raises InputError for the first cell whose shares cannot be placed, with the rules and the base RBs missing."""
    if not scenario.has_rules:
        return
    if scenario.rules.contiguous:
        _check_equal_slots(scenario)
    allowed = allowed_starts(scenario)
    for cell, task in enumerate(cell_tasks(scenario, allowed, np.arange(len(scenario.cells)))):
        if place(task, scenario.rules.contiguous) is None:
            raise InputError(
                f"cell {scenario.cells[cell].name!r}: its shares cannot be placed under "
                f"{_rules_in_force(scenario, allowed, cell, task)}: {_shortfall(scenario, cell, task)}"
            )


def placeable_shares(scenario: "Scenario", wanted: Ints) -> Ints:
    """Shares near `wanted`, [cells, slices], that can be placed under the rules of `scenario`.

    A cell gives up blocks of its largest share until it fits. Its other slices then take back as many of those base RBs
    as they can. Under `contiguous`, `wanted` must split equally over the slots.
    """
    allowed, shares, widths = allowed_starts(scenario), wanted.copy(), scenario.widths
    contiguous, num_slots = scenario.rules.contiguous, scenario.grid.num_slots

    def fits(cell: int) -> bool:
        (task,) = cell_tasks(scenario, allowed, np.array([cell]), shares[cell, None])
        if contiguous or is_overfull(task):
            return place(task, contiguous) is not None
        return try_first_fit(task, (0,) * len(task.demands), random.Random(0), _QUICK_TRIES) is not None

    for cell, own in enumerate(shares):
        while not fits(cell):
            largest = own.argmax()
            own[largest] -= min(own[largest], widths[largest] * num_slots)
        for index in sorted(np.flatnonzero(wanted[cell]), key=lambda index: -widths[index]):
            while own.sum() + (step := widths[index] * num_slots) <= wanted[cell].sum():
                own[index] += step
                if not fits(cell):
                    own[index] -= step
                    break
    return shares


def _check_equal_slots(scenario: "Scenario") -> None:
    num_slots = scenario.grid.num_slots
    steps = scenario.widths * num_slots
    for cell, index in np.argwhere(scenario.shares % steps)[:1].tolist():
        share, step = scenario.shares[cell, index], steps[index]
        raise InputError(
            f"cell {scenario.cells[cell].name!r}: its shares cannot be placed under the rule contiguous: slice "
            f"{scenario.slices[index].name!r} needs the same whole blocks in each of {num_slots} slots, so a multiple "
            f"of {step} base RBs; its share is {share}, and {-share % step} base RB(s) are missing to the next"
        )


def _rules_in_force(scenario: "Scenario", allowed: AllowedStarts, cell: int, task: CellTask) -> str:
    rules, names = scenario.rules, []
    if rules.contiguous:
        names.append("contiguous")
    if rules.guard_rbs and len({demand.width for demand in task.demands}) > 1:
        names.append(f"guard_rbs = {rules.guard_rbs}")
    if allowed.reserved[allowed.pattern[cell]][:, scenario.shares[cell] > 0].any():
        names.append("reserved")
    listed = f"the rule {names[0]}" if len(names) == 1 else f"the rules {', '.join(names[:-1])} and {names[-1]}"
    return f"{listed}, with aligned blocks" if scenario.grid.aligned else listed


def _missing_rbs(task: CellTask, placement: Placement) -> int:
    return sum(demand.num_pieces * demand.length for demand in task.demands) - sum(map(int.bit_count, placement))


def _shortfall(scenario: "Scenario", cell: int, task: CellTask) -> str:
    """The missing base RBs are the fewest by which the shares must shrink."""
    wanted_rbs, num_slots = int(scenario.shares[cell].sum()), scenario.grid.num_slots
    if not scenario.rules.contiguous:
        placement, bound_rbs = most_blocks(task, _SHORTFALL_S)
        if (missing_rbs := max(1, wanted_rbs - bound_rbs)) < _missing_rbs(task, placement):
            return f"at least {missing_rbs} base RB(s) are missing"
    elif len(task.demands) <= _MOST_RUNS_COUNTED:
        missing_rbs = wanted_rbs - num_slots * most_run_rbs(scenario, cell)
    else:
        return f"at least {num_slots} base RB(s) are missing"
    return f"{missing_rbs} base RB(s) are missing, for at most {wanted_rbs - missing_rbs} of the {wanted_rbs} fit"
