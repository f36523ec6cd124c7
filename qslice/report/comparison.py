"""A comparison of solvers as one table for a terminal, and as curves of the best answer against time."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from rich.console import RenderableType

from qslice.core.result import Result
from qslice.report.canvas import plain
from qslice.report.terminal import ORIENTATION, describe_sampling, number, table
from qslice.studies.compare import ComparedRun, ComparedRuns
from qslice.studies.gaps import GapScale

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STOPS = {"interrupt": "interrupted", "failure": "failed on the way"}
_Column = tuple[str, Sequence[str]]


def describe_comparison(compared: ComparedRuns) -> list[RenderableType]:
    """Of one in which some run gave a result."""
    results: dict[str, Result] = {}
    by_objective: dict[str, list[ComparedRun]] = {}  # a constrained problem's has no name
    for run in compared.runs:
        if run.result:
            results.setdefault(run.label, run.result)
            by_objective.setdefault(run.result.options.get("objective", ""), []).append(run)
    first = by_objective.get("paper", next(iter(by_objective.values())))[0]
    better = "Higher" if any(result.maximize for result in results.values()) else "Lower"
    lines: list[RenderableType] = [
        f"{compared.scenario.name}: {compared.case(first).title()}. {better} objectives are better.",
        _table(compared, results, by_objective),
    ]
    if compared.has_radio:
        lines.append(ORIENTATION)
    if _has_more_costs(compared):
        lines.append(
            "Rank the solvers by their total cost: the objective, plus any extra terms and any cost of moving."
        )
    if any(run.configuration.ignores_terms for run in compared.runs):
        lines.append("* It ignores the extra terms, and is only scored with them.")
    for objective, runs in by_objective.items():
        if prover := _prover(runs):
            what = "optimum" if prover.optimal else "upper bound" if prover.maximize else "lower bound"
            whose = "total cost" if _has_more_costs(compared) else f"{objective} objective".lstrip()
            lines.append(f"{prover.solver} proved the {what} of the {whose}: {number(prover.bound)}")
    if scale := next(filter(None, map(compared.gap_scale, compared.runs)), None):
        lines.append(_explain_gap(scale))
    for label, result in results.items():
        if not result.feasible:
            lines.append(f"{label} found no valid {compared.answer_name}")
        elif result.stopped_by in _STOPS:
            lines.append(f"{label} {_STOPS[result.stopped_by]}: its row is the best {compared.answer_name} so far")
        if overrun_s := result.timing.get("overrun_s"):
            lines.append(f"{label} ran {overrun_s:.1f} s past its time limit, so it had more time than the others")
        lines += describe_sampling(result, label)
    return lines


def _has_more_costs(compared: ComparedRuns) -> bool:
    return any(run.configuration.terms or run.configuration.moving_code for run in compared.runs)


def _explain_gap(scale: GapScale) -> str:
    finders = " and ".join(scale.found_by)
    if scale.is_relative:
        if scale.reference is None:
            return "No valid solution is known, so there is no relative gap."
        status = "the proven optimum" if scale.proven else f"the best value found, by {finders}"
        divisor = "its size" if scale.reference else "1"
        return f"The relative gap is the distance from {number(scale.reference)}, {status}, divided by {divisor}."
    best = f"the library's best known value, {number(scale.best_known)}"
    if scale.beats_library:
        return f"{finders} beat {best}: a gap of 0% is {number(scale.reference)}, and 100% is chance"
    return f"A gap of 0% is {best}{', which is optimal' if scale.proven else ''}; 100% is chance."


def _prover(runs: Sequence[ComparedRun]) -> Result | None:
    """The result with the tightest proven bound."""
    bounded = [run.result for run in runs if run.result and run.result.bound is not None]
    return max(bounded, key=lambda result: (result.bound or 0.0) * (-1 if result.maximize else 1), default=None)


def _table(
    compared: ComparedRuns, results: Mapping[str, Result], by_objective: Mapping[str, Sequence[ComparedRun]]
) -> RenderableType:
    blind = {run.label for run in compared.runs if run.configuration.ignores_terms}
    columns: list[_Column] = [("solver", [f"{label} *" if label in blind else label for label in results])]
    for objective, runs in by_objective.items():
        columns += _cost_columns(compared, list(results.values()), objective, runs)
    shown = [compared.oriented.get(label, result) for label, result in results.items()]
    if any(result.moved_rbs is not None for result in shown):
        columns.append(("RBs\nmoved", [number(result.moved_rbs, ",.0f") for result in shown]))
    if compared.has_radio:
        fifths = [result.sinr_percentiles_db[5] if result.sinr_percentiles_db else None for result in shown]
        columns += [
            ("oriented\nSINR dB", [number(result.mean_sinr_db, ".2f") for result in shown]),
            ("5th pct\nSINR dB", [number(fifth, ".2f") for fifth in fifths]),
            ("total\nMbit/s", [number(result.total_throughput_mbps, ",.1f") for result in shown]),
        ]
    columns.append(("time\ns", [f"{result.timing['solve_s']:.2f}" for result in shown]))
    if any(result.sampling for result in shown):
        if compared.has_radio:
            columns.append(
                ("\nencoding", [result.sampling["encoding"] if result.sampling else "-" for result in shown])
            )
        columns.append(("valid\nraw reads", [_valid_reads(result) for result in shown]))
    headers, entries = zip(*columns, strict=True)
    return table(headers, zip(*entries, strict=True))


def _cost_columns(
    compared: ComparedRuns, results: Sequence[Result], objective: str, runs: Sequence[ComparedRun]
) -> list[_Column]:
    """Every result under the objective that `runs` minimised."""
    case = compared.case(runs[0])
    costs = [case.objective_of(result) for result in results]
    columns: list[_Column] = [(f"{objective}\nobjective", list(map(number, costs)))]
    if _has_more_costs(compared):
        added = [(result.total_cost or 0) - (result.objective or 0) for result in results]
        costs = [None if cost is None else cost + more for cost, more in zip(costs, added, strict=True)]
        columns.append(("total\ncost", list(map(number, costs))))
    if scale := compared.gap_scale(runs[0]):
        heading = "relative\ngap %" if scale.is_relative else "gap\n%"
        columns.append((heading, [number(scale.gap_percent(cost), ".1f") for cost in costs]))
    if (prover := _prover(runs)) and (bound := prover.bound) is not None:

        def distance(cost: float | None) -> str:
            if case.problem.equal(cost, bound) and prover.optimal:
                return "optimal"
            return number(None if cost is None else abs(cost - bound), ".4g")

        columns.append(("below\nbound" if prover.maximize else "above\nbound", list(map(distance, costs))))
    return columns


def _valid_reads(result: Result) -> str:
    sampling = result.sampling
    if sampling is None:
        return "-"
    is_of_pieces = sampling["decomposed"] and sampling.get("encoding") != "moves"
    return f"{sampling['feasible_reads']} of {sampling['reads']}" + (" (pieces)" if is_of_pieces else "")


def draw_traces(name: str, results: Mapping[str, Result], scale: GapScale | None) -> "Figure":
    """The best valid objective that each solver held, against time. `results` are valid, and keyed by their labels."""
    from qslice.report.study import panels  # it loads matplotlib

    styles = panels.series_styles(results)
    figure, (axes,) = panels.line_panels(styles)
    ends_s = {label: max(result.timing["solve_s"], result.trace[-1][0]) for label, result in results.items()}
    panels.logarithmic(axes, "x", [*ends_s.values(), *(result.trace[0][0] for result in results.values())])
    for label, result in results.items():
        times_s, values = zip(*result.trace, (ends_s[label], result.objective), strict=True)
        axes.step(times_s, values, where="post", markevery=[len(values) - 1], **styles[label])
    title = plain(name)
    if scale and scale.reference is not None:
        axes.axhline(scale.reference, color="#555555", linewidth=0.6, zorder=1)
        title += f"\nthin line: {'the optimum' if scale.proven else 'the best value found'}"
    axes.set_title(title, fontsize=panels.LABEL_PT)
    panels.tidy(axes, "time, s", "best valid objective")
    return figure
