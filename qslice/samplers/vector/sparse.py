"""Sweeps of 16 reads at once, one in each lane. `table` says how the model and its fields are kept."""

from typing import Any

import numpy as np

from qslice.core.jit import kernel
from qslice.samplers.vector.lanes import (
    LANES,
    aligned_zeros,
    as_bits,
    as_mask,
    load,
    prefetch,
    scaled,
    store,
    where,
    zeros_like,
)
from qslice.samplers.vector.table import FieldTable
from qslice.samplers.vector.thresholds import HIGHEST_THRESHOLD, SPAN, draw_thresholds

_CACHED_VARIABLES = 16_000  # the fields of more come slowly, from the outer cache or memory
_AHEAD = 40  # entries whose rows are then fetched early
_WRONG_GUESS, _EMPTY_FLIP = 22, 4  # the cost of a mispredicted branch, and of a flip without entries, in entries


def sweep_sparse(
    table: FieldTable, states: Any, reads: int, generators: Any, temperatures: Any, gibbs: bool, order: Any
) -> None:
    """One sweep at each of `temperatures`, which are in the units of the table's values.

    `states` has, for each variable, a bit for each read. `order` has the variable of each visit, or is None for
    sweeps in order.
    """
    fields = aligned_zeros((len(table.linear) + 1, LANES), table.linear.dtype)
    thresholds = aligned_zeros((SPAN, LANES), np.float32)
    _sweep(*table, fields, thresholds, states, reads, generators, temperatures, gibbs, order)


@kernel(_nrt=False, error_model="numpy")
def _sweep(
    linear: Any,
    entries: Any,
    structure: Any,
    inequalities: Any,
    fields: Any,
    thresholds: Any,
    states: Any,
    reads: int,
    generators: Any,
    temperatures: Any,
    gibbs: bool,
    order: Any,
) -> None:
    """numba leaves out the code for an argument that is None, so a plain model compiles and runs faster."""
    starts, rows, values = entries
    size, one = np.uint64(len(states)), np.uint64(1)  # unsigned indices spare numba its test for negative ones
    field = zeros = zeros_like(load(fields, 0))
    highest, in_use = zeros_like(load(thresholds, 0)) + HIGHEST_THRESHOLD, as_mask((1 << reads) - 1)
    for row in range(len(linear)):
        store(fields, row, linear[row])
    visit = entry = np.uint64(0)
    while visit < size:
        ones = where(states[visit], 1, zeros)
        visit += one
        while entry < starts[visit]:
            store(fields, rows[entry], load(fields, rows[entry]) + ones * values[entry])
            entry += one

    flip_cost, busy, used = len(rows) / size + _EMPTY_FLIP, 0, np.uint64(SPAN)
    for step in range(len(temperatures)):
        temperature = temperatures[step]
        hopeless = scaled(zeros, highest, temperature)
        # Where the processor cannot guess which visits flip, it is quicker to treat all as flips, some in no lane.
        idle = len(states) - busy
        always = np.uint16(idle * flip_cost < _WRONG_GUESS * (idle if idle < busy else busy))
        busy, visit, fetched = 0, np.uint64(0), np.uint64(0)
        while visit < size:
            if used == SPAN:
                draw_thresholds(generators, thresholds, gibbs)
                used = np.uint64(0)
            last = visit + (np.uint64(SPAN) - used)
            last = last if last < size else size
            while visit < last:
                variable = visit if order is None else order[step, visit]
                following, state = variable + one, states[variable]
                visit += one
                direction = where(state, -1, zeros + 1)
                if structure is None:
                    cost = where(state, zeros - load(fields, variable), load(fields, variable))
                else:
                    own, carries, sum_starts, sum_rows, sum_values = structure
                    field = field + load(fields, variable) if carries[variable] else load(fields, variable)
                    term = np.uint64(sum_starts[variable])
                    while term < sum_starts[following]:
                        field = field + load(fields, sum_rows[term]) * sum_values[term]
                        term += one
                    cost = where(state, own[variable] - field, field)
                if inequalities is not None:
                    term_starts, term_rows, coefficients, weights = inequalities
                    term = np.uint64(term_starts[variable])
                    while term < term_starts[following]:
                        before = load(fields, term_rows[term])
                        after = before + direction * coefficients[term]
                        cost = cost + (where(after <= 0, 0, after) - where(before <= 0, 0, before)) * weights[term]
                        term += one
                flips = (cost <= scaled(zeros, load(thresholds, used), temperature)) & in_use
                # Thresholds that could not have mattered have revealed nothing, and serve the next visit.
                used += one if structure is None else np.uint64(as_bits((cost <= hopeless) & in_use) != 0)
                if as_bits(flips) | always:
                    busy += as_bits(flips) != 0
                    states[variable] = state ^ as_bits(flips)
                    change = where(flips, direction, zeros)
                    if structure is not None:
                        field = field + change * structure[0][variable]
                    entry, end = np.uint64(starts[variable]), np.uint64(starts[following])
                    if size > _CACHED_VARIABLES:  # the next variables will probably flip too
                        fetched = end if fetched < end else fetched
                        while fetched < end + np.uint64(_AHEAD) and fetched < np.uint64(len(rows)):
                            prefetch(fields, rows[fetched])
                            fetched += one
                    while entry < end:
                        target = rows[entry]
                        store(fields, target, load(fields, target) + change * values[entry])
                        entry += one
