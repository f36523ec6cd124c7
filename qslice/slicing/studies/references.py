"""Finding the two ends of a scenario's gap: a strong reference value, and the level of chance."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from statistics import fmean

import numpy as np

from qslice.core.arrays import Grid
from qslice.core.errors import InputError
from qslice.core.result import Result
from qslice.slicing.instances import instance_for
from qslice.slicing.model.packing import random_grid
from qslice.slicing.model.problem import Problem
from qslice.slicing.solvers.heuristic import heuristic_grid
from qslice.studies.gaps import GapScale

LIBRARY = "the built-in library"
# A random allocation's objective is a sum over cells, so larger networks need fewer draws for the same precision.
_CHANCE_CELL_DRAWS, _FEWEST_DRAWS = 150, 5
_PROVABLE_CELLS, _PROVABLE_RBS = 7, 400  # where a proof is tried
_LEAST_PROOF_S_PER_RB, _LONGEST_PROOF_S = 0.002, 4.0
# The search is counted in moves, not timed, so that it repeats.
_MOVES_PER_S, _USUAL_DEGREE = 1_000_000, 4
_FIXED_S, _SHORTEST_SEARCH_S = 0.025, 0.01  # what a problem costs besides the moves, and the least worth a search
_FULL_SWEEPS, _SWEEPS_PER_BLOCK = 20_000, 150
_LEAST_TERMS_SEARCH_S, _TERMS_EFFORT = 1.0, {"reads": 16, "sweeps": 500, "pieces": 8}  # only samplers see extra terms


def library_scale(problem: Problem) -> GapScale | None:
    """The library's values, if `problem` is the very one that they are for."""
    row = instance_for(problem)
    return row and GapScale(
        reference=row.best_known,
        found_by=(LIBRARY,),
        bound=row.bound,
        chance=row.random_mean,
        heuristic=row.heuristic,
        best_known=row.best_known,
    )


def search_scale(
    problem: Problem,
    extra_energy: Callable[[Grid], float] | None,
    attempt: Callable[..., Result],
    seed: int,
    allowance_s: float,
    search_s: float,
) -> tuple[GapScale, Result | None]:
    """Chance, the heuristic, and the best that `search_s` of work finds. `attempt` runs a solver on the problem."""

    def total_cost(grid: Grid) -> float:
        return problem.total_cost(grid) + (extra_energy(grid) if extra_energy else 0.0)

    drawn = list(map(total_cost, _random_grids(problem, seed, allowance_s)))
    baseline, (sweeps, wanted) = total_cost(heuristic_grid(problem)), _sweeps(problem, search_s)
    best, provable_rbs = None, min(_PROVABLE_RBS, search_s / _LEAST_PROOF_S_PER_RB)
    if not extra_energy and problem.num_cells <= _PROVABLE_CELLS and math.prod(problem.shape) <= provable_rbs:
        with suppress(InputError):  # not every objective allows a proof
            best = attempt("exact", time_limit=min(search_s, _LONGEST_PROOF_S))
    if not (best and best.optimal):  # what exact holds without a proof depends on the clock, so it is let go
        best = attempt("reorder", sweeps=sweeps) if sweeps else None
    if best and extra_energy and search_s >= _LEAST_TERMS_SEARCH_S:
        with suppress(InputError):  # the QUBO may be too large
            annealed = attempt("neal", **_TERMS_EFFORT)
            best = min(best, annealed, key=lambda result: math.inf if result.total_cost is None else result.total_cost)
    scale = GapScale(
        reference=baseline,
        found_by=("heuristic",),
        chance=fmean(drawn),
        heuristic=baseline,
        search_s=search_s,
        cut_short=sweeps < wanted and not (best and best.optimal),
    )
    if best:
        effort = f", {sweeps:,} sweeps" if best.solver == "reorder" else ""
        scale = scale.including([(f"{best.solver} (reference search{effort})", best.total_cost, best.bound)])
    if not scale.at_most(scale.reference, min(drawn)):
        scale = scale.including([("a random draw", min(drawn), None)])
    return scale, best


def _sweeps(problem: Problem, search_s: float) -> tuple[int, int]:
    """The sweeps of `reorder` that fit in the time, and those of a full search."""
    blocks = max(1, int(problem.block_counts.sum()))
    crowding = max(1, 2 * len(problem.link_ends) / problem.num_cells / _USUAL_DEGREE)  # a move visits a cell's links
    wanted = min(_FULL_SWEEPS, _SWEEPS_PER_BLOCK * blocks)
    moves = max(search_s - _FIXED_S, search_s / 5) * _MOVES_PER_S / crowding
    return min(wanted, int(moves / blocks)) if search_s >= _SHORTEST_SEARCH_S else 0, wanted


def _random_grids(problem: Problem, seed: int, allowance_s: float) -> Iterator[Grid]:
    """Where thousands of problems share the time, each has fewer draws: their errors cancel in the means."""
    cell_draws = min(_CHANCE_CELL_DRAWS, int(allowance_s / _FIXED_S * _CHANCE_CELL_DRAWS) or _CHANCE_CELL_DRAWS)
    rng, draws = np.random.default_rng(seed), max(_FEWEST_DRAWS, cell_draws // problem.num_cells)
    return (random_grid(problem, rng) for _ in range(draws))
