"""INI against ICI: the paper's objective as α goes from 0 to 1, the physical objective, and Algorithm 1."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from qslice.core.result import Result
from qslice.slicing.evaluation.evaluator import as_solved, valid_grid
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.evaluation.objectives.physical import mean_interference
from qslice.slicing.model.allocation import mirrored
from qslice.slicing.model.scenario import Scenario
from qslice.solvers.export import score
from qslice.solvers.registry import find_solver, shared_options
from qslice.studies.compare import ComparedRuns
from qslice.studies.configurations import configure
from qslice.studies.plan import Configuration

_SOLVER = "reorder"
_ALPHA_STEPS = 10


@dataclass(frozen=True)
class TradeoffPoint:
    """`ini` and `ici` are relative to the signal, and add up to the physical objective."""

    solver: str | None
    alpha: float | None
    ini: float
    ici: float
    mirrored_ini: float | None  # of the allocation's mirror image, where that is valid; its ICI is the same
    mean_sinr_db: float | None
    oriented_sinr_db: float | None
    optimal: bool


@dataclass(frozen=True)
class Tradeoff:
    paper: list[TradeoffPoint]
    physical: TradeoffPoint
    heuristic: TradeoffPoint

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def plan_tradeoff(options: Mapping[str, Any]) -> list[Configuration]:
    """The heuristic, the physical objective, and then each α."""

    def planned(name: str, label: str, **own: Any) -> Configuration:
        solver = find_solver(name)
        return configure(solver, shared_options(solver, options, [solver]) | own, f"trade-off, {label}")

    alphas = [step / _ALPHA_STEPS for step in range(_ALPHA_STEPS + 1)]
    return [
        planned("heuristic", "heuristic"),
        planned(_SOLVER, "physical", objective="physical"),
        *(planned(_SOLVER, f"alpha {alpha:g}", objective="paper", alpha=alpha) for alpha in alphas),
    ]


def trace_tradeoff(traced: ComparedRuns, others: Sequence[Result] = ()) -> Tradeoff:
    """`traced` is the whole of `plan_tradeoff`. One of `others` gives the physical point if it is proven or better."""
    scenario = as_solved(traced.scenario, traced.results[0])
    heuristic, own, *by_alpha = traced.results
    rivals = [result for result in others if result.feasible and result.options["objective"] == "physical"]
    physical = min([own, *rivals], key=lambda result: (not result.optimal, result.objective))
    return Tradeoff(
        paper=[_point(scenario, result, result.options["alpha"]) for result in by_alpha],
        physical=_point(scenario, physical),
        heuristic=_point(scenario, heuristic),
    )


def _point(scenario: Scenario, result: Result, alpha: float | None = None) -> TradeoffPoint:
    ini, ici = mean_interference(make_problem(scenario), valid_grid(scenario, result.allocation))
    image = score(scenario, mirrored(scenario, result.allocation))
    mirrored_ini = (
        mean_interference(make_problem(scenario), valid_grid(scenario, image.allocation))[0] if image.feasible else None
    )
    return TradeoffPoint(
        result.solver, alpha, ini, ici, mirrored_ini, result.mean_sinr_db, result.oriented_sinr_db, result.optimal
    )
