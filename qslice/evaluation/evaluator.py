"""The one evaluator. Every allocation is checked and scored here, whichever solver made it."""

import math
from dataclasses import asdict, replace
from typing import Any

from pydantic import Field, StrictBool

from qslice.arrays import Grid
from qslice.errors import InputError
from qslice.evaluation.objectives import objective_value
from qslice.evaluation.result import Result, versions
from qslice.model.allocation import Allocation, AllocationLike, index_runs, paint_runs
from qslice.model.scenario import ObjectiveKind, Scenario
from qslice.model.validity import find_violations
from qslice.radio.beams import ici_to_signal
from qslice.radio.interference import measure_interference
from qslice.radio.sinr import sinr_db, sinr_spread_db
from qslice.validation import Real, Record, Whole


class ProblemOptions(Record):
    """Options that change the problem itself. Those left out keep the scenario's values."""

    alpha: Real | None = Field(default=None, ge=0, le=1)
    aligned: StrictBool | None = None
    objective: ObjectiveKind | None = None

    def applied_to(self, scenario: Scenario) -> Scenario:
        if not isinstance(scenario, Scenario):
            raise InputError(f"expected a Scenario, not {type(scenario).__name__}; qslice.load reads one from a file")
        return scenario.with_options(alpha=self.alpha, aligned=self.aligned, objective=self.objective)


class ScoreOptions(ProblemOptions):
    seed: Whole = Field(default=0, ge=0)


def score(scenario: Scenario, allocation: AllocationLike, **options: Any) -> Result:
    """Check and score anyone's allocation: an Allocation, or a list of runs as in a result file.

    Options: `alpha`, `aligned`, `objective`, and the `seed` of the beam gains behind the SINR's spread.
    An invalid allocation gives a result with `feasible` false and its `violations`.
    """
    checked = ScoreOptions.from_dict(options)
    scenario = checked.applied_to(scenario)
    allocation = Allocation(allocation)
    runs = index_runs(scenario, allocation)
    violations = [asdict(violation) for violation in find_violations(scenario, runs)]
    result = Result(
        scenario=scenario.name,
        seed=checked.seed,
        options={
            "objective": scenario.objective.kind,
            "alpha": scenario.objective.alpha,
            "aligned": scenario.grid.aligned,
        },
        versions=versions(),
        feasible=not violations,
        violations=violations,
        allocation=allocation,
    )
    return result if violations else _with_scores(result, scenario, paint_runs(scenario, runs), checked.seed)


def valid_grid(scenario: Scenario, allocation: AllocationLike) -> Grid:
    """The grid of an allocation that has to be valid. Raises InputError with the first violation."""
    runs = index_runs(scenario, Allocation(allocation))
    for violation in find_violations(scenario, runs):
        raise InputError(f"the allocation is invalid: {violation.message}")
    return paint_runs(scenario, runs)


def _ratio_db(interference_to_signal: float) -> float | None:
    return -10 * math.log10(interference_to_signal) if interference_to_signal > 0 else None


def _with_scores(result: Result, scenario: Scenario, grid: Grid, seed: int) -> Result:
    rows = measure_interference(scenario, grid)
    sinr = sinr_db(scenario, rows.ini, rows.exposure)
    fifth, percentiles = sinr_spread_db(scenario, rows, seed)
    kappa = ici_to_signal(scenario.radio)
    columns = (rows.cell, rows.slice, rows.ini, rows.exposure, sinr, fifth)
    metrics = [
        {
            "cell": scenario.cells[cell].name,
            "slice": scenario.slices[index].name,
            "sir_ini_db": _ratio_db(ini),
            "sir_ici_db": _ratio_db(kappa * exposure),
            "ici_exposure": exposure,
            "sinr_db": row_sinr,
            "sinr_p5_db": row_fifth,
        }
        for cell, index, ini, exposure, row_sinr, row_fifth in zip(*(c.tolist() for c in columns), strict=True)
    ]
    return replace(
        result,
        objective=objective_value(scenario, grid),
        mean_sinr_db=float(sinr.mean()) if metrics else None,
        metrics=metrics,
        sinr_percentiles_db=percentiles.tolist(),
    )
