"""Running a solver and scoring what it proposes."""

import os
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from qslice.control import Control, Progress
from qslice.errors import InputError
from qslice.evaluation.evaluator import score
from qslice.evaluation.result import Result, meets_bound, versions
from qslice.model.allocation import Allocation, grid_runs, name_runs
from qslice.model.scenario import Scenario
from qslice.solvers.protocol import Solver, SolverOptions
from qslice.solvers.registry import DEFAULT_SOLVER, check_options, find_solver
from qslice.solvers.settings import read_settings


def solve(
    scenario: Scenario,
    solver: str | None = None,
    *,
    sampler: Any = None,
    settings: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Run one solver, `neal` by default, or any dimod `sampler` on the QUBO, and score its allocation.

    `options` are the flags of `qslice solve`, with underscores, and override those in a `settings` file from
    `qslice tune`. With a `sampler`, they may also be any of its own parameters. One that nothing takes is an error.
    `progress` is called with the fraction done and a few words.
    """
    if settings is not None:
        tuned = read_settings(Path(settings))
        solver, options = solver or (tuned.solver if sampler is None else None), tuned.overridden_by(options)
    if sampler is not None:
        from qslice.solvers.own_sampler import OwnSampler

        if solver is not None:
            raise InputError("give a solver or a sampler, not both")
        own = OwnSampler(sampler)
        result = _run(scenario, type(sampler).__name__, own, own.check_options(options), progress)
        return replace(result, options=result.options | own.recorded_parameters())
    name = solver or DEFAULT_SOLVER
    return _run(scenario, name, find_solver(name), check_options(name, options), progress)


def _run(scenario: Scenario, name: str, solver: Solver, options: SolverOptions, progress: Progress | None) -> Result:
    scenario = options.applied_to(scenario)
    options.prepare()
    control = Control(options.seed, options.time_limit, options.threads, progress)
    with control.catching_interrupt():
        began_cpu_s = time.process_time()
        with control.phase("solve"):
            proposal = solver.propose(scenario, options, control)
        control.timing["solve_cpu_s"] = time.process_time() - began_cpu_s
        stopped_by = "time_limit" if control.should_stop or control.was_stopped else None
        with control.phase("score"):
            found = proposal.grid is not None
            allocation = Allocation() if proposal.grid is None else name_runs(scenario, grid_runs(proposal.grid))
            scored = score(scenario, allocation)
    optimal = meets_bound(scored.objective, proposal.bound)
    result = replace(
        scored,
        solver=name,
        seed=options.seed,
        options=options.model_dump(mode="json", exclude={"seed"}, exclude_none=True) | scored.options,
        versions=versions(*solver.PACKAGES),
        violations=scored.violations if found else [],
        optimal=optimal,
        bound=scored.objective if optimal else proposal.bound,
        stopped_by="failure" if proposal.failure else "interrupt" if control.interrupted else stopped_by,
        sampling=proposal.sampling,
        samples=proposal.samples,
        timing=control.timing,
    )
    if proposal.failure:
        proposal.failure.result = result
        raise proposal.failure
    return result
