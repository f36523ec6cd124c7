"""Solvers that cannot see a user's extra terms are scored with them, so that a table ranks one problem."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from qslice.core.arrays import Grid
from qslice.core.result import Result
from qslice.options.penalty import PenaltySamplingOptions
from qslice.slicing.evaluation.evaluator import valid_grid
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario
from qslice.studies.plan import Configuration, digest


def on_equal_terms(configurations: Sequence[Configuration]) -> list[Configuration]:
    """One that was given no extra terms is scored with those of the others: once for each set, if they differ."""
    givers = {how.terms_code: how for how in configurations if how.terms_code}
    scored = []
    for how in configurations:
        asks_for_none = how.options.get("extra_terms", "") is None
        if not givers or how.terms_code or asks_for_none:
            scored.append(how)
            continue
        for giver in givers.values():
            changes = {
                "label": f"{how.label} (scored with {giver.terms})" if len(givers) > 1 else how.label,
                "code": digest([how.code, giver.terms_code]),
                "terms": giver.terms,
                "terms_code": giver.terms_code,
            }
            scored.append(how.model_copy(update=changes).calling(how.call._replace(scored_terms=terms_of(giver))))
    return scored


def terms_of(how: Configuration) -> Any:
    """The extra terms in its total cost, as a BQM, or None."""
    if not how.terms_code or how.call.scored_terms is not None:
        return how.call.scored_terms
    return PenaltySamplingOptions.from_dict({"extra_terms": how.call.options["extra_terms"]}).extra_terms


def energy_of_terms(problem: Problem, terms: Any) -> Callable[[Grid], float]:
    if terms is None:
        return lambda grid: 0.0
    from qslice.slicing.encodings.blocks.extra_terms import ExtraTerms  # it loads dimod
    from qslice.slicing.encodings.blocks.variables import Places

    extra = ExtraTerms(terms, problem, Places(problem))
    return lambda grid: float(extra.energies(grid[None])[0])


def scored_with_terms(result: Result, scenario: Scenario, terms: Any) -> Result:
    """What the solver proved, it proved of another problem."""
    if terms is None:
        return result
    total_cost = result.total_cost
    if total_cost is not None:
        scenario = scenario.with_options(aligned=result.options["aligned"])
        total_cost += energy_of_terms(pose(scenario), terms)(valid_grid(scenario, result.allocation))
    return replace(result, total_cost=total_cost, optimal=False, bound=None)
