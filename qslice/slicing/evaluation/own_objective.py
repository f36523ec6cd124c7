"""A user's own objective: a function of the scenario that returns PairCosts."""

import numpy as np
from scipy.sparse import csr_array

from qslice.core.arrays import Bools, Floats, Grid
from qslice.core.errors import InputError, located
from qslice.core.user_code import UserCode, failing_as
from qslice.core.validation import shortened
from qslice.slicing.model.allocation import block_starts
from qslice.slicing.model.costs import PairCosts, by_starts, can_meet
from qslice.slicing.model.problem import Problem

_COST_RANGE = 1e-100, 1e100  # products and sums of such costs neither vanish nor overflow


def own_costs(code: UserCode, problem: Problem) -> PairCosts:
    """Raises InputError with the cause."""
    function = code.load()
    with located(f"objective {code}"):
        if not callable(function):
            raise InputError(f"should be a function of the scenario, not {shortened(function)}")
        with code.running(), failing_as(InputError):
            costs = function(problem.scenario)
        if not isinstance(costs, PairCosts):
            raise InputError(f"should return a qslice.PairCosts, not {shortened(costs)}")
        return _checked(problem, costs)


def _checked(problem: Problem, costs: PairCosts) -> PairCosts:
    """With zeros for the pairs that no valid allocation has, whatever was given for them."""
    within, across = can_meet(problem.scenario)
    table_axes = "slices, slices, 2·num_rbs − 1"
    weight = _where(problem.shares > 0, costs.weight, "weight", "cells, slices")
    if (weight < 0).any():
        raise InputError("weight: cannot be negative; put a reward's sign in within or across")
    return PairCosts(
        weight, _where(within, costs.within, "within", table_axes), _where(across, costs.across, "across", table_axes)
    )


def _where(matters: Bools, given: Floats, name: str, axes: str) -> Floats:
    if given.ndim and given.shape != matters.shape:
        raise InputError(f"{name}: should have the shape [{axes}], which is {matters.shape}, not {given.shape}")
    values = np.where(matters, given, 0.0)
    least, most = _COST_RANGE
    for place in np.argwhere(~(np.abs(values) <= most))[:1].tolist():
        raise InputError(f"{name}{place}: should be a finite number within ±{most:g}, not {values[*place]}")
    if 0 < np.abs(values).max() < least:
        raise InputError(f"{name}: all values are below {least:g} in size; scale them up")
    return values


def value_from_costs(problem: Problem, grid: Grid) -> float:
    """The definition of PairCosts, as products of matrices."""
    costs, links = problem.costs, problem.adjacency
    linked = csr_array((links.weight, links.neighbour, links.first), shape=(problem.num_cells, problem.num_cells))
    starts, total = block_starts(grid, problem.widths), 0.0
    for other in range(problem.num_slices):
        in_own_cell = (starts == other).astype(float)
        in_linked_cells = (linked @ in_own_cell.reshape(len(grid), -1)).reshape(grid.shape)
        for table, sources in ((costs.within, in_own_cell), (costs.across, in_linked_cells)):
            for victim in np.flatnonzero(table[:, other].any(axis=1)):
                paid = sources.reshape(-1, problem.num_rbs) @ by_starts(table[victim, other])
                total += float(
                    costs.weight[:, victim] @ (paid.reshape(grid.shape) * (starts == victim)).sum(axis=(1, 2))
                )
    return total
