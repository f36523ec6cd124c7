"""A constrained problem in an experiment. `exact` gives its reference, and its gap is relative to that."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import dimod

from qslice.core.context import Progress
from qslice.core.errors import InputError
from qslice.core.result import Result
from qslice.problems.constrained import ConstrainedProblem
from qslice.studies.cases import Case, solve_for_reference
from qslice.studies.gaps import GapScale
from qslice.studies.plan import digest

_SHORTEST_SEARCH_S = 0.2  # CP-SAT finds nothing in less
_COMPARISON_SEARCH_S = 5.0


class ConstrainedCase(Case):
    subject: ConstrainedProblem
    default_solvers = ("neal", "tabu")

    @staticmethod
    def digest_of(subject: ConstrainedProblem) -> str:
        return digest(subject.to_dict())

    @staticmethod
    def from_dict(data: Any) -> ConstrainedProblem:
        return ConstrainedProblem.from_dict(data)

    @staticmethod
    def toy() -> ConstrainedProblem:
        model, (x, y, z) = dimod.ConstrainedQuadraticModel(), dimod.Binaries("xyz")
        model.set_objective(0.1 * x * y - x - 2 * y - z)
        model.add_constraint(x + y == 1, "pick")
        model.add_constraint(2 * x + 3 * y + 4 * z <= 6, "limit")
        return ConstrainedProblem.from_cqm(model)

    @cached_property
    def origin(self) -> str:
        return digest(self.subject.to_dict() | {"name": None})

    @property
    def key(self) -> str:
        return self.origin

    @property
    def variables(self) -> int:
        return len(self.subject.variables)

    def columns(self) -> dict[str, Any]:
        return {"objective": "maximum" if self.subject.maximize else "minimum", "variant": ""}

    def title(self) -> str:
        constraints = sum(map(len, self.subject.families.values()))
        return f"{self.variables:,} variable(s), {constraints:,} constraint(s)"

    @property
    def check_key(self) -> object:
        return tuple(self.subject.families), self.how.label

    def compared_scale(self, results: Sequence[Result], progress: Progress | None) -> GapScale:
        """Unless `exact` was among the solvers, it gets a few seconds now."""
        limit_s = min(_COMPARISON_SEARCH_S, self.how.options.get("time_limit") or _COMPARISON_SEARCH_S)
        return self.scale(limit_s, search=not any(result.solver == "exact" for result in results), progress=progress)

    def _search(self, allowance_s: float, search_s: float, progress: Progress | None) -> tuple[GapScale, Result | None]:
        best = None
        if search_s:
            with suppress(InputError):  # it has no valid solution, or is beyond CP-SAT
                limit_s = max(search_s, _SHORTEST_SEARCH_S)
                best = solve_for_reference(self.subject, "exact", time_limit=limit_s, progress=progress)
        scale = GapScale(
            is_relative=True,
            sign=-1 if self.subject.maximize else 1,
            search_s=search_s,
            cut_short=not (best and best.optimal),
        )
        return scale.including([("exact (reference search)", best.total_cost, best.bound)] if best else []), best
