"""One cell's constraints on its runs, as PyQUBO expressions.

y[m][n] is 1 if the run of slice m starts at base RB n. PyQUBO never frees an expression, so equal cells share one
compilation. The objective is a table already, and does not go through it.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from pyqubo import Binary
from scipy import sparse

from qslice.qubo.forms import Forms
from qslice.qubo.model import AT_MOST, EQUAL, QUBO
from qslice.slicing.encodings.expressions import OVERLAP, SHARE, Expression, total
from qslice.slicing.encodings.runs.starts import Cell, Run

_Bits = dict[Run, dict[int, Expression]]  # y


class Constraint(NamedTuple):
    family: str
    indices: tuple[int, ...]  # tell it from the cell's others of that family
    sense: str


def _one_start_each(y: _Bits) -> Iterator[tuple[Constraint, Expression]]:
    for run, starts in y.items():
        yield Constraint(SHARE, (run.slice,), EQUAL), total(list(starts.values())) - 1


def _end_to_end(cell: Cell, y: _Bits) -> Iterator[tuple[Constraint, Expression]]:
    """In a full cell, a run starts wherever one ends. These couplings are local and of one size, which suits chips."""
    for n in sorted({cell.num_rbs}.union(*y.values())):
        starting = [starts[n] for starts in y.values() if n in starts]
        ending = [starts[n - run.length] for run, starts in y.items() if n - run.length in starts]
        at_edge = (n == 0) - (n == cell.num_rbs)
        yield Constraint(OVERLAP, (n,), EQUAL), total([*starting, *(-1 * bit for bit in ending)]) - at_edge


def _no_clashes(cell: Cell, y: _Bits, for_walls: bool) -> Iterator[tuple[Constraint, Expression]]:
    """Two runs clash if they overlap, or leave less than the guard between them.

    A product of two starts is negative on a broken domain wall, and would reward it. "At most one" never is.
    """
    for one, other in combinations(cell.runs, 2):
        guard, products = cell.guard(one, other), []
        for n, bit in y[one].items():
            clashing = [y[other][k] for k in other.starts if -other.length - guard < k - n < one.length + guard]
            if clashing and for_walls:
                yield Constraint(OVERLAP, (one.slice, other.slice, n), AT_MOST), bit + total(clashing) - 1
            elif clashing:
                products.append(bit * total(clashing))
        if products:
            yield Constraint(OVERLAP, (one.slice, other.slice), QUBO), total(products)


@lru_cache(maxsize=1024)
def cell_constraints(cell: Cell, for_walls: bool) -> tuple[tuple[Constraint, ...], Forms]:
    """The cell's bits are numbered in order of run and start."""
    numbers = iter(range(cell.num_bits))
    y = {run: {n: Binary(str(next(numbers))) for n in run.starts} for run in cell.runs}
    # A wall moves one start at a time, and the equalities would not tell it which way to go.
    apart = _no_clashes(cell, y, for_walls) if cell.idle_rbs or for_walls else _end_to_end(cell, y)
    constraints, offsets, terms = [], [], []
    for number, (constraint, expression) in enumerate([*_one_start_each(y), *apart]):
        qubo, offset = expression.compile().to_qubo()
        constraints.append(constraint)
        offsets.append(offset)
        terms += sorted((number, *sorted(map(int, pair)), round(bias)) for pair, bias in qubo.items())
    row, first, second, bias = np.array(terms, dtype=np.int64).reshape(-1, 4).T
    own, shape = first == second, (len(constraints), cell.num_bits)
    linear = sparse.csr_array((bias[own].astype(float), (row[own], first[own])), shape=shape)
    pairs = row[~own], first[~own], second[~own], bias[~own].astype(float)
    return tuple(constraints), Forms(np.array(offsets, dtype=float), linear, *pairs)
