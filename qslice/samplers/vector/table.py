"""A model in the form that the kernel reads: whole numbers where they are accurate enough, and few entries a flip.

The kernel keeps a row of *fields* for each variable: what setting it would cost in each lane. A row for each squared
sum follows, then one for each inequality, and holds that sum. A flip adds the variable's entries to the rows that
they name.

Variables that follow one another often have nearly the same couplings, as in a one-hot or a window constraint. The
row of such a variable holds only its field's difference from the one before, which the kernel *carries* along the
sweep. A run of equal couplings then takes two entries, however long it is. Integers make that exact.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qslice.core.arrays import Floats
from qslice.core.jit import kernel
from qslice.samplers.vector.lanes import LANES, aligned_zeros
from qslice.samplers.vector.model import BinaryModel

TOLERANCE = 5e-3  # the most that rounding may add to β times a flip's cost, in the worst state
_SUM_ENTRIES = 8  # a sum is read at every visit, and an entry only at a flip
_DENSE_ENTRIES, _DENSE_SHARE = 50, 0.25  # a matrix is quicker from 50 entries a flip, plus a quarter of the variables
_LEAST_REPEATED = 0.2  # of the couplings, for differences to be worth looking for


class FieldTable(NamedTuple):
    """Each list by variable is three arrays: where each variable's items start, their rows and their values."""

    linear: Any  # each row of fields while all variables are 0
    entries: Any  # by variable: the rows that its flip changes, and by how much
    # What each variable adds to its own field; whether it carries; and by variable, the sums that its field takes.
    structure: Any
    inequalities: Any  # by variable: its inequalities and its coefficients there; and a fourth array of their weights


class Rounded(NamedTuple):
    """A model with whole coefficients, in multiples of `unit`, that keeps every flip's cost within `dtype`."""

    model: BinaryModel
    dtype: Any
    unit: float
    highest_beta: float  # up to which the rounding is within the tolerance


def rounded(model: BinaryModel) -> Rounded:
    """16 bits are used if they lose nothing. No β is within the tolerance if the running sums need doubles."""
    sums, size = model.sums, len(model.linear)
    whole = np.rint(sums.coefficient)
    if len(model.inequalities.index) or (whole != sums.coefficient).any() or np.abs(whole).max(initial=0) >= 2**31:
        return Rounded(model, np.int32, 1.0, -1.0)
    reach = np.abs(whole) * sums.by_sum(np.abs(whole))[sums.index]

    def worst(linear: Floats, coupling: Floats, weight: Floats) -> float:
        """The most that these coefficients can add to the cost of a flip."""
        totals = np.abs(linear)
        if len(reach):
            totals += np.bincount(sums.variable, 2 * np.abs(weight)[sums.index] * reach, size)
        return _largest_total(totals, model.first, model.second, coupling)

    # A power of two adds no rounding, and a spare bit leaves room for what there is.
    unit = math.ldexp(1.0, max(-900, math.frexp(worst(model.linear, model.coupling, sums.weight))[1] - 30))
    exact = (model.linear / unit, model.coupling / unit, 2 * sums.weight / unit)
    linear, coupling, pull = map(np.rint, exact)
    error = worst(exact[0] - linear, exact[1] - coupling, (exact[2] - pull) / 2)
    dtype: Any = np.int32
    if not error and not any((part.astype(np.int64) % 2**16).any() for part in (linear, coupling, pull)):
        dtype, unit, linear, coupling, pull = np.int16, unit * 2**16, linear / 2**16, coupling / 2**16, pull / 2**16
    result = replace(model, linear=linear, coupling=coupling, sums=sums._replace(weight=pull / 2))
    return Rounded(result, dtype, unit, -1.0 if error >= 2**29 else TOLERANCE / (error * unit) if error else math.inf)


def arranged(model: BinaryModel, dtype: Any, *, in_order: bool, is_long: bool) -> Any:
    """A `FieldTable` or a matrix, whichever sweeps faster. A short run does not repay the search for differences."""
    size, has_sums = len(model.linear), len(model.sums.index) > 0
    degree = 2 * len(model.coupling) / max(1, size)
    can_carry = in_order and is_long and dtype != np.float64
    repeated = _repeated_share(model) if can_carry else 0.0
    # A run of equal couplings has two ends, so differences take about twice the share that is not repeated.
    entries = degree * min(1.0, 2 * (1 - repeated))
    if in_order and not len(model.inequalities.index) and entries >= _DENSE_ENTRIES + _DENSE_SHARE * size:
        return make_matrix(model, dtype)
    return make_table(model, dtype, carry=can_carry and (has_sums or repeated > _LEAST_REPEATED))


def _repeated_share(model: BinaryModel) -> float:
    """The share of couplings that continue a run of equal ones, in one triangle of the matrix."""
    low, high = np.minimum(model.first, model.second), np.maximum(model.first, model.second)
    places = high.astype(np.int64) * (len(model.linear) + 1) + low
    order = np.argsort(places, kind="stable")
    repeats = (np.diff(places[order]) == 1) & (np.diff(model.coupling[order]) == 0)
    return np.count_nonzero(repeats) / max(1, len(order))


def make_table(model: BinaryModel, dtype: Any, *, carry: bool) -> FieldTable:
    """`carry` needs whole numbers, and a sweep in order."""
    sums, inequalities, size = model.sums, model.inequalities, len(model.linear)
    pull = 2 * sums.weight[sums.index] * sums.coefficient
    members, sum_rows = sums.variable.astype(np.int32), (size + sums.index).astype(np.int32)
    linear = np.concatenate([model.linear, np.zeros(len(sums.weight)), inequalities.constant])
    own, carries = np.zeros(size), np.zeros(size, dtype=bool)
    # Each entry adds its value, times the source, to the target's field.
    target, source = np.concatenate([model.first, model.second]), np.concatenate([model.second, model.first])
    value = np.concatenate([model.coupling, model.coupling])
    taken = (members, sum_rows, pull)
    if carry:
        inputs = _grouped(size, np.append(target, members), np.append(source, sum_rows), np.append(value, pull))
        target, source, value = _differences(*inputs, len(linear), own, carries)
        linear[1:size] -= carries[1:] * model.linear[:-1]
        of_sum = source >= size
        taken = (target[of_sum], source[of_sum], value[of_sum])
        target, source, value = target[~of_sum], source[~of_sum], value[~of_sum]
    first_inequality = size + len(sums.weight)
    terms = inequalities.variable.astype(np.int32), (first_inequality + inequalities.index).astype(np.int32)
    is_plain = not (carry or len(members) or len(inequalities.index))
    if not is_plain:
        own += np.bincount(members, pull * sums.coefficient, size)
        source, target = np.concatenate([source, members, terms[0]]), np.concatenate([target, sum_rows, terms[1]])
        value = np.concatenate([value, sums.coefficient, inequalities.coefficient])

    def stored(values: Floats) -> Any:
        return values if dtype == np.float64 else values.astype(np.int64).astype(dtype)  # differences may wrap

    starts, rows, values = _grouped(size, source, target, value)
    table = FieldTable(stored(linear), (starts, rows, stored(values)), None, None)
    if is_plain:
        return table
    starts, rows, values = _grouped(size, *taken)
    table = table._replace(structure=(stored(own), carries, starts, rows, stored(values)))
    if dtype != np.float64:
        return table
    starts, rows, values = _grouped(size, *terms, inequalities.coefficient)  # even if empty: one kernel serves both
    return table._replace(inequalities=(starts, rows, values, inequalities.weight[rows - first_inequality]))


def make_matrix(model: BinaryModel, dtype: Any) -> Any:
    """What the dense kernel reads: a row of couplings for each variable, those of sums too, then the linear terms."""
    size, sums = len(model.linear), model.sums
    matrix = aligned_zeros((size + 1, -(-size // LANES) * LANES), dtype)
    matrix[model.first, model.second] = matrix[model.second, model.first] = model.coupling
    for terms, weight in zip(np.split(np.arange(len(sums.index)), sums.starts()[1:-1]), sums.weight, strict=False):
        members, coefficients = sums.variable[terms], sums.coefficient[terms]
        products = 2 * weight * np.outer(coefficients, coefficients)
        np.fill_diagonal(products, 0)
        matrix[np.ix_(members, members)] += products.astype(dtype)
    matrix[size, :size] = model.linear
    return matrix


@kernel(_nrt=False)
def _largest_total(totals: Any, first: Any, second: Any, coupling: Any) -> float:
    for entry in range(len(coupling)):
        totals[first[entry]] += abs(coupling[entry])
        totals[second[entry]] += abs(coupling[entry])
    largest = 0.0
    for total in totals:
        largest = total if total > largest else largest
    return largest


def _grouped(size: int, keys: Any, columns: Any, values: Floats) -> tuple[Any, Any, Floats]:
    """Where each key's entries start, and the columns and values in that order."""
    grouped = np.zeros(size + 2, np.uint32), np.empty(len(keys), np.uint32), np.empty(len(keys))
    _sort_by_counting(keys, columns, values, *grouped)
    return grouped[0][:-1], grouped[1], grouped[2]


@kernel(_nrt=False)
def _sort_by_counting(keys: Any, columns: Any, values: Any, starts: Any, new_columns: Any, new_values: Any) -> None:
    for key in keys:
        starts[key + 2] += 1
    for key in range(2, len(starts)):
        starts[key] += starts[key - 1]
    for entry in range(len(keys)):
        place = starts[keys[entry] + 1]
        starts[keys[entry] + 1] += 1
        new_columns[place], new_values[place] = columns[entry], values[entry]


def _differences(starts: Any, sources: Any, values: Floats, num_rows: int, own: Floats, carries: Any) -> Any:
    """Targets, sources and values, with each field as a difference where that is shorter. Fills `own`, `carries`."""
    room = 3 * len(values) + 2
    found = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room)
    count = _subtract_rows(starts, sources, values, np.zeros(num_rows), own, carries, *found)
    return [part[:count] for part in found]


@kernel(_nrt=False)
def _subtract_rows(
    starts: Any, sources: Any, values: Any, dense: Any, own: Any, carries: Any, target: Any, source: Any, value: Any
) -> int:
    count = 0
    for row in range(len(own)):
        before, begin, end = starts[row - 1 if row else 0], starts[row], starts[row + 1]
        for entry in range(before, end):
            dense[sources[entry]] += values[entry] if entry >= begin else -values[entry]
        # A variable's coupling to itself is ours to choose. This choice continues the run that it lies in.
        chosen, dense[row] = -dense[row], 0
        found, saved = count, np.int64(end) - begin
        for entry in range(before, end + (row > 0)):
            column = np.int64(sources[entry]) if entry < end else row - 1
            if column == row - 1 and entry < end:
                continue
            difference = dense[column] - (own[column] if entry == end else 0)
            dense[column] = 0
            if difference:
                target[found], source[found], value[found] = row, column, difference
                found += 1
                saved -= _SUM_ENTRIES if column >= len(own) else 1
        for entry in range(begin, end):
            saved += (_SUM_ENTRIES - 1) * (sources[entry] >= len(own))
        if saved > 0 and row > 0:  # the first row has none before it, though dropping zeros may shorten it
            carries[row], own[row], count = True, chosen, found
        else:
            for entry in range(begin, end):
                target[count], source[count], value[count] = row, sources[entry], values[entry]
                count += 1
    return count
