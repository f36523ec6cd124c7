"""A user's own solver: a dimod sampler, as a class or an instance, or a function `f(scenario, seed, **options)`."""

import inspect
import itertools
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from pydantic import ConfigDict

from qslice.core.context import RunContext
from qslice.core.errors import InputError, ServiceError, located
from qslice.core.overruns import watched
from qslice.core.proposal import Proposal
from qslice.core.user_code import UserCode, awaited, failing_as
from qslice.core.validation import shortened
from qslice.options.declare import UNHIDDEN_OPTIONS
from qslice.options.problem import ProblemOptions
from qslice.options.solver import AnnealerOptions, MachineErrorOptions, SolverOptions
from qslice.problems.interface import Problem
from qslice.samplers.backend import keywords_of, sampler_parameters
from qslice.samplers.paid import is_paid
from qslice.solvers.solver import QUBO_PACKAGES, Propose, Solver

_PARAMETER_OF = {
    "reads": "num_reads",
    "reads_per_call": "num_reads",
    "sweeps": "num_sweeps",
    "beta_range": "beta_range",
    "hot": "beta_range",
    "cold": "beta_range",
}
_OPTION_OF = {"num_reads": "reads", "num_sweeps": "sweeps"}
_MOST_RUNS = 10**7  # that are taken from a generator, which may never end


class _FunctionOptions(SolverOptions):
    model_config = ConfigDict(extra="allow")


class _SamplerOptions(AnnealerOptions):
    model_config = ConfigDict(extra="allow")


@dataclass(frozen=True, eq=False)
class _OwnSolver(Solver):
    parameters: tuple[str, ...] = ()

    @property
    def hidden_options(self) -> list[str]:
        return [name for name in self.parameters if name in self.options.model_fields.keys() - UNHIDDEN_OPTIONS]

    def check(self, options: Mapping[str, Any]) -> SolverOptions:
        own = {name: options[name] for name in self.hidden_options if name in options}
        checked = super().check({name: value for name, value in options.items() if name not in own})
        checked.__pydantic_extra__ = (checked.model_extra or {}) | own
        return checked


@dataclass(frozen=True, eq=False)
class _Function(_OwnSolver):
    required: tuple[str, ...] = ()
    takes_any: bool = False

    @property
    def option_names(self) -> list[str]:
        return list(dict.fromkeys([*self.options.model_fields, *self.parameters]))

    def takes(self, option: str) -> bool:
        return self.takes_any or super().takes(option)

    def check(self, options: Mapping[str, Any]) -> SolverOptions:
        for name in self.parameters:
            if name in options and name in ProblemOptions.model_fields and name not in self.hidden_options:
                raise InputError(f"solver {self.name}: {name} sets the problem itself; rename the function's parameter")
        for name in self.required:
            if name not in options:
                raise InputError(f"solver {self.name}: needs the option {name!r}")
        return super().check(options)


@dataclass(frozen=True, eq=False)
class _Sampler(_OwnSolver):
    @property
    def option_names(self) -> list[str]:
        has = {"beta_range" if name == "beta_min" else name for name in self.parameters}
        ours = [name for name in self.options.model_fields if _PARAMETER_OF.get(name, name) in (name, *has)]
        if self.paid:  # a real machine has errors of its own
            ours = [name for name in ours if name not in MachineErrorOptions.model_fields]
        return list(dict.fromkeys([*ours, *self.parameters]))

    def check(self, options: Mapping[str, Any]) -> SolverOptions:
        with located(f"solver {self.name}"):
            for name in options:
                if name in _PARAMETER_OF and not self.takes(name):
                    raise InputError(f"{name}: this sampler has no parameter {_PARAMETER_OF[name]}")
                if _OPTION_OF.get(name) in options:
                    raise InputError(f"give {_OPTION_OF[name]} or {name}, not both")
            if "beta_range" in options and ("hot" in options or "cold" in options):
                raise InputError("give beta_range, or hot and cold, not both")
        renamed = {_OPTION_OF[name]: name for name in options if name in _OPTION_OF and self.takes(name)}
        kept = {name: value for name, value in options.items() if name not in renamed.values()}
        return super().check(kept | {ours: options[theirs] for ours, theirs in renamed.items()})


def own_solver(code: UserCode) -> Solver:
    found = code.load()
    with code.running(), failing_as(InputError):  # a sampler's `parameters` may be code too
        return _solver_of(code, found)


def _solver_of(code: UserCode, found: Any) -> Solver:
    if inspect.isclass(found) and hasattr(found, "sample"):
        advice = "solver {}: cannot be made without arguments ({}); give an instance"
        with failing_as(lambda cause: InputError(advice.format(code, cause))):
            found = found()
    if callable(getattr(found, "sample", None)) and hasattr(found, "parameters"):
        return _sampler_solver(code, found)
    if callable(found) and not inspect.isclass(found):
        return _function_solver(code, found)
    raise InputError(
        f"solver {code}: should be a dimod.Sampler or a function f(scenario, seed, **options), not {shortened(found)}"
    )


def _sampler_solver(code: UserCode, sampler: Any) -> Solver:
    def load() -> Propose:
        from qslice.solvers.own_sampler import propose_with_own  # it loads the sampling loop, which is slow

        def propose(problem: Problem, options: AnnealerOptions, context: RunContext) -> Proposal:
            with code.running(), watched(keeps_time=True):
                return propose_with_own(sampler, problem, options, context)

        return propose

    packages = (*QUBO_PACKAGES, *code.distributions)
    parameters = tuple(sampler_parameters(sampler))
    return _Sampler(code.name, "your own sampler", load, _SamplerOptions, packages, is_paid(sampler), code, parameters)


def _function_solver(code: UserCode, function: Callable[..., Any]) -> Solver:
    try:
        signature = inspect.signature(function)
        seed_by_name = "seed" in keywords_of(function)
        called = signature.bind_partial(None, seed=0) if seed_by_name else signature.bind_partial(None, 0)
    except (TypeError, ValueError):
        raise InputError(f"solver {code}: a function should take (scenario, seed, **options)") from None
    parameters = tuple(name for name in keywords_of(function) if name not in called.arguments)

    def propose(problem: Problem, options: SolverOptions, context: RunContext) -> Proposal:
        shared = {name for name in ("time_limit", "threads") if name in parameters and getattr(options, name)}
        given = (options.model_extra or {}) | {name: getattr(options, name) for name in shared}
        call = partial(function, problem.subject, **given)
        with (
            code.running(),
            failing_as(lambda cause: ServiceError(f"solver {code} failed: {cause}")),
            watched(keeps_time=False),
            context.raising_interrupt(),  # it cannot be asked to stop
        ):
            answer = _completed(call(seed=options.seed) if seed_by_name else call(options.seed))
        with failing_as(lambda cause: ServiceError(f"solver {code} returned {shortened(answer)}: {cause}")):
            return Proposal(None, spelled=problem.checked(answer))

    return _Function(
        code.name,
        "your own function",
        lambda: propose,
        _FunctionOptions,
        code.distributions,
        code=code,
        parameters=parameters,
        required=tuple(name for name in parameters if signature.parameters[name].default is signature.empty),
        takes_any=any(item.kind is item.VAR_KEYWORD for item in signature.parameters.values()),
    )


def _completed(answer: Any) -> Any:
    """A coroutine or a generator has not done its work yet."""

    async def gathered(runs: AsyncIterator[Any]) -> list[Any]:
        return [run async for run in runs]

    answer = awaited(gathered(answer) if isinstance(answer, AsyncIterator) else answer)
    if not isinstance(answer, Iterator):
        return answer
    if len(runs := list(itertools.islice(answer, _MOST_RUNS))) == _MOST_RUNS:
        raise ValueError(f"it yielded {_MOST_RUNS:,} runs, and had not finished")
    return runs
