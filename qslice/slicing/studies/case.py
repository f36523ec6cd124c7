"""A scenario in an experiment. Its gap is measured against chance, and its answers are compared by SINR too."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, get_args

from qslice.core.arrays import Grid
from qslice.core.context import Progress
from qslice.core.result import Result
from qslice.options.experiment import DEFAULT_SOLVERS
from qslice.options.penalty import RUNS, BlockFormulation, is_family_option
from qslice.options.problem import ProblemOptions, RuleOptions, ScenarioOptions
from qslice.slicing.encodings.blocks.variables import Positions, row_sizes
from qslice.slicing.evaluation.evaluator import as_given, as_solved, better_way_round, evaluate, valid_grid
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.allocation import mirrored
from qslice.slicing.model.cost_scale import cost_per_rb
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario
from qslice.slicing.solvers.heuristic import heuristic_grid
from qslice.slicing.studies.references import library_scale, search_scale
from qslice.studies.cases import Case, solve_for_reference
from qslice.studies.gaps import GapScale
from qslice.studies.plan import digest, spell_options

_TURNED = ("allocation", "metrics", "mean_sinr_db", "total_throughput_mbps", "sinr_percentiles_db")
_TOY = {
    "links": [["a", "b"]],
    "grid": {"num_rbs": 6},
    "slices": [{"name": "narrow", "numerology": 0}, {"name": "wide", "numerology": 1}],
    "cells": [{"name": "a", "shares": {"narrow": 2, "wide": 4}}, {"name": "b", "shares": {"narrow": 4, "wide": 2}}],
}


def _digest(scenario: Scenario, *ignored: str) -> str:
    """Defaults are left out, so that a field added by a later release changes no digest."""
    return digest(scenario.model_dump(mode="json", exclude_defaults=True, exclude=set(ignored)))


class ScenarioCase(Case):
    subject: Scenario
    default_solvers = DEFAULT_SOLVERS

    @staticmethod
    def digest_of(subject: Scenario) -> str:
        return _digest(subject)

    @staticmethod
    def from_dict(data: Any) -> Scenario:
        return Scenario.from_dict(data)

    @staticmethod
    def toy() -> Scenario:
        return Scenario.from_dict({"name": "toy", **_TOY})

    @cached_property
    def _scenario(self) -> Scenario:
        """With the configuration's options, but for an objective of the user's own."""
        options = {key: value for key, value in self.how.problem_options.items() if key in ScenarioOptions.model_fields}
        return self.subject.with_options(**options | ({"objective": None} if self.how.objective_code else {}))

    @cached_property
    def _plain(self) -> Problem:
        """Without the user's code and files, which may change the cost, but not what is valid or its SINR."""
        return make_problem(self._scenario)

    @cached_property
    def origin(self) -> str:
        return _digest(self.subject.with_options(aligned=False), "name", "objective", "radio", "rules")

    @cached_property
    def key(self) -> str:
        scenario = self._scenario
        stated = scenario.model_dump(mode="json", exclude_defaults=True, include={"rules"})
        goal, radio = (table.model_dump(exclude_defaults=True) for table in (scenario.objective, scenario.radio))
        if not self.how.objective_code:
            goal, radio = (goal, {}) if scenario.objective.kind == "paper" else ({"kind": "physical"}, radio)
        return digest([self.origin, scenario.grid.aligned, goal, radio, self.how.cost_code, *stated.values()])

    @property
    def variant_key(self) -> str:
        return digest([self.key, self._scenario.radio.model_dump()])

    @property
    def variables(self) -> int:
        """Of the QUBO by blocks."""
        return int(row_sizes(self._plain, Positions(self._plain)).sum())

    @property
    def size_class(self) -> object:
        return self._scenario.shape, len(self._scenario.slices), self._scenario.grid.aligned

    def columns(self) -> dict[str, Any]:
        how, scenario = self.how, self._scenario
        objective = how.options["objective"] if how.objective_code else scenario.objective.kind
        others = {
            key: value for key, value in how.problem_options.items() if key not in ("objective", "alpha", "aligned")
        }
        return {
            "objective": objective,
            "alpha": None if objective == "physical" else scenario.objective.alpha,
            "aligned": scenario.grid.aligned,
            "variant": spell_options(others | ({"extra_terms": how.terms} if how.terms else {})),
            "cells": len(scenario.cells),
        }

    def title(self) -> str:
        scenario = self._scenario
        num_cells, num_slots, num_rbs = scenario.shape
        counts = {"cell": num_cells, "link": len(scenario.links), "slice": len(scenario.slices), "RB": num_rbs}
        counts |= {"slot": num_slots} if num_slots > 1 else {}
        facts = [f"{count:,} {noun}{'' if count == 1 else 's'}" for noun, count in counts.items()]
        if self.columns()["objective"] == "paper":
            facts.append(f"alpha {scenario.objective.alpha:g}")
        if scenario.grid.aligned:
            facts.append("aligned")
        return ", ".join(facts)

    def baseline_figures(self) -> dict[str, float | None]:
        return self._radio_figures(heuristic_grid(self._plain))

    def missing_figures(self, document: dict[str, Any]) -> dict[str, Any]:
        return self._radio_figures(valid_grid(self._scenario, document["allocation"]))

    def _radio_figures(self, grid: Grid) -> dict[str, float | None]:
        given = as_given(self._plain, grid)
        better = better_way_round(self._plain, given)
        return {
            "mean_sinr_db": given.mean_sinr_db,
            "oriented_sinr_db": better.mean_sinr_db,
            "total_throughput_mbps": given.total_throughput_mbps,
            "oriented_throughput_mbps": better.total_throughput_mbps,
        }

    def as_compared(self, result: Result) -> Result:
        """With its mirror image's allocation and radio figures if their mean SINR is higher.

        Beside a previous plan it stays as it is, since turning it round would move nearly every RB.
        """
        if result.oriented_sinr_db == result.mean_sinr_db or result.moved_rbs is not None:
            return result
        image = evaluate(make_problem(as_solved(self.subject, result)), mirrored(self.subject, result.allocation))
        return replace(result, **{name: getattr(image, name) for name in _TURNED})

    def objective_of(self, result: Result) -> float | None:
        if not result.feasible or result.options["objective"] == self.columns()["objective"]:
            return result.objective
        return self.problem.value(valid_grid(as_solved(self.subject, result), result.allocation))

    def rescored(self, result: Result) -> Result:
        return result if self.how.call.scored_terms is None else self._with_terms(result)

    def _with_terms(self, result: Result) -> Result:
        """What the solver proved, it proved of another problem."""
        total_cost = result.total_cost
        if total_cost is not None:
            total_cost += self._energy_of_terms(valid_grid(self._scenario, result.allocation))
        return replace(result, total_cost=total_cost, optimal=False, bound=None)

    @cached_property
    def _energy_of_terms(self) -> Callable[[Grid], float]:
        if not self.how.terms_code:
            return lambda grid: 0.0
        from qslice.slicing.encodings.blocks.extra_terms import ExtraTerms  # it loads dimod

        extra = ExtraTerms(self.how.live_terms, self._plain, Positions(self._plain))
        return lambda grid: float(extra.energies(grid[None])[0])

    def warm_up(self) -> None:
        if self.columns()["objective"] == "physical":
            _ = self._plain.costs  # its tables of leakage are cached

    @property
    def check_key(self) -> object:
        """Radio values may clash with the scenario's own, and rules or a previous plan with its cells."""
        options = self.how.problem_options
        meets_cells = options.keys() & {*RuleOptions.model_fields, "aligned", "previous"}
        families = [self.how.options.get("formulation"), *filter(is_family_option, self.how.options)]
        return repr(options), self.subject.radio, self.origin if meets_cells else None, repr(families)

    @property
    def own_objective(self) -> str:
        return self.subject.objective.kind

    def weight_scale(self) -> float | None:
        """For the formulations by blocks."""
        problem = make_problem(self.subject, ProblemOptions.from_dict(self.how.live_problem_options))
        default = RUNS if problem.contiguous else "tuned"
        return (
            cost_per_rb(problem) if self.how.options.get("formulation", default) in get_args(BlockFormulation) else None
        )

    def listed_scale(self) -> GapScale | None:
        return None if self.how.cost_code else library_scale(self._plain)

    def _search(self, allowance_s: float, search_s: float, progress: Progress | None) -> tuple[GapScale, Result | None]:
        how = self.how
        live = how.live_problem_options if how.cost_code else {}
        own = {name: value for name, value in live.items() if name in ("objective", "previous", "move_cost")}
        problem = make_problem(self._scenario, ProblemOptions.from_dict(own)) if own else self._plain

        def attempt(solver: str, **options: Any) -> Result:
            sees_terms = bool(how.terms_code) and solver == "neal"
            options |= {"extra_terms": how.live_terms} if sees_terms else {}
            result = solve_for_reference(self._scenario, solver, progress=progress, **own, **options)
            return self._with_terms(result) if how.terms_code and not sees_terms else result

        extra_energy = self._energy_of_terms if how.terms_code else None
        return search_scale(problem, extra_energy, attempt, int(self.key, 16), allowance_s, search_s)
