"""Sweeps of 16 reads at once, one in each lane."""

import math
from typing import Any

import numpy as np

from qslice.core.jit import kernel
from qslice.samplers.vector.lanes import (
    as_bits,
    as_float32,
    load,
    prefetch,
    quarters,
    reinterpreted,
    scaled_positive,
    scaled_signed,
    store,
    where,
    zeros_like,
)

SPAN = 64  # visits between draws of thresholds, which then stay in the fastest cache
_HIGHEST_THRESHOLD = 21.5  # just over 31·ln 2
_CACHED_VARIABLES = 16_000  # the fields of more come slowly, from the outer cache or memory
_AHEAD = 40  # entries whose rows are then fetched early
_MANTISSA = 2**23
# A polynomial for (m − 1)·ln 2 − ln m, for m from 1 to 2. It is too high by 0 to 1.3e-4.
_CURVE = (1.048692, -2.1280249, 1.4699401, -0.4471786, 0.0565718)


@kernel()
def draw_thresholds(generators: Any, draws: Any, thresholds: Any, count: Any, temperature: float, gibbs: bool) -> None:
    """Fill the first `count` rows with the most that a flip may cost.

    In units of the temperature, that is −ln u for Metropolis and ln(1 − u) − ln u for Gibbs, with u uniform. Each u
    has 16 bits of its own. The bits below them decide one flip in 65,536, so a lane draws those once for all rows.
    `generators` has a column for each SFC64 generator, with its state as NumPy keeps it.
    """

    def minus_log(odd: Any) -> Any:
        """−ln(odd / 2³¹). A float's bits are its logarithm, but for a curve in the mantissa."""
        bits = reinterpreted(as_float32(odd))
        m = reinterpreted(bits & _MANTISSA - 1 | 127 * _MANTISSA)
        curve = (((_CURVE[4] * m + _CURVE[3]) * m + _CURVE[2]) * m + _CURVE[1]) * m
        return curve + (_CURVE[0] + (127 + 31) * math.log(2) - as_float32(bits) * (math.log(2) / _MANTISSA))

    a, b, c, counter = load(generators, 0), load(generators, 1), load(generators, 2), load(generators, 3)
    low_bits = quarters(a + b + counter) >> 1 | 1
    for row in range(count + 1):  # the last step leaves a fresh word for the next call
        a, b, c, counter = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + (a + b + counter), counter + 1
        store(draws, row, quarters(a + b + counter) << 15 | low_bits)
    store(generators, 0, a)
    store(generators, 1, b)
    store(generators, 2, c)
    store(generators, 3, counter)
    like = load(thresholds, 0)  # short separate loops let the processor overlap more rows
    for row in range(count if gibbs else 0):
        logistic = minus_log(load(draws, row)) - minus_log(2**31 - load(draws, row))
        store(thresholds, row, scaled_signed(like, logistic, temperature))
    for row in range(0 if gibbs else count):
        store(thresholds, row, scaled_positive(like, minus_log(load(draws, row)), temperature))


@kernel()
def sweep(table: Any, lanes: Any, temperatures: Any, order: Any, gibbs: bool) -> None:
    """One sweep at each of `temperatures`, which are in the units of the table's values.

    `order` has the variable of each visit, or is empty for sweeps in order. See `Lanes` for the reads' arrays.
    """
    _, own, carries, takes_sums, sum_starts, sum_rows, sum_values, starts, rows, values, inequalities = table
    term_starts, term_rows, coefficients, weights = inequalities
    fields, states, generators, draws, thresholds = lanes
    size, span = len(states), 1 if len(order) else SPAN
    one = np.uint64(1)  # unsigned indices spare numba its test for negative ones
    field = zeros = zeros_like(load(fields, 0))
    highest = as_float32(zeros_like(load(draws, 0))) + _HIGHEST_THRESHOLD
    for step in range(len(temperatures)):
        hopeless = scaled_positive(zeros, highest, temperatures[step])
        used, fetched = np.uint64(min(span, size)), 0
        for visit in range(0, size, span):
            draw_thresholds(generators, draws, thresholds, np.int64(used), temperatures[step], gibbs)
            used = np.uint64(0)
            first = order[step * size + visit] if len(order) else visit
            variable, last = np.uint64(first), np.uint64(min(first + span, size))
            while variable < last:
                field = field + load(fields, variable) if carries[variable] else load(fields, variable)
                if takes_sums[variable]:
                    for term in range(sum_starts[variable], sum_starts[variable + one]):
                        field = field + load(fields, sum_rows[term]) * sum_values[term]
                state = states[variable]
                cost = where(state, own[variable] - field, field)
                if len(term_rows):
                    direction = where(state, -1, zeros + 1)
                    for term in range(term_starts[variable], term_starts[variable + one]):
                        before = load(fields, term_rows[term])
                        after = before + direction * coefficients[term]
                        cost = cost + (where(after <= 0, 0, after) - where(before <= 0, 0, before)) * weights[term]
                flips = cost <= load(thresholds, used)
                # Thresholds that could not have mattered have revealed nothing, and serve the next visit.
                used += np.uint64(as_bits(cost <= hopeless) != 0)
                if as_bits(flips):
                    states[variable] = state ^ as_bits(flips)
                    change = where(flips, where(state, -1, zeros + 1), zeros)
                    field = field + change * own[variable]
                    entry, end = np.uint64(starts[variable]), np.uint64(starts[variable + one])
                    if size > _CACHED_VARIABLES:  # the next variables will probably flip too
                        begin = max(fetched, starts[variable + one])
                        fetched = min(starts[variable + one] + _AHEAD, len(rows))
                        for later in range(begin, fetched):
                            prefetch(fields, rows[np.uint64(later)])
                    while entry < end:
                        row = rows[entry]
                        store(fields, row, load(fields, row) + change * values[entry])
                        entry += one
                variable += one


@kernel()
def set_fields(table: Any, fields: Any, states: Any) -> None:
    """Work out `fields` afresh from `states`."""
    linear, _, _, _, _, _, _, starts, rows, values, _ = table
    for row in range(len(linear)):
        store(fields, row, linear[row])
    zeros = zeros_like(load(fields, 0))
    for variable in range(len(states)):
        if states[variable]:
            ones = where(states[variable], 1, zeros)
            for entry in range(starts[variable], starts[variable + 1]):
                store(fields, rows[entry], load(fields, rows[entry]) + ones * values[entry])
