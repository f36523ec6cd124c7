"""How each constraint of a model becomes a penalty. All of this is in the model's own variables, before any bits."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qslice.core.arrays import Bools, Floats, Ints
from qslice.qubo.forms import Forms, common_step, sum_ranges
from qslice.qubo.model import AT_LEAST, EQUAL, QUBO, Model

# The penalty of a constraint whose residual g should be 0, or at most 0.
NEEDLESS = 0  # it always holds
EQUATION = 1  # g²
PINNED = 2  # g², for an inequality whose g cannot be negative
AT_MOST_ONE = 3  # g·(g + 1)/2, where g + 1 counts bits: the sum of their pairwise products
SLACK = 4  # (g + s)², where slack bits spell s
UNBALANCED = 5  # g·(g + a), where a is the size of a typical coefficient
NATIVE = 6  # max(0, g)
GIVEN = 7  # its own QUBO

_WAYS = {"slack": SLACK, "unbalanced": UNBALANCED, "native": NATIVE}
_FINEST_SLACK = 2**20 - 1  # steps, where the coefficients have no common one


@dataclass(frozen=True, eq=False)
class Residuals:
    """By constraint."""

    kind: Ints
    sums: Forms  # g, which is zero for the kinds NEEDLESS and GIVEN
    step: Floats  # the least change of g
    room: Floats  # how many steps below 0 it can go
    is_rounded: bool  # some slack is only a fine grid


def find_residuals(model: Model, inequalities: str) -> Residuals:
    """An inequality's limit is lowered to the nearest value that its sum can take."""
    is_linear = model.senses != QUBO
    signs = sparse.diags_array(np.where(model.senses == AT_LEAST, -1.0, 1.0) * is_linear)
    matrix = sparse.csr_array(signs @ model.constraints.linear)
    matrix.eliminate_zeros()
    sums = Forms.of_sums(matrix, signs @ model.constraints.offset)
    least, greatest = sum_ranges(sums, model.lower, model.upper)
    row, spans = matrix.tocoo().row, (model.upper - model.lower)[matrix.indices]
    changes = np.abs(matrix.data) * np.where(model.is_spin[matrix.indices], 2, spans.clip(max=1))
    step = _steps(changes, matrix.indptr)
    on_grid = ~np.isnan(step)
    step[~on_grid] = np.maximum(-least[~on_grid], model.tolerances[~on_grid]) / _FINEST_SLACK
    room = np.floor((model.tolerances - least) / step + 1e-9).clip(0, np.where(on_grid, np.inf, _FINEST_SLACK))
    has_integers = np.bincount(row, (spans > 1) & ~model.is_spin[matrix.indices], len(sums)) > 0
    only_one = ~has_integers & _allows_only_one(changes, row, model.tolerances - least)
    kind: Ints = np.select(
        [
            (np.diff(model.constraints.linear.indptr) == 0) & ~np.isin(np.arange(len(sums)), model.constraints.owner),
            ~is_linear,
            model.senses == EQUAL,
            greatest <= model.tolerances,
            room == 0,
            only_one,
        ],
        [NEEDLESS, GIVEN, EQUATION, NEEDLESS, PINNED, AT_MOST_ONE],
        np.array(_WAYS[inequalities]),
    )
    counts_bits = kind == AT_MOST_ONE
    data = np.where(counts_bits[row], np.sign(matrix.data) * (spans > 0) / spans.clip(1), matrix.data)
    matrix = sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)
    step[counts_bits], room[counts_bits] = 1, 1
    floor = sum_ranges(Forms.of_sums(matrix, np.zeros(len(sums))), model.lower, model.upper)[0]
    offset = np.where(kind == EQUATION, sums.offset, -floor - room * step)
    used = Forms.of_sums(matrix, offset).only(~np.isin(kind, (NEEDLESS, GIVEN)))
    return Residuals(kind, used, step, room, bool(((kind == SLACK) & ~on_grid).any()))


def _steps(changes: Floats, bounds: Ints) -> Floats:
    """The common step of each row's `changes`, or NaN."""
    steps, filled = np.ones(len(bounds) - 1), np.flatnonzero(np.diff(bounds))
    if len(filled):
        whole = (changes % 1 == 0) & (changes < 2**53)
        steps[filled] = np.gcd.reduceat(np.where(whole, changes, 0).astype(np.int64), bounds[filled]).clip(1)
        for row in filled[~np.logical_and.reduceat(whole, bounds[filled])]:
            steps[row] = common_step(changes[bounds[row] : bounds[row + 1]]) or np.nan
    return steps


def _allows_only_one(changes: Floats, row: Ints, allowed: Floats) -> Bools:
    """Whether any one of a row's changes fits in what is `allowed`, and no two do."""
    row, changes = row[changes > 0], changes[changes > 0]
    changes = np.append(changes[np.lexsort((changes, row))], [0, 0])
    counts = np.bincount(row, minlength=len(allowed))
    first = np.cumsum(counts) - counts
    return (counts > 1) & (changes[first] + changes[first + 1] > allowed) & (changes[first + counts - 1] <= allowed)
