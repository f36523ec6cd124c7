"""The whole problem as one PyQUBO expression. It equals the tiled QUBO, and is for those who work in PyQUBO."""

import numpy as np
from pyqubo import Binary

from qslice.slicing.encodings.blocks.expressions import (
    Expression,
    overlap_expression,
    pairs_expression,
    share_expression,
    total,
    weighted,
)
from qslice.slicing.encodings.blocks.patterns import LINKED, SAME_CELL, Patterns
from qslice.slicing.encodings.blocks.variables import Piece


def hamiltonian(patterns: Patterns, whole: Piece) -> Expression:
    """objective + Placeholder("share")·Σ share[m,b] + Placeholder("overlap")·Σ overlap[b,t]"""
    problem, places, formulation = patterns.problem, patterns.places, patterns.formulation
    cell, slot, place = whole.variables
    x = np.array([Binary(label) for label in whole.labels], dtype=object)
    weight = patterns.victim_weight[cell, whole.kind]
    costs, overlaps, shares = [], {}, {}
    for b, t in np.ndindex(*problem.shape[:2]):
        own = np.flatnonzero((cell == b) & (slot == t))
        start, end = places.start[place[own]], places.end[place[own]]
        overlaps[f"overlap[{b},{t}]"] = overlap_expression(formulation, x[own].tolist(), start, end)
        for other_cell, factor in [(b, 1), *zip(problem.neighbours[b], problem.weights_from(b), strict=True)]:
            other = np.flatnonzero((cell == other_cell) & (slot == t))
            table = patterns.cost[SAME_CELL if other_cell == b else LINKED][np.ix_(place[own], place[other])]
            costs.append(pairs_expression(x[own].tolist(), x[other].tolist(), factor * weight[own, None] * table))
    for b, m in np.argwhere(problem.shares).tolist():
        row = x[(cell == b) & (whole.kind == m)].tolist()
        shares[f"share[{m},{b}]"] = share_expression(formulation, row, int(whole.counts[b, m]), int(places.widths[m]))
    parts = [*costs, weighted("share", shares), weighted("overlap", overlaps)]
    return total([part for part in parts if not isinstance(part, int)])
