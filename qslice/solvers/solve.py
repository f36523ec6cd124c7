"""Running a solver and scoring what it proposes."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qslice.core.allocation import Allocation
from qslice.core.control import Control, Progress
from qslice.core.errors import InputError
from qslice.core.overruns import overrun_s
from qslice.core.result import Result, versions
from qslice.options.declare import takes_options
from qslice.options.idle import warn_if_idle
from qslice.options.solver import ENCODING_OPTIONS, SolverOptions
from qslice.slicing.evaluation.evaluator import evaluate
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.model.allocation import grid_runs, name_runs
from qslice.slicing.model.scenario import Scenario
from qslice.solvers.registry import SOLVERS, Solver, plain_options, start_solver
from qslice.solvers.settings import with_settings

if TYPE_CHECKING:
    from qslice.slicing.encodings.blocks.compiled import Qubo


@takes_options(*(solver.options for solver in SOLVERS.values()))
def solve(
    scenario: "Scenario | Qubo",
    solver: Any = None,
    *,
    sampler: Any = None,
    settings: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Run one solver, `neal` by default, and score its allocation.

    `solver` is a name, or your own: a dimod sampler, a function `f(scenario, seed, **options)`, or `file.py:name`.
    Options override those in a `settings` file from `tune`, and may be your own solver's parameters. One that the
    solver does not take is an error. `progress` is called with the fraction done and a few words.
    A Qubo in place of the scenario brings its options, and whatever has been added to its `bqm`.
    """
    if sampler is not None and solver is not None:
        raise InputError("give a solver or a sampler, not both")
    given = scenario
    if not isinstance(scenario, Scenario):
        scenario, options = _from_qubo(scenario, options)
    found, options = with_settings(solver if sampler is None else sampler, options, settings)
    if sampler is not None and not (found.code and found.samples_qubo):
        raise InputError(f"sampler: should be a dimod.Sampler, not {sampler!r}")
    if scenario is not given and not found.samples_qubo:
        raise InputError(f"solver {found.name} samples no QUBO; give it qubo.scenario, without any extra terms")
    checked = found.check(options)
    problem, propose = pose(scenario, checked), found.load()
    warn_if_idle(checked, scenario.objective.kind, found.name)
    _load_helpers(found, checked)
    control = Control(checked.seed, checked.time_limit, checked.threads, progress)
    with control.catching_interrupt():
        proposal = propose(problem, checked, control)
        stopped_by = "time_limit" if control.should_stop or control.was_stopped else None
        # From the same zero as the time limit and the trace, which a phase would not have.
        control.timing |= {"solve_s": control.elapsed_s, "solve_cpu_s": control.elapsed_cpu_s}
        if late_s := overrun_s(control.elapsed_s, checked.time_limit):
            control.timing["overrun_s"] = late_s
        if stopped_by and found.code and not found.samples_qubo:  # nothing stopped a function; it may have kept time
            stopped_by = "overrun" if late_s or "time_limit" not in getattr(found, "parameters", ()) else stopped_by
        with control.phase("score"):
            allocation = proposal.allocation if proposal.grid is None else name_runs(scenario, grid_runs(proposal.grid))
            scored = evaluate(problem, allocation or Allocation(), orient=checked.orient)
    if scored.total_cost is not None and (extra_energy := (proposal.sampling or {}).get("extra_energy")):
        scored = replace(scored, total_cost=scored.total_cost + extra_energy)
    optimal = proposal.optimal and problem.equal(scored.total_cost, proposal.bound)
    result = replace(
        scored,
        solver=found.name,
        seed=checked.seed,
        options=_recorded(checked, proposal.sampling) | scored.options,
        versions=versions(*found.packages),
        violations=[] if allocation is None else scored.violations,
        optimal=optimal,
        bound=scored.total_cost if optimal else proposal.bound,
        stopped_by="failure" if proposal.failure else "interrupt" if control.interrupted else stopped_by,
        trace=control.trace_ending_at(scored.total_cost if problem.move_cost else scored.objective),
        sampling=proposal.sampling,
        samples=proposal.samples,
        timing=control.timing,
    )
    if proposal.failure:
        proposal.failure.result = result
        raise proposal.failure
    return result


def _from_qubo(qubo: Any, options: dict[str, Any]) -> tuple[Scenario, dict[str, Any]]:
    from qslice.slicing.encodings.blocks.compiled import Qubo, options_to_solve

    return (qubo.scenario, options_to_solve(qubo, options)) if isinstance(qubo, Qubo) else (qubo, options)


def _recorded(options: SolverOptions, sampling: Mapping[str, Any] | None) -> dict[str, Any]:
    """What repeats the run: with the encoding that was used, and without the defaults of the other."""
    if not sampling:
        return plain_options(options, exclude={"seed"}, exclude_none=True)
    used = sampling["encoding"]
    unused = {name for kind, group in ENCODING_OPTIONS.items() if kind != used for name in group.model_fields}
    return plain_options(options, exclude={"seed", *unused}, exclude_none=True) | {"encoding": used}


def _load_helpers(solver: Solver, options: SolverOptions) -> None:
    """Before the clock starts: the first compilation must not use up a time limit."""
    if solver.code is None or solver.samples_qubo:
        if first := start_solver(getattr(options, "start", None)):
            first.load()
        if getattr(options, "polish", False):
            SOLVERS["reorder"].load()
