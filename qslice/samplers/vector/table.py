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
from qslice.samplers.vector.model import BinaryModel

TOLERANCE = 5e-3  # the most that rounding may add to β times a flip's cost, in the worst state
_SUM_ENTRIES = 8  # a sum is read at every visit, and an entry only at a flip


class FieldTable(NamedTuple):
    linear: Any  # each row of fields while all variables are 0
    own: Any  # what a variable adds to its own field
    carries: Any
    takes_sums: Any
    sum_starts: Any  # by variable: the rows of sums that its field also takes, and their factors
    sum_rows: Any
    sum_values: Any
    starts: Any  # by variable: the rows that its flip changes, and by how much
    rows: Any
    values: Any
    inequalities: Any  # by variable, where its terms start; by term, its row, coefficient and weight


class Rounded(NamedTuple):
    """A model with whole coefficients, in multiples of `unit`, that keeps every flip's cost within `dtype`."""

    model: BinaryModel
    dtype: Any
    unit: float
    highest_beta: float  # up to which the rounding is within the tolerance


def rounded(model: BinaryModel, *, narrow: bool) -> Rounded:
    """With `narrow`, 16 bits are used if they lose nothing."""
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
    if narrow and not error and not any((part.astype(np.int64) % 2**16).any() for part in (linear, coupling, pull)):
        dtype, unit, linear, coupling, pull = np.int16, unit * 2**16, linear / 2**16, coupling / 2**16, pull / 2**16
    result = replace(model, linear=linear, coupling=coupling, sums=sums._replace(weight=pull / 2))
    return Rounded(result, dtype, unit, -1.0 if error >= 2**29 else TOLERANCE / (error * unit) if error else math.inf)


def make_table(model: BinaryModel, dtype: Any, *, carry: bool = False) -> FieldTable:
    """`carry` needs whole numbers, and a sweep in order."""
    sums, size = model.sums, len(model.linear)
    pull = 2 * sums.weight[sums.index] * sums.coefficient
    sum_rows = (size + sums.index).astype(np.int32)
    members = sums.variable.astype(np.int32)
    linear, own, carries = np.zeros(size + len(sums.weight)), np.zeros(size), np.zeros(size, dtype=bool)
    linear[:size] = model.linear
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
    if len(members):
        own += np.bincount(members, pull * sums.coefficient, size)
        target, source = np.append(target, sum_rows), np.append(source, members)
        value = np.append(value, sums.coefficient)
    inequalities = model.inequalities
    limited, limit_rows = inequalities.variable.astype(np.int32), (len(linear) + inequalities.index).astype(np.int32)
    if len(limited):
        linear = np.append(linear, inequalities.constant)
        target, source = np.append(target, limit_rows), np.append(source, limited)
        value = np.append(value, inequalities.coefficient)
    terms = _grouped(size, limited, limit_rows, inequalities.coefficient)
    weights = inequalities.weight[terms[1] - size - len(sums.weight)]

    def stored(values: Floats) -> Any:
        return values if dtype == np.float64 else values.astype(np.int64).astype(dtype)  # differences may wrap

    *sum_entries, sum_values = _grouped(size, *taken)
    *entries, values = _grouped(size, source, target, value)
    return FieldTable(
        stored(linear),
        stored(own),
        carries,
        sum_entries[0][1:] > sum_entries[0][:-1],
        *sum_entries,
        stored(sum_values),
        *entries,
        stored(values),
        (*terms, weights),
    )  # type: ignore[call-arg]


@kernel()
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


@kernel()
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


@kernel()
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
        if saved > 0:
            carries[row], own[row], count = True, chosen, found
        else:
            for entry in range(begin, end):
                target[count], source[count], value[count] = row, sources[entry], values[entry]
                count += 1
    return count
