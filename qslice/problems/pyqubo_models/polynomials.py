"""Polynomials over bits. Each maps a sorted tuple of variables' numbers to its coefficient; () is the constant."""

import math
from fractions import Fraction

import numpy as np

from qslice.core.arrays import Bools, Floats

Term = tuple[int, ...]
Polynomial = dict[Term, float]
ROUNDING = 2.0**-49  # of the sizes that a few additions have summed


def values_at(polynomial: Polynomial, states: Bools) -> Floats:
    """Of a polynomial of degree two, for `states` [states, variables]."""
    always = states.shape[1]
    ends = np.array([(*term, always, always)[:2] for term in polynomial], dtype=np.int64).reshape(-1, 2)
    padded = np.column_stack([states, np.ones(len(states), dtype=bool)])
    return (padded[:, ends[:, 0]] & padded[:, ends[:, 1]]) @ np.array(list(polynomial.values()))


def size_of(polynomial: Polynomial) -> float:
    return math.fsum(map(abs, polynomial.values()))


def simplest(value: float, error: float) -> float:
    """A short decimal or fraction within `error` of `value`, if there is one. This undoes a subtraction's rounding."""
    if abs(value) <= error:
        return 0.0
    if not error or not math.isfinite(value) or value.is_integer():
        return value
    for near in (float(f"{value:.6g}"), float(Fraction(value).limit_denominator(10_000)), float(f"{value:.10g}")):
        if abs(near - value) <= error:
            return near
    return value
