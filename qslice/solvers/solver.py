"""What a solver is, whether built in or a user's own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from qslice.core.errors import InputError, located, unknown
from qslice.core.user_code import UserCode
from qslice.options.penalty import is_family_option
from qslice.options.solver import SolverOptions

if TYPE_CHECKING:
    from qslice.core.context import RunContext
    from qslice.core.proposal import Proposal
    from qslice.problems.interface import Problem

# Takes all randomness from `context.rng`, reports to `context`, and returns soon after `context.should_stop`.
Propose = Callable[["Problem", Any, "RunContext"], "Proposal"]

QUBO_PACKAGES = ("dimod", "pyqubo")


@dataclass(frozen=True, eq=False)
class Solver:
    """Built in, or the user's own: both are run in the same way."""

    name: str
    summary: str
    load: Callable[[], Propose]  # imports and compiles, before any clock starts
    options: type[SolverOptions] = SolverOptions
    packages: tuple[str, ...] = ()  # the libraries whose versions decide its answer
    paid: bool = False
    code: UserCode | None = None  # of a user's own; pass this, not the name, to another process

    @property
    def option_names(self) -> list[str]:
        return list(self.options.model_fields)

    @property
    def samples_qubo(self) -> bool:
        return "penalty" in self.options.model_fields

    @property
    def hidden_options(self) -> list[str]:
        """Those of qslice's options whose names mean a user's own parameters."""
        return []

    def takes(self, option: str) -> bool:
        return ("penalty" if is_family_option(option) else option) in self.option_names

    def suited_to(self, subject: Any) -> "Solver":
        """The solver of this name for that kind of problem. Raises InputError if there is none."""
        if subject.kind == "scenario" or self.samples_qubo or self.code:
            return self
        if self.name != "exact":
            raise InputError(
                f"solver {self.name} places blocks, and needs a slicing scenario; {subject.name} is a constrained "
                "problem, for which there are the samplers, their controls, and exact"
            )
        load = partial(resolve_name, "qslice.problems.exact:propose")
        return replace(self, load=load, options=SolverOptions, packages=("ortools",))

    def check(self, options: Mapping[str, Any]) -> SolverOptions:
        """Validate options without running. One that the solver does not take is an error."""
        with located(f"solver {self.name}"):
            for name in options:
                if not self.takes(name):
                    raise InputError(unknown("option", name, self.option_names))
            return self.options.from_dict(dict(options))
