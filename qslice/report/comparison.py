"""A comparison of solvers as one table for a terminal."""

from collections.abc import Mapping

from rich.console import RenderableType

from qslice.core.result import Result
from qslice.options.problem import ProblemOptions
from qslice.report.terminal import describe_sampling, number, table
from qslice.slicing.evaluation.evaluator import valid_grid
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.model.problem import Problem
from qslice.studies.compare import ComparedRun, ComparedRuns
from qslice.studies.oriented import EXPLANATION

_STOPS = {"interrupt": "interrupted", "failure": "failed on the way"}


def describe_comparison(compared: ComparedRuns) -> list[RenderableType]:
    """Of one in which some run gave a result."""
    answered = [(run, run.result) for run in compared.runs if run.result]
    problems = {result.options["objective"]: _problem(compared, run) for run, result in answered}
    results: dict[str, Result] = {}
    for run, result in answered:
        results.setdefault(run.label, result)
    provers = {name: _prover([result for _, result in answered], name) for name in problems}
    lines = [_title(compared, problems), _table(compared, results, problems, provers), EXPLANATION]
    if any(run.configuration.terms for run in compared.runs):
        lines.append("Rank the solvers by their total cost, which is the objective plus the extra terms.")
    if any(run.configuration.ignores_terms for run in compared.runs):
        lines.append("* It ignores the extra terms, and is only scored with them.")
    for objective, prover in provers.items():
        if prover:
            what = "optimum" if prover.optimal else "lower bound"
            lines.append(f"{prover.solver} proved the {what} of the {objective} objective: {number(prover.bound)}")
    if scale := next(filter(None, map(compared.library_scale, compared.runs)), None):
        best = f"the library's best known value, {number(scale.best_known)}"
        lines.append(
            f"{' and '.join(scale.found_by)} beat {best}: a gap of 0% is {number(scale.reference)}, and 100% is chance"
            if scale.beats_library
            else f"A gap of 0% is {best}{', which is optimal' * scale.proven}; 100% is chance."
        )
    for label, result in results.items():
        if not result.feasible:
            lines.append(f"{label} found no valid allocation")
        elif result.stopped_by in _STOPS:
            lines.append(f"{label} {_STOPS[result.stopped_by]}: its row is the best allocation so far")
        if overrun_s := result.timing.get("overrun_s"):
            lines.append(f"{label} ran {overrun_s:.1f} s past its time limit, so it had more time than the others")
        lines += describe_sampling(result, label)
    return lines


def _problem(compared: ComparedRuns, run: ComparedRun) -> Problem:
    return pose(compared.scenario, ProblemOptions.from_dict(run.configuration.live_problem_options))


def _prover(results: list[Result], objective: str) -> Result | None:
    """The result with the highest proven lower bound on `objective`."""
    bounded = [result for result in results if result.options["objective"] == objective and result.bound is not None]
    return max(bounded, key=lambda result: result.bound or 0.0, default=None)


def _table(
    compared: ComparedRuns,
    results: Mapping[str, Result],
    problems: Mapping[str, Problem],
    provers: Mapping[str, Result | None],
) -> RenderableType:
    blind = {run.label for run in compared.runs if run.configuration.ignores_terms}
    has_terms = any(run.configuration.terms for run in compared.runs)
    columns = [("solver", [f"{label} *" if label in blind else label for label in results])]
    for objective, problem in problems.items():
        values = [_value(problem, result) for result in results.values()]
        columns.append((f"{objective}\nobjective", [number(value) for value in values]))
        if has_terms:
            added = (result.total_cost - result.objective if result.feasible else 0 for result in results.values())
            values = [None if value is None else value + extra for value, extra in zip(values, added, strict=True)]
            columns.append(("total\ncost", [number(value) for value in values]))
        run = next(run for run in compared.runs if run.result and run.result.options["objective"] == objective)
        if scale := compared.library_scale(run):
            columns.append(("gap\n%", [number(scale.gap_percent(value), ".1f") for value in values]))
        if (prover := provers[objective]) and prover.bound is not None:
            columns.append(("above\nbound", [_distance(problem, value, prover.bound) for value in values]))
    turned = [compared.oriented.get(label, result) for label, result in results.items()]
    fifths = [result.sinr_percentiles_db[5] if result.sinr_percentiles_db else None for result in turned]
    columns += [
        ("oriented\nSINR dB", [number(result.mean_sinr_db, ".2f") for result in turned]),
        ("5th pct\nSINR dB", [number(fifth, ".2f") for fifth in fifths]),
        ("total\nMbit/s", [number(result.total_throughput_mbps, ",.1f") for result in turned]),
        ("time\ns", [f"{result.timing['solve_s']:.2f}" for result in turned]),
    ]
    if any(result.sampling for result in turned):
        columns.append(("\nencoding", [(result.sampling or {}).get("encoding", "-") for result in turned]))
        columns.append(("valid\nraw reads", [_valid_reads(result) for result in turned]))
    headers, entries = zip(*columns, strict=True)
    return table(headers, zip(*entries, strict=True))


def _title(compared: ComparedRuns, problems: Mapping[str, Problem]) -> str:
    scenario = problems.get("paper", next(iter(problems.values()))).scenario
    num_cells, num_slots, num_rbs = scenario.shape
    counts = {"cell": num_cells, "link": len(scenario.links), "slice": len(scenario.slices), "RB": num_rbs}
    counts |= {"slot": num_slots} if num_slots > 1 else {}
    facts = [f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items()]
    facts += [f"alpha {scenario.objective.alpha:g}"] * ("paper" in problems) + ["aligned"] * scenario.grid.aligned
    return f"{compared.scenario.name}: {', '.join(facts)}. Lower objectives are better."


def _value(problem: Problem, result: Result) -> float | None:
    """The result's allocation under that problem's objective, which need not be the one that it was made for."""
    if not result.feasible or result.options["objective"] == problem.objective:
        return result.objective
    return problem.value(valid_grid(problem.scenario, result.allocation))


def _distance(problem: Problem, value: float | None, bound: float) -> str:
    return "optimal" if problem.equal(value, bound) else number(None if value is None else value - bound, ".4g")


def _valid_reads(result: Result) -> str:
    sampling = result.sampling
    if sampling is None:
        return "-"
    is_of_pieces = sampling["decomposed"] and sampling.get("encoding") != "moves"
    return f"{sampling['feasible_reads']} of {sampling['reads']}" + " (pieces)" * is_of_pieces
