"""The one evaluator. Every allocation is checked and scored here, with its mirror image, whichever solver made it."""

import math
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from qslice.core.arrays import Floats, Grid
from qslice.core.errors import InputError
from qslice.core.result import Allocation, Result, versions
from qslice.options.idle import warn_if_idle
from qslice.options.problem import RadioOptions, RuleOptions, ScoreOptions
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.allocation import AllocationLike, grid_runs, index_runs, name_runs, paint_runs
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario
from qslice.slicing.model.validity import find_violations, forbidden_blocks
from qslice.slicing.radio.interference import Interference, measure_ini, measure_interference
from qslice.slicing.radio.sinr import efficiency_bps_hz, ici_to_signal, sinr_db, sinr_spread_db, throughput_mbps


class Orientation(NamedTuple):
    """A valid grid with its scores that need no draws of the beam gains."""

    grid: Grid
    interference: Interference
    mean_sinr_db: float | None  # None if no cell has a share
    total_throughput_mbps: float


def as_given(problem: Problem, grid: Grid) -> Orientation:
    return _scored(problem, grid, measure_interference(problem, grid))


def better_way_round(problem: Problem, given: Orientation) -> Orientation:
    """The mirror image if it is valid and has the higher mean SINR, and otherwise `given`."""
    image = given.grid[..., ::-1]
    if given.mean_sinr_db is None or forbidden_blocks(problem, grid_runs(image)).any():
        return given
    turned = _scored(problem, image, replace(given.interference, ini=measure_ini(problem, image)))  # the ICI stays
    assert turned.mean_sinr_db is not None
    is_higher = turned.mean_sinr_db > given.mean_sinr_db and not math.isclose(turned.mean_sinr_db, given.mean_sinr_db)
    return turned if is_higher else given


def _scored(problem: Problem, grid: Grid, rows: Interference) -> Orientation:
    sinr = sinr_db(problem.scenario, rows.ini, rows.exposure)
    return Orientation(
        grid, rows, float(sinr.mean()) if len(sinr) else None, float(throughput_mbps(problem, sinr).sum())
    )


def score_with(problem: Problem, allocation: Allocation, options: ScoreOptions) -> Result:
    """`problem` is the one that `options` pose."""
    result = evaluate(problem, allocation, seed=options.seed, orient=options.orient)
    warn_if_idle(options, problem.scenario.objective.kind)
    given = options.model_dump(exclude={"seed"}, exclude_defaults=True)
    return replace(result, options=given | result.options)


def evaluate(problem: Problem, allocation: Allocation, *, seed: int = 0, orient: bool = False) -> Result:
    """With `orient`, the result is of the mirror image if that has the higher SINR and no higher a total cost."""
    scenario = problem.scenario
    runs = index_runs(scenario, allocation)
    violations = [asdict(violation) for violation in find_violations(problem, runs)]
    result = Result(
        scenario=scenario.name,
        seed=seed,
        options={"objective": problem.objective, "alpha": scenario.objective.alpha, "aligned": scenario.grid.aligned},
        versions=versions(),
        feasible=not violations,
        violations=violations,
        allocation=allocation,
    )
    if violations:
        return result
    chosen = as_given(problem, paint_runs(scenario, runs))
    objective, better = problem.value(chosen.grid), better_way_round(problem, chosen)
    if orient and better is not chosen and problem.at_most(*map(problem.total_cost, (better.grid, chosen.grid))):
        chosen, objective, allocation = better, problem.value(better.grid), name_runs(scenario, grid_runs(better.grid))
    moved_rbs = problem.moved_rbs(chosen.grid)
    total_cost = objective + problem.move_cost * moved_rbs
    fifth, percentiles = sinr_spread_db(problem, chosen.interference, seed)
    return replace(
        result,
        allocation=allocation,
        objective=objective,
        total_cost=total_cost,
        moved_rbs=None if problem.previous is None else moved_rbs,
        mean_sinr_db=chosen.mean_sinr_db,
        oriented_sinr_db=better.mean_sinr_db,
        total_throughput_mbps=chosen.total_throughput_mbps,
        oriented_throughput_mbps=better.total_throughput_mbps,
        metrics=_metrics(problem, chosen.interference, fifth),
        sinr_percentiles_db=percentiles.tolist(),
        trace=[[0.0, total_cost]],  # `solve` puts the solver's own in its place
    )


def as_solved(scenario: Scenario, result: Result) -> Scenario:
    """With those options of `result` that its validity and its SINR depend on."""
    names = ("aligned", *RuleOptions.model_fields, *RadioOptions.model_fields)
    return scenario.with_options(**{name: result.options.get(name) for name in names})


def valid_grid(scenario: Scenario, allocation: AllocationLike) -> Grid:
    """The grid of an allocation that has to be valid. Raises InputError with the first violation."""
    runs = index_runs(scenario, Allocation(allocation))
    for violation in find_violations(make_problem(scenario), runs):
        raise InputError(f"the allocation is invalid: {violation.message}")
    return paint_runs(scenario, runs)


def _ratio_db(interference_to_signal: float) -> float | None:
    return -10 * math.log10(interference_to_signal) if interference_to_signal > 0 else None


def _metrics(problem: Problem, rows: Interference, fifth_percentile_db: Floats) -> list[dict[str, Any]]:
    scenario = problem.scenario
    sinr = sinr_db(scenario, rows.ini, rows.exposure)
    columns = {
        "cell": [scenario.cells[cell].name for cell in rows.cell.tolist()],
        "slice": [scenario.slices[index].name for index in rows.slice.tolist()],
        "sir_ini_db": list(map(_ratio_db, rows.ini.tolist())),
        "sir_ici_db": list(map(_ratio_db, (ici_to_signal(scenario.radio) * rows.exposure).tolist())),
        "ici_exposure": rows.exposure.tolist(),
        "sinr_db": sinr.tolist(),
        "sinr_p5_db": fifth_percentile_db.tolist(),
        "efficiency_bps_hz": efficiency_bps_hz(sinr).tolist(),
        "throughput_mbps": throughput_mbps(problem, sinr).tolist(),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
