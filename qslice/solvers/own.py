"""A user's own solver: a dimod sampler, as a class or an instance, or a function `f(scenario, seed, **options)`."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from pydantic import ConfigDict

from qslice.core.allocation import Allocation
from qslice.core.control import Control
from qslice.core.errors import InputError, ServiceError, describe_failure, located
from qslice.core.proposal import Proposal
from qslice.core.result import Result
from qslice.core.user_code import UserCode
from qslice.core.validation import shortened
from qslice.options.problem import ProblemOptions
from qslice.options.solver import AnnealerOptions, SolverOptions
from qslice.samplers.backend import keywords_of, sampler_parameters
from qslice.samplers.paid import is_paid
from qslice.slicing.model.allocation import index_runs
from qslice.slicing.model.problem import Problem
from qslice.solvers.registry import QUBO_PACKAGES, Propose, Solver

_PARAMETER_OF = {
    "reads": "num_reads",
    "reads_per_call": "num_reads",
    "sweeps": "num_sweeps",
    "hot": "beta_range",
    "cold": "beta_range",
}
_OPTION_OF = {"num_reads": "reads", "num_sweeps": "sweeps"}


class _FunctionOptions(SolverOptions):
    model_config = ConfigDict(extra="allow")


class _SamplerOptions(AnnealerOptions):
    model_config = ConfigDict(extra="allow")


@dataclass(frozen=True, eq=False)
class _Function(Solver):
    parameters: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    takes_any: bool = False

    @property
    def option_names(self) -> list[str]:
        return list(dict.fromkeys([*self.options.model_fields, *self.parameters]))

    def takes(self, option: str) -> bool:
        return self.takes_any or super().takes(option)

    def check(self, options: Mapping[str, Any]) -> SolverOptions:
        for name in self.parameters:
            if name in options and name in ProblemOptions.model_fields:
                raise InputError(f"solver {self.name}: {name} sets the problem itself; rename the function's parameter")
        for name in self.required:
            if name not in options:
                raise InputError(f"solver {self.name}: needs the option {name!r}")
        return super().check(options)


@dataclass(frozen=True, eq=False)
class _Sampler(Solver):
    parameters: tuple[str, ...] = ()

    @property
    def option_names(self) -> list[str]:
        has = {*self.parameters, *["beta_range"] * ("beta_min" in self.parameters)}
        ours = [name for name in self.options.model_fields if _PARAMETER_OF.get(name, name) in (name, *has)]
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
    if inspect.isclass(found) and hasattr(found, "sample"):
        try:
            found = found()
        except Exception as error:
            cause = describe_failure(error)
            raise InputError(f"solver {code}: cannot be made without arguments ({cause}); give an instance") from None
    if callable(getattr(found, "sample", None)) and hasattr(found, "parameters"):
        return _sampler_solver(code, found)
    if callable(found) and not inspect.isclass(found):
        return _function_solver(code, found)
    raise InputError(
        f"solver {code}: should be a dimod.Sampler or a function f(scenario, seed, **options), not {shortened(found)}"
    )


def _sampler_solver(code: UserCode, sampler: Any) -> Solver:
    from qslice.solvers.own_sampler import propose

    def load() -> Propose:
        return partial(propose, sampler)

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

    def propose(problem: Problem, options: SolverOptions, control: Control) -> Proposal:
        shared = {name for name in ("time_limit", "threads") if name in parameters and getattr(options, name)}
        given = (options.model_extra or {}) | {name: getattr(options, name) for name in shared}
        call = partial(function, problem.scenario, **given)
        try:
            with control.raising_interrupt():  # it cannot be asked to stop
                answer = call(seed=options.seed) if seed_by_name else call(options.seed)
        except (Exception, SystemExit) as error:
            raise ServiceError(f"solver {code} failed: {describe_failure(error)}") from error
        try:
            allocation = Allocation(answer.allocation if isinstance(answer, Result) else answer)
            index_runs(problem.scenario, allocation)
        except InputError as error:
            raise ServiceError(f"solver {code} returned {shortened(answer)}: {error}") from None
        return Proposal(None, allocation=allocation)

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
