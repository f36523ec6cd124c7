"""Finding the two ends of a problem's gap: a strong reference value, and the level of chance."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from qslice.core.arrays import Grid
from qslice.core.control import Progress
from qslice.core.errors import InputError, ServiceError
from qslice.core.result import Result
from qslice.files.atomic import write_json
from qslice.files.documents import read_document
from qslice.options.problem import ProblemOptions
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.instances import instance_for
from qslice.slicing.model.packing import random_grid
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario
from qslice.slicing.solvers.heuristic import heuristic_grid
from qslice.solvers.solve import solve
from qslice.studies.extra_terms import energy_of_terms, scored_with_terms
from qslice.studies.gaps import GapScale
from qslice.studies.plan import digest, scenario_digest

BASELINE = "heuristic"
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


def network_key(scenario: Scenario) -> str:
    """Shared by scenarios that differ only in name, objective, radio or alignment: they are not independent."""
    return scenario_digest(scenario.with_options(aligned=False), "name", "objective", "radio")


def objective_key(network: str, scenario: Scenario, objective_code: str | None = None) -> str:
    """Shared by problems in which every allocation has the same objective."""
    goal, radio = (table.model_dump(exclude_defaults=True) for table in (scenario.objective, scenario.radio))
    if not objective_code:
        goal, radio = (goal, {}) if scenario.objective.kind == "paper" else ({"kind": scenario.objective.kind}, radio)
    return digest([network, scenario.grid.aligned, goal, radio, objective_code])


def library_scale(scenario: Scenario) -> GapScale | None:
    """The library's values, if `scenario` poses the very problem that they are for."""
    row = instance_for(pose(scenario))
    return row and GapScale(
        reference=row.best_known,
        found_by=(LIBRARY,),
        bound=row.bound,
        chance=row.random_mean,
        heuristic=row.heuristic,
        best_known=row.best_known,
    )


def stored_scale(file: Path | None) -> GapScale | None:
    """A file that was damaged counts as none."""
    with suppress(InputError, KeyError, TypeError):
        return GapScale.from_dict(read_document(file)["gap_scale"]) if file and file.exists() else None
    return None


def find_scale(
    scenario: Scenario,
    key: str,
    allowance_s: float,
    *,
    search: bool = True,
    objective: Any = None,
    terms: Any = None,
    file: Path | None = None,
    progress: Progress | None = None,
) -> GapScale:
    """From the library, from `file`, or by about `allowance_s` of work, whose best result is stored in `file`.

    `key` is the problem's `objective_key`, and `objective` and the extra `terms` are the user's own, if it has them.
    Without `search`, as when a run has proved the optimum, only chance and the heuristic are measured.
    """
    if objective is None and terms is None and (listed := library_scale(scenario)):
        return listed
    stored, search_s = stored_scale(file), allowance_s * search
    if stored and not (stored.cut_short and search_s > 2 * stored.search_s):
        return stored
    problem = pose(scenario, ProblemOptions(objective=objective))
    energy = energy_of_terms(problem, terms)
    drawn = [problem.value(grid) + energy(grid) for grid in _random_grids(problem, key, allowance_s)]
    baseline = problem.value(grid := heuristic_grid(problem)) + energy(grid)
    sweeps, wanted = _sweeps(problem, search_s)

    def attempt(solver: str, **options: Any) -> Result:
        result = solve(scenario, solver, objective=objective, progress=progress, **options)
        if result.stopped_by == "interrupt":
            raise KeyboardInterrupt
        return result if "extra_terms" in options else scored_with_terms(result, scenario, terms)

    best, provable_rbs = None, min(_PROVABLE_RBS, search_s / _LEAST_PROOF_S_PER_RB)
    if terms is None and problem.num_cells <= _PROVABLE_CELLS and math.prod(problem.shape) <= provable_rbs:
        with suppress(InputError):  # not every objective allows a proof
            best = attempt("exact", time_limit=min(search_s, _LONGEST_PROOF_S))
    if not (best and best.optimal):  # what exact holds without a proof depends on the clock, so it is let go
        best = attempt("reorder", sweeps=sweeps) if sweeps else None
    if best and terms is not None and search_s >= _LEAST_TERMS_SEARCH_S:
        with suppress(InputError):  # the QUBO may be too large
            annealed = attempt("neal", extra_terms=terms, **_TERMS_EFFORT)
            best = min(best, annealed, key=lambda result: result.total_cost if result.feasible else math.inf)
    scale = GapScale(
        reference=baseline,
        found_by=(BASELINE,),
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
    if stored and not scale.at_most(scale.reference, stored.reference):  # the shorter search was the luckier
        return stored
    if file:
        with suppress(OSError, ServiceError):  # a folder that is read-only still has its tables
            file.parent.mkdir(exist_ok=True)
            write_json(file, (best.to_dict() if best else {}) | {"gap_scale": scale.model_dump(mode="json")})
    return scale


def _sweeps(problem: Problem, search_s: float) -> tuple[int, int]:
    """The sweeps of `reorder` that fit in the time, and those of a full search."""
    blocks = max(1, int(problem.block_counts.sum()))
    crowding = max(1, 2 * len(problem.link_ends) / problem.num_cells / _USUAL_DEGREE)  # a move visits a cell's links
    wanted = min(_FULL_SWEEPS, _SWEEPS_PER_BLOCK * blocks)
    moves = max(search_s - _FIXED_S, search_s / 5) * _MOVES_PER_S / crowding
    return min(wanted, int(moves / blocks)) if search_s >= _SHORTEST_SEARCH_S else 0, wanted


def _random_grids(problem: Problem, key: str, allowance_s: float) -> Iterator[Grid]:
    """Where thousands of problems share the time, each has fewer draws: their errors cancel in the means."""
    cell_draws = min(_CHANCE_CELL_DRAWS, int(allowance_s / _FIXED_S * _CHANCE_CELL_DRAWS) or _CHANCE_CELL_DRAWS)
    rng, draws = np.random.default_rng(int(key, 16)), max(_FEWEST_DRAWS, cell_draws // problem.num_cells)
    return (random_grid(problem, rng) for _ in range(draws))
