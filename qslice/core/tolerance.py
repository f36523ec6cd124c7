"""When two values of an objective count as equal. No tolerance is absolute, since an objective may be of any size."""

import math

_OF_VALUE = 1e-9
_OF_SCALE = 1e-12


def equal_objectives(one: float | None, other: float | None, scale: float = 0.0) -> bool:
    """Equal but for the rounding of floating-point sums. None equals nothing.

    Terms of opposite sign can cancel to nearly zero, and leave their rounding behind. `scale` is the size of such
    terms: `Problem.scale`.
    """
    if one is None or other is None:
        return False
    return math.isclose(one, other, rel_tol=_OF_VALUE, abs_tol=_OF_SCALE * abs(scale))


def at_most(value: float, limit: float, scale: float = 0.0) -> bool:
    return value <= limit or equal_objectives(value, limit, scale)
