"""Finding the linear equations behind a constraint that was given as a QUBO.

A sum of squares w·(Σ a·x − b)² is the same QUBO whichever way it is held. Held as equations, each gets a weight and a
multiplier of its own from the adaptive penalty, which matters most on assignment problems.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qslice.core.arrays import Floats, Ints
from qslice.qubo.forms import Forms, common_step, sum_rows
from qslice.qubo.model import EQUAL, QUBO, Model

_MOST_BITS = 3_000  # of one constraint, whose couplings are looked at as a dense matrix


class _Square(NamedTuple):
    """scale·(Σ coefficients·x[members] − target)²"""

    members: Ints
    coefficients: Floats
    target: float
    scale: float


def with_squares_as_equations(model: Model) -> tuple[Model, Floats]:
    """The same problem, and the factor on each constraint's penalty."""
    forms, rows = model.constraints, sum_rows(model.constraints)
    order = np.argsort(forms.owner, kind="stable")
    bounds = np.searchsorted(forms.owner[order], np.arange(len(forms) + 1))
    found: dict[int, list[_Square]] = {}
    for constraint in np.flatnonzero(model.senses == QUBO).tolist():
        own = order[bounds[constraint] : bounds[constraint + 1]]
        members = np.unique(np.concatenate([rows[constraint][0], forms.first[own], forms.second[own]]))
        if not 0 < len(members) <= _MOST_BITS or model.is_spin[members].any():
            continue
        linear, couplings = np.zeros(len(members)), np.zeros((len(members), len(members)))
        linear[np.searchsorted(members, rows[constraint][0])] = rows[constraint][1]
        np.add.at(
            couplings, tuple(np.searchsorted(members, (forms.first[own], forms.second[own]))), forms.coupling[own]
        )
        if squares := _squares(linear, couplings + couplings.T, forms.offset[constraint]):
            found[constraint] = [square._replace(members=members[square.members]) for square in squares]
    return _replaced(model, found) if found else (model, np.ones(len(forms)))


def _squares(linear: Floats, couplings: Floats, offset: float) -> list[_Square] | None:
    """Each connected part is one square, or else several "exactly one of these bits" that overlap."""
    squares = []
    count, part = connected_components(sparse.csr_array(couplings))
    for members in (np.flatnonzero(part == number) for number in range(count)):
        within = couplings[np.ix_(members, members)]
        is_complete = np.count_nonzero(within) == len(members) * (len(members) - 1)
        guessed = _one_square(linear[members], within) if is_complete else _one_hots(within)
        squares += [square._replace(members=members[square.members]) for square in guessed]
    rest_linear, rest, size = linear.copy(), couplings.copy(), max(np.abs(linear).max(), np.abs(couplings).max())
    for members, coefficients, target, scale in squares:
        rest[np.ix_(members, members)] -= 2 * scale * np.outer(coefficients, coefficients)
        rest_linear[members] -= scale * coefficients * (coefficients - 2 * target)
        offset -= scale * target**2
    np.fill_diagonal(rest, 0)
    is_exact = max(np.abs(rest).max(), np.abs(rest_linear).max(), abs(offset)) <= 1e-10 * size
    return squares if is_exact else None


def _one_square(linear: Floats, couplings: Floats) -> list[_Square]:
    """From coupling[i, j] = 2·a[i]·a[j] and linear[i] = a[i]·(a[i] − 2·b)."""
    if len(linear) > 2:
        first_squared = couplings[0, 1] * couplings[0, 2] / (2 * couplings[1, 2])
    else:
        first_squared = abs(couplings[0, 1]) / 2 if len(linear) == 2 else abs(linear[0])
    if first_squared <= 0:
        return []
    relative = np.append(1, couplings[0, 1:] / (2 * first_squared))
    target = (1 - linear[0] / first_squared) / 2
    if (step := common_step(np.append(relative, target))) is None:
        return [_Square(np.arange(len(linear)), relative, target, first_squared)]
    return [_Square(np.arange(len(linear)), (relative / step).round(), round(target / step), first_squared * step**2)]


def _one_hots(couplings: Floats) -> list[_Square]:
    """Cliques that cover the couplings, grown greedily."""
    squares, left = [], couplings > 0
    for bit in range(len(left)):
        while left[bit].any():
            members, candidates = [bit], left[bit].copy()
            scale = couplings[bit, candidates.argmax()] / 2
            while candidates.any():
                members.append(int(candidates.argmax()))
                candidates &= left[members[-1]] & (couplings[members[-1]] == 2 * scale)
            left[np.ix_(members, members)] = False
            squares.append(_Square(np.array(members), np.ones(len(members)), 1.0, scale))
    return squares


def _replaced(model: Model, found: dict[int, list[_Square]]) -> tuple[Model, Floats]:
    """A constraint that became equations stays in its place, as one that always holds."""
    source = np.array([constraint for constraint, squares in found.items() for _ in squares])
    members, coefficients, targets, scales = zip(
        *(square for squares in found.values() for square in squares), strict=True
    )
    rows = np.repeat(np.arange(len(source)), list(map(len, members)))
    shape = (len(source), len(model.variables))
    matrix = sparse.csr_array((np.concatenate(coefficients), (rows, np.concatenate(members))), shape=shape)
    kept = model.constraints.only(~np.isin(np.arange(len(model.labels)), source))
    replaced = replace(
        model,
        labels=(*model.labels, *(model.labels[constraint] for constraint in source)),
        constraints=Forms.stacked([kept, Forms.of_sums(matrix, -np.array(targets, dtype=float))]),
        senses=np.append(model.senses, [EQUAL] * len(source)),
        family=np.append(model.family, model.family[source]),
        is_discrete=np.append(model.is_discrete, np.zeros(len(source), dtype=bool)),
    )
    return replaced, np.append(np.ones(len(model.labels)), scales)
