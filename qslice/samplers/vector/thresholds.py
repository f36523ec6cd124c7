"""The random numbers that decide flips. A flip is made if β times its cost is at most its threshold."""

import math
from typing import Any

from qslice.core.jit import kernel
from qslice.samplers.vector.lanes import as_float32, halves, load, reinterpreted, store

SPAN = 64  # rows of thresholds drawn at a time, which then stay in the fastest cache
HIGHEST_THRESHOLD = 21.5  # just over 31·ln 2
_OWN_BITS = 0xFFFF << 15
_MANTISSA = 2**23
# A polynomial for (m − 1)·ln 2 − ln m, for m from 1 to 2. It is too high by 0 to 1.3e-4.
_CURVE = (1.048692, -2.1280249, 1.4699401, -0.4471786, 0.0565718)
_C0, _C1, _C2, _C3, _C4 = _CURVE[0] + (127 + 31) * math.log(2), *_CURVE[1:]
_LOG_PER_BIT = math.log(2) / _MANTISSA


@kernel(_nrt=False)
def draw_thresholds(generators: Any, thresholds: Any, gibbs: bool) -> None:
    """Fill `SPAN` rows with −ln u for Metropolis, or ln(1 − u) − ln u for Gibbs, with u uniform.

    Each u has 16 bits of its own. The bits below them decide one flip in 65,536, so a lane draws those once for all
    rows. `generators` has a column for each SFC64 generator, with its state as NumPy keeps it.
    """

    def minus_log(odd: Any) -> Any:
        """−ln(odd / 2³¹). A float's bits are its logarithm, but for a curve in the mantissa."""
        bits = reinterpreted(as_float32(odd))
        m = reinterpreted(bits & _MANTISSA - 1 | 127 * _MANTISSA)
        return (((_C4 * m + _C3) * m + _C2) * m + _C1) * m + (_C0 - as_float32(bits) * _LOG_PER_BIT)

    a, b, c, counter = load(generators, 0), load(generators, 1), load(generators, 2), load(generators, 3)
    low_bits = halves(a + b + counter) >> 17 | 1
    for row in range(0, SPAN + 2, 2):  # the last step leaves a fresh word for the next call
        a, b, c, counter = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + (a + b + counter), counter + 1
        if row < SPAN:
            drawn = halves(a + b + counter)
            store(thresholds, row, reinterpreted(drawn << 15 & _OWN_BITS | low_bits))
            store(thresholds, row + 1, reinterpreted(drawn >> 1 & _OWN_BITS | low_bits))
    store(generators, 0, a)
    store(generators, 1, b)
    store(generators, 2, c)
    store(generators, 3, counter)
    for row in range(SPAN):  # short separate loops let the processor overlap more rows
        u = reinterpreted(load(thresholds, row))
        store(thresholds, row, minus_log(u) - minus_log(2**31 - u) if gibbs else minus_log(u))
