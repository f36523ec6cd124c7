"""`exact`: the best allocation that can be found with a proven lower bound, by a sweep and then by CP-SAT."""

import math
from functools import partial

from pydantic import Field, field_validator

from qslice.arrays import Grid
from qslice.control import Control
from qslice.errors import located, unknown
from qslice.evaluation.objectives import objective_value, pair_costs
from qslice.model.packing import random_grid
from qslice.model.scenario import Scenario
from qslice.proof.counting import counting_bounds
from qslice.proof.cpsat import run_cpsat
from qslice.proof.flow_model import check_size, estimated_variables
from qslice.proof.groups import sweep_groups
from qslice.proof.stage import Stage
from qslice.proof.standing import Standing
from qslice.proof.sweep import load_kernels
from qslice.proof.terms import whole_terms
from qslice.solvers.protocol import Proposal, SolverOptions
from qslice.solvers.registry import PAID_SOLVERS, SOLVERS, check_options, find_solver

PACKAGES = ("ortools", "numba")
STARTS = [*(name for name in SOLVERS if name not in ("exact", *PAID_SOLVERS)), "none"]

# The effort without a time limit is counted in work, not seconds, so that a seed repeats.
DEFAULT_SWEEP_STATES = 40_000_000
DEFAULT_CPSAT_WORK = 10.0
DEFAULT_CPSAT_VARIABLES = 30_000  # on a larger model, that much work gains nothing

_START_S_PER_RB = 1e-3
_START_SHARE = 0.4  # of a time limit, at most
_SWEEP_SHARE = 0.8  # of the time that is left

# On import, which is before any clock starts: the first compilation must not use up a time limit.
load_kernels()


class Options(SolverOptions):
    start: str = Field(default="reorder", validate_default=True)

    @field_validator("start")
    @classmethod
    def _check_start(cls, name: str) -> str:
        if name not in STARTS:
            refusal = f"cannot start from {name}; use one of {', '.join(STARTS)}"
            raise ValueError(refusal if name in SOLVERS else unknown("solver", name, STARTS))
        if name != "none":
            find_solver(name)  # it may compile on import, which must come before the clock starts
        return name


def propose(scenario: Scenario, options: Options, control: Control) -> Proposal:
    with located(f"too large for exact ({len(scenario.cells):,} cells, {len(scenario.links):,} links)"):
        check_size(scenario, "use the solver reorder for the best answer without a proof")
    is_timed = control.time_limit_s is not None
    with control.phase("start"):
        grid = _starting_grid(scenario, options.start, control)
    with control.phase("counting"):
        terms = whole_terms(scenario, pair_costs(scenario))
        counted = counting_bounds(terms, control)
        standing = Standing(partial(objective_value, scenario), grid, float(terms.unit))
    standing.raise_bound(terms.real(counted.total))
    if not (standing.is_proven or control.should_stop):
        with control.phase("sweep"):
            stage = Stage(control, _SWEEP_SHARE * control.remaining_s, (0.1, 0.6))
            sweep_groups(terms, counted, standing, stage, math.inf if is_timed else DEFAULT_SWEEP_STATES)
    is_worth_trying = is_timed or estimated_variables(scenario) <= DEFAULT_CPSAT_VARIABLES
    if is_worth_trying and not (standing.is_proven or control.should_stop):
        with control.phase("cpsat"):
            stage = Stage(control, control.remaining_s, (0.6, 1))
            run_cpsat(terms, standing, stage, max_work=math.inf if is_timed else DEFAULT_CPSAT_WORK)
    return Proposal(standing.grid, standing.bound)


def _starting_grid(scenario: Scenario, start: str, control: Control) -> Grid:
    """Where there is no other, a random allocation is held so that there is always one to return."""
    if start != "none":
        seconds = min(_START_SHARE * control.remaining_s, _START_S_PER_RB * math.prod(scenario.shape))
        stage = Stage(control, math.inf if control.time_limit_s is None else seconds, (0, 0.1))
        with located(f"start {start}"):
            grid = (
                find_solver(start)
                .propose(scenario, check_options(start, {"time_limit": stage.time_limit_s}), stage)
                .grid
            )
        if grid is not None:
            return grid
    return random_grid(scenario, control.rng)
