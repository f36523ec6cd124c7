"""Solvers are compared by SINR with each allocation the better way round, since an objective may not tell the two."""

from dataclasses import replace

from qslice.core.result import Result
from qslice.options.problem import RadioOptions
from qslice.slicing.evaluation.evaluator import valid_grid
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.evaluation.orientation import as_given, better_way_round
from qslice.slicing.model.allocation import AllocationLike, mirrored
from qslice.slicing.model.scenario import Scenario
from qslice.solvers.export import score

EXPLANATION = (
    "Oriented SINR and throughput are those of the allocation or of its mirror image, whichever has the higher mean "
    "SINR, for every solver alike."
)


def radio_figures(scenario: Scenario, allocation: AllocationLike) -> dict[str, float | None]:
    """Of a valid allocation, by their names in a stored run."""
    problem = pose(scenario)
    given = as_given(problem, valid_grid(scenario, allocation))
    better = better_way_round(problem, given)
    return {
        "oriented_sinr_db": better.mean_sinr_db,
        "total_throughput_mbps": given.total_throughput_mbps,
        "oriented_throughput_mbps": better.total_throughput_mbps,
    }


def oriented_result(scenario: Scenario, result: Result) -> Result:
    """`result`, with its mirror image's allocation and radio figures if their mean SINR is higher."""
    if result.oriented_sinr_db == result.mean_sinr_db:
        return result
    as_solved = {name: result.options.get(name) for name in ("aligned", *RadioOptions.model_fields)}
    image = score(scenario.with_options(**as_solved), mirrored(scenario, result.allocation))
    turned = ("allocation", "metrics", "mean_sinr_db", "total_throughput_mbps", "sinr_percentiles_db")
    return replace(result, **{name: getattr(image, name) for name in turned})
