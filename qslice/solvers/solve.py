"""Running a solver and scoring what it proposes."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qslice.core.context import Progress, RunContext
from qslice.core.errors import InputError, located
from qslice.core.overruns import overrun_s
from qslice.core.result import Result, versions
from qslice.options.declare import takes_options
from qslice.options.hardware import SimulationOptions
from qslice.options.penalty import FormulationOptions
from qslice.options.solver import ENCODING_OPTIONS, SolverOptions
from qslice.problems.interface import Problem, as_subject, build_problem
from qslice.solvers.registry import SOLVERS, plain_options, start_solver
from qslice.solvers.settings import with_settings
from qslice.solvers.solver import Solver


@takes_options(*(solver.options for solver in SOLVERS.values()))
def solve(
    scenario: Any,
    solver: Any = None,
    *,
    sampler: Any = None,
    settings: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Run one solver, and score its answer.

    Args:
        scenario: A Scenario, a ConstrainedProblem, a dimod CQM, or a file's path. What `compile_qubo` returned serves
            too: it brings its options, and whatever has been added to its `bqm`.
        solver: A name, `neal` by default. Or your own: a dimod sampler, a function `f(scenario, seed, **options)`,
            or `file.py:name`.
        sampler: Another way to give a dimod sampler.
        settings: A file that `tune` saved. Options override those in it.
        progress: Called with the fraction done and a few words.
        **options: Those listed below, and your own solver's parameters. One that the solver does not take is an error.

    Example:
        >>> import qslice
        >>> qslice.solve(qslice.load("builtin:trio-m3"), "neal", seed=1, reads=16, sweeps=200).feasible
        True
    """
    if sampler is not None and solver is not None:
        raise InputError("give a solver or a sampler, not both")
    subject, options, is_qubo = _subject_and_options(scenario, options)
    found, options = with_settings(solver if sampler is None else sampler, options, settings)
    if sampler is not None and not (found.code and found.samples_qubo):
        raise InputError(f"sampler: should be a dimod.Sampler, not {sampler!r}")
    if is_qubo and not found.samples_qubo:
        raise InputError(
            f"solver {found.name} samples no QUBO; give it the problem, as qubo.scenario, without any extra terms"
        )
    found = found.suited_to(subject)
    checked = found.check(options)
    problem, propose = build_problem(subject, checked), found.load()
    problem.warn_of_idle_options(checked, found.name)
    _load_helpers(found, checked)
    context = RunContext(checked.seed, checked.time_limit, checked.threads, progress)
    with context.catching_interrupt():
        proposal = propose(problem, checked, context)
        stopped_by = "time_limit" if context.should_stop or context.was_stopped else None
        # From the same zero as the time limit and the trace, which a phase would not have.
        context.timing |= {"solve_s": context.elapsed_s, "solve_cpu_s": context.elapsed_cpu_s}
        if late_s := overrun_s(context.elapsed_s, checked.time_limit):
            context.timing["overrun_s"] = late_s
        if stopped_by and found.code and not found.samples_qubo:  # nothing stopped a function; it may have kept time
            stopped_by = "overrun" if late_s or "time_limit" not in getattr(found, "parameters", ()) else stopped_by
        with context.phase("score"):
            spelled = proposal.spelled if proposal.answer is None else problem.spelled(proposal.answer)
            scored = problem.evaluate(spelled, checked.orient)
    if scored.total_cost is not None and (extra_energy := (proposal.sampling or {}).get("extra_energy")):
        scored = replace(scored, total_cost=scored.total_cost + extra_energy)
    cost, bound = (
        None if value is None else problem.sign * value + 0.0 for value in (scored.total_cost, proposal.bound)
    )
    optimal = proposal.optimal and problem.equal(cost, proposal.bound)
    result = replace(
        scored,
        solver=found.name,
        seed=checked.seed,
        options=_recorded(checked, proposal.sampling, problem) | scored.options,
        versions=versions(*found.packages),
        optimal=optimal,
        bound=scored.total_cost if optimal else bound,
        stopped_by="failure" if proposal.failure else "interrupt" if context.interrupted else stopped_by,
        trace=[[seconds, problem.sign * value + 0.0] for seconds, value in context.trace_ending_at(cost)],
        sampling=proposal.sampling,
        samples=proposal.samples,
        timing=context.timing,
    )
    if proposal.failure:
        proposal.failure.result = result
        raise proposal.failure
    return result


def _subject_and_options(given: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any], bool]:
    """And whether a compiled QUBO was given."""
    if hasattr(given, "bqm"):
        from qslice.qubo.exported import ExportedQubo, to_solve  # whoever holds one has loaded this

        if isinstance(given, ExportedQubo):
            return *to_solve(given, options), True
    return as_subject(given), options, False


def _recorded(options: SolverOptions, sampling: Mapping[str, Any] | None, problem: Problem) -> dict[str, Any]:
    """What repeats the run: with the choices that were made, and without the defaults of the other encoding."""
    left_out = {"seed", *problem.foreign_options} - (options.model_extra or {}).keys()
    if not sampling:
        return plain_options(options, exclude=left_out, exclude_none=True)
    left_out |= {
        name for kind, group in ENCODING_OPTIONS.items() if kind != sampling["encoding"] for name in group.model_fields
    }
    chosen = {name: sampling[name] for name in ("encoding", *FormulationOptions.model_fields) if name in sampling}
    if isinstance(options, SimulationOptions):
        chosen["noise"] = 0.0  # unless it was given
    return chosen | plain_options(options, exclude=left_out - (options.model_extra or {}).keys(), exclude_none=True)


def _load_helpers(solver: Solver, options: SolverOptions) -> None:
    """Before the clock starts: the first compilation must not use up a time limit."""
    if solver.code is None or solver.samples_qubo:
        with located(f"solver {solver.name}: start"):
            first = start_solver(getattr(options, "start", None))
        if first:
            first.load()
        if getattr(options, "polish", False):
            SOLVERS["reorder"].load()
