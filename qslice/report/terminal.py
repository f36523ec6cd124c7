"""Results as tables for a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from qslice.core.result import Result

ORIENTATION = (
    "Oriented SINR and throughput are those of the allocation or of its mirror image, whichever has the higher mean "
    "SINR, for every solver alike. Beside a previous plan, no allocation is turned round."
)
_MOST_ROWS = 40
_LATER_STEPS = {
    "repaired_objective": "after repair (classical)",
    "recombined_objective": "after recombining cells (classical)",
    "start_objective": "random start",
    "pieces_objective": "after annealing pieces",
    "polished_objective": "after polish (classical)",
}


def number(value: float | None, pattern: str | None = None) -> str:
    """By default six digits, or more where large objectives would otherwise look equal."""
    if value is None:
        return "-"
    return format(value + 0.0, pattern or (".6g" if abs(value) < 1e5 else ".10g"))  # adding zero turns −0 into 0


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> Table:
    """The first `text_columns` are set left, and the others right."""
    made = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for place, header in enumerate(headers):
        made.add_column(Text(header), justify="left" if place < text_columns else "right", overflow="fold")
    for row in rows:
        made.add_row(*(Text(str(entry)) for entry in row))
    return made


def describe_result(result: Result) -> list[RenderableType]:
    title = f"{result.scenario}: {result.solver or _answer_word(result)}"
    if result.violations:
        shown = [f"  {violation['message']}" for violation in result.violations[:_MOST_ROWS]]
        return [f"{title} is invalid, with {len(result.violations)} violation(s)", *shown]
    if not result.feasible:
        return [f"{title} found no valid {_answer_word(result)}", *describe_sampling(result)]
    proof = ", proven optimal" if result.optimal else "" if result.bound is None else f", bound {number(result.bound)}"
    kind = result.options.get("objective") or ("maximised" if result.maximize else "minimised")
    costs = [f"  {kind} objective  {number(result.objective)}"]
    if result.options.get("move_cost"):
        costs.append(f"  with the cost of moving  {number(result.total_cost)}")
    costs[-1] += proof
    if result.moved_rbs is not None:
        costs.append(f"  moved base RBs  {result.moved_rbs:,}")
    lines = [f"{title}, valid" + (f", {result.timing['solve_s']:.2f} s" if result.timing else ""), *costs]
    if result.solution is None:
        lines.append(f"  mean SINR  {number(result.mean_sinr_db, '.2f')} dB" + _mirror_note(result))
        lines.append(f"  throughput  {number(result.total_throughput_mbps, ',.1f')} Mbit/s")
    if result.stopped_by == "interrupt":
        lines.append(f"  interrupted: this is the best {_answer_word(result)} so far")
    if late_s := result.timing.get("overrun_s"):
        lines.append(f"  it overran the time limit by {late_s:.1f} s")
    details = _metrics_table(result.metrics) if result.solution is None else _nonzeros(result.solution)
    return [*lines, details, *describe_sampling(result)]


def _answer_word(result: Result) -> str:
    return "allocation" if "objective" in result.options else "solution"


def _nonzeros(solution: Mapping[Any, int]) -> str:
    nonzeros = [f"{variable} = {value}" for variable, value in solution.items() if value]
    more = f", and {len(nonzeros) - _MOST_ROWS:,} more (see --out)" if len(nonzeros) > _MOST_ROWS else ""
    return f"  variables that are not 0: {', '.join(nonzeros[:_MOST_ROWS]) or 'none'}{more}"


def why_invalid(result: Result) -> str:
    """The first violation, or else the families that the reads broke."""
    if result.violations:
        return result.violations[0]["message"]
    sampling = result.sampling or {}
    broken = {family: reads for family, reads in _by_family(sampling).items() if reads}
    if not broken:
        return "the solver found none"
    return f"of {sampling['reads']:,} reads, " + ", ".join(
        f"{reads:,} broke {family}" for family, reads in broken.items()
    )


def _by_family(sampling: Mapping[str, Any]) -> dict[str, int]:
    return {family: reads for family, reads in sampling.get("violations", {}).items() if isinstance(reads, int)}


def _mirror_note(result: Result) -> str:
    if result.oriented_sinr_db is None or result.oriented_sinr_db < (result.mean_sinr_db or 0) + 0.005:
        return ""
    advice = "" if result.options.get("orient") else " (see --orient)"
    return f"; its mirror image has {result.oriented_sinr_db:.2f} dB{advice}"


def _metrics_table(metrics: Sequence[Mapping[str, Any]]) -> Table:
    if len(metrics) <= _MOST_ROWS:
        keys = ("sinr_db", "sinr_p5_db", "sir_ini_db", "sir_ici_db", "ici_exposure", "throughput_mbps")
        headers = ("cell", "slice", "SINR dB", "5th pct dB", "INI SIR dB", "ICI SIR dB", "ICI exposure", "Mbit/s")
        return table(
            headers, ([m["cell"], m["slice"], *(number(m.get(key), ".2f") for key in keys)] for m in metrics), 2
        )
    by_slice: dict[str, list[float]] = {}
    for row in metrics:
        by_slice.setdefault(row["slice"], []).append(row["sinr_db"])
    rows = ([name, len(sinr), f"{fmean(sinr):.2f}", f"{min(sinr):.2f}"] for name, sinr in by_slice.items())
    return table(("slice", "cells", "mean SINR dB", "worst cell dB"), rows)


def describe_sampling(result: Result, label: str | None = None) -> list[RenderableType]:
    """What the raw reads achieved, and then each later step."""
    sampling = result.sampling
    if sampling is None:
        return []
    if sampling.get("encoding") == "moves":
        return _describe_rounds(sampling, label or result.solver)
    what = f"reads of pieces (at most {sampling['max_variables']} variables)" if sampling["decomposed"] else "reads"
    lines: list[RenderableType] = [
        f"{label or result.solver}, penalty encoding: "
        f"{sampling['feasible_reads']} of {sampling['reads']} {what} were valid as sampled",
        *(f"  {remark}" for remark in sampling.get("remarks", [])),
    ]
    steps = {} if sampling["decomposed"] else {"best valid raw read": sampling["best_raw_objective"]}
    steps |= {step: value for key, step in _LATER_STEPS.items() if isinstance(value := sampling.get(key), int | float)}
    lines += _steps(steps)
    if sampling.get("extra_energy") is not None:
        lines.append(f"  energy of the extra terms, not counted in the objective: {number(sampling['extra_energy'])}")
    if by_family := _by_family(sampling):
        lines.append("  reads that broke " + ", ".join(f"{family}: {reads}" for family, reads in by_family.items()))
    if isinstance(by_cell := sampling.get("violations", {}).get("by_cell"), dict) and any(by_cell.values()):
        worst = sorted(by_cell.items(), key=lambda item: -item[1])[:5]
        lines.append("  cells most often invalid: " + ", ".join(f"{cell} in {count}" for cell, count in worst if count))
    if weights := sampling.get("weights"):
        lines.append(
            "  weights in the last call: " + ", ".join(f"{family} {weight:.4g}" for family, weight in weights.items())
        )
    if betas := sampling.get("beta_range"):
        lines.append(f"  inverse temperatures in the last call: {betas[0]:.4g} to {betas[1]:.4g}")
    return lines


def _describe_rounds(sampling: Mapping[str, Any], label: str | None) -> list[RenderableType]:
    parts = "".join(f", in {sampling[part]} {part}" for part in ("copies", "regions") if sampling.get(part, 1) > 1)
    start = "random start" if sampling["start"] == "random" else f"start, from {sampling['start']}"
    steps = {start: sampling["start_objective"], "best raw read": sampling["best_raw_objective"]}
    if sampling.get("polished_objective") is not None:
        steps[_LATER_STEPS["polished_objective"]] = sampling["polished_objective"]
    return [
        f"{label}, moves encoding: {sampling['rounds']:,} round(s) of up to {sampling['variables']:,} bits"
        f"{parts}; every read is valid",
        *(f"  {remark}" for remark in sampling["remarks"]),
        *_steps(steps),
    ]


def _steps(objectives: Mapping[str, float | None]) -> list[str]:
    return [f"  {step:<38}{number(value):>10}" for step, value in objectives.items()]
