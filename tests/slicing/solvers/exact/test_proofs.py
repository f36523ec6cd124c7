"""`bound` and `optimal` against exact rational arithmetic, with link weights of very different sizes."""

from fractions import Fraction
from itertools import combinations, pairwise, product

import numpy as np
import pytest

import qslice
from tests import plain

WEIGHTS = (1 / 3, 1e12, 1e12, 1e9, 1.0, 1e-9)


def mixed_weights(seed):
    rng = np.random.default_rng(seed)
    shares = [{"a": int(rng.integers(1, 3)), "b": int(rng.integers(0, 2)), "c": 2} for _ in range(3)]
    return qslice.Scenario.from_dict(
        {
            "grid": {"num_rbs": 5},
            "objective": {"alpha": float(rng.choice([0, 0.3, 0.5]))},
            "slices": [{"name": name, "numerology": int(name == "c")} for name in "abc"],
            "cells": [{"name": f"c{number}", "shares": own} for number, own in enumerate(shares)],
            "links": [[f"c{a}", f"c{b}", float(rng.choice(WEIGHTS))] for a, b in combinations(range(3), 2)],
        }
    )


def rational_optimum(scenario):
    """The paper's objective for the scenarios above, in which slice 2 has one wide block."""
    alpha = Fraction(scenario.objective.alpha)
    weights = [Fraction([*link, 1][2]) for link in scenario.links]
    ends = [(int(link[0][1]), int(link[1][1])) for link in scenario.links]
    rows = [[row for (row,) in plain.layouts(scenario, cell)] for cell in range(3)]
    boundary = {row: sum(sorted(pair) in ([0, 2], [1, 2]) for pair in pairwise(row)) for own in rows for row in own}
    matched = {
        (one, other): sum(a == b and a in (0, 1) for a, b in zip(one, other, strict=True))
        + 2 * (one.index(2) == other.index(2))
        for low, high in ends
        for one, other in product(rows[low], rows[high])
    }
    counts = {
        (sum(map(boundary.get, three)), *(matched[three[a], three[b]] for a, b in ends)) for three in product(*rows)
    }
    return min(
        alpha * touching - 2 * (1 - alpha) * sum(weight * rbs for weight, rbs in zip(weights, linked, strict=True))
        for touching, *linked in counts
    )


@pytest.mark.parametrize("start", ["none", "heuristic"])
def test_a_heavy_link_hides_no_light_one(start):
    proofs = 0
    for seed in range(60):
        scenario = mixed_weights(seed)
        optimum, result = rational_optimum(scenario), qslice.solve(scenario, "exact", start=start, seed=seed)
        last_digits = 4 * Fraction(np.spacing(abs(float(optimum))))
        assert Fraction(result.bound) <= optimum + last_digits, seed
        assert not result.optimal or Fraction(result.objective) <= optimum + last_digits, seed
        proofs += result.optimal
    assert proofs >= 25
