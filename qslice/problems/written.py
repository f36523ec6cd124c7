"""A model as an LP or MPS file writes it, before it is checked and made into arrays."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qslice.core.errors import InputError
from qslice.core.validation import shortened
from qslice.problems.dimod_models import checked_model, quadratic_refusal, whole_bounds
from qslice.qubo.export.variables import CONSTANT
from qslice.qubo.forms import Forms
from qslice.qubo.model import AT_LEAST, AT_MOST, EQUAL, Model, default_families

# A coefficient for each product of variables: () is the constant, and ("x", "y") is x·y.
Terms = defaultdict[tuple[str, ...], float]


@dataclass
class Variable:
    lower: float = 0.0
    upper: float = math.inf
    is_whole: bool = False


@dataclass
class Row:
    """lower ≤ terms ≤ upper, where a side that the file does not give is None."""

    terms: Terms = field(default_factory=lambda: defaultdict(float))
    lower: float | None = None
    upper: float | None = None


class _Side(NamedTuple):
    label: Hashable
    row: Hashable
    sense: str
    limit: float


@dataclass
class WrittenModel:
    variables: defaultdict[str, Variable] = field(default_factory=lambda: defaultdict(Variable))
    objective: Terms = field(default_factory=lambda: defaultdict(float))
    maximize: bool = False
    rows: dict[Hashable, Row] = field(default_factory=dict)

    def add_row(self, label: Hashable, row: Row) -> None:
        if self.rows.setdefault(label, row) is not row:
            raise InputError(f"two constraints are called {shortened(label)}")

    def checked(self) -> Model:
        """Raises InputError, naming the variable or the constraint."""
        variables = dict(self.variables)
        if variables.get(CONSTANT) == Variable(1, 1):  # how Gurobi and qslice write the objective's constant
            del variables[CONSTANT]
        bounds = [whole_bounds(name, one.lower, one.upper, one.is_whole) for name, one in variables.items()]
        lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T
        index = {name: number for number, name in enumerate(variables)}
        sides = [side for label, row in self.rows.items() for side in _sides(label, row)]
        constraints = _forms((self.rows[side.row].terms for side in sides), index)
        for owner in constraints.owner:
            raise InputError(quadratic_refusal(sides[owner].row))
        constraints.offset[:] -= [side.limit for side in sides]
        labels, senses = tuple(side.label for side in sides), [side.sense for side in sides]
        families = dict(zip(labels, default_families([side.row for side in sides], senses), strict=True))
        domains, objective = (lower, upper, np.zeros(len(index), dtype=bool)), _forms([self.objective], index)
        return checked_model(
            tuple(index), domains, objective, self.maximize, labels, constraints, senses, families.__getitem__
        )


def _sides(label: Hashable, row: Row) -> list[_Side]:
    """A range is two constraints. An infinite side that excludes nothing is none."""
    if row.lower is not None and row.lower == row.upper:
        return [_Side(label, label, EQUAL, row.lower)]
    ends = (("lower", AT_LEAST, row.lower, -math.inf), ("upper", AT_MOST, row.upper, math.inf))
    given = [(end, sense, limit) for end, sense, limit, open_end in ends if limit is not None and limit != open_end]
    return [_Side(f"{label}[{end}]" if len(given) > 1 else label, label, *side) for end, *side in given]  # type: ignore[arg-type]


def _forms(expressions: Iterable[Terms], index: dict[str, int]) -> Forms:
    offsets: list[float] = []
    linear: list[tuple[float, ...]] = []
    quadratic: list[tuple[float, ...]] = []
    for form, terms in enumerate(expressions):
        offsets.append(0.0)
        for names, coefficient in terms.items():
            factors = [index[name] for name in names if name in index]
            if not factors:
                offsets[-1] += coefficient
            elif coefficient:
                (linear if len(factors) == 1 else quadratic).append((form, *factors, coefficient))
    singles, pairs = np.array(linear, dtype="i8,i8,f8"), np.array(quadratic, dtype="i8,i8,i8,f8")
    matrix = sparse.csr_array((singles["f2"], (singles["f0"], singles["f1"])), shape=(len(offsets), len(index)))
    return Forms(np.array(offsets), matrix, *(pairs[column].copy() for column in ("f0", "f1", "f2", "f3")))
