"""What the built-in formulations share in PyQUBO: the names of their families of constraints, and a safe sum."""

from collections.abc import Sequence
from typing import Any

Expression = Any  # PyQUBO has no type information
SHARE, OVERLAP = "share", "overlap"
GUARD, CONTIGUOUS = "guard", "contiguous"  # of blocks, and only under those rules


def total(terms: Sequence[Expression]) -> Expression:
    """Sum in pairs: PyQUBO crashes on the deep tree that a running sum can make. The sum of nothing is 0."""
    while len(terms) > 1:
        terms = [*(a + b for a, b in zip(terms[::2], terms[1::2], strict=False)), *terms[len(terms) // 2 * 2 :]]
    return terms[0] if terms else 0
