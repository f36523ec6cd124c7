"""Where a study's numbers came from: references, failures, solvers, machines, versions and seeds."""

from collections import Counter
from collections.abc import Sequence

from qslice.solvers.registry import SOLVERS
from qslice.studies.analysis.sample import Row, StudySample, problem_columns
from qslice.studies.plan import grouped, spell_options

_MOST_NAMED = 6


def references(sample: StudySample) -> list[Row]:
    return [
        {
            **problem_columns(problem),
            "cells": problem.cells,
            "variables": problem.variables,
            "reference": scale.reference,
            "status": ("proven optimal" if scale.proven else "none found" if scale.reference is None else "best found")
            + (", beats the library's best known value" if scale.beats_library else ""),
            "found_by": ", ".join(scale.found_by),
            **{key: getattr(scale, key) for key in ("bound", "chance", "heuristic", "best_known")},
        }
        for problem in sample.problems
        if (scale := problem.scale)
    ]


def failures(sample: StudySample) -> list[Row]:
    failed = (run for run in sample.runs if not run.record.valid)
    causes = Counter(
        (run.problem.name, run.label, run.record.error or f"found no valid {sample.plan.answer_name}") for run in failed
    )
    return [{"scenario": s, "configuration": c, "cause": why, "runs": n} for (s, c, why), n in causes.items()]


def configurations(sample: StudySample) -> list[Row]:
    return [
        {
            "configuration": how.label,
            "solver": how.solver,
            "method": SOLVERS[how.solver].summary if how.solver in SOLVERS else "the user's own",
            "options": spell_options(how.options),
            "code": how.code,
        }
        for how in sample.plan.configurations
    ]


def machines(sample: StudySample) -> list[Row]:
    records = (run.record for run in sample.runs if run.record.machine and run.record.timing.solve_s is not None)
    counts = Counter((record.machine, record.options.threads) for record in records)
    return [{"machine": machine, "threads": threads, "runs": runs} for (machine, threads), runs in counts.items()]


def versions(sample: StudySample) -> list[Row]:
    counts = Counter(item for run in sample.runs for item in run.record.versions.items())
    return [{"package": name, "version": version, "runs": runs} for (name, version), runs in sorted(counts.items())]


def study_warnings(sample: StudySample) -> list[str]:
    """What a reader must know before using the numbers."""
    mixed = [
        f"{package} " + " and ".join(f"{row['version']} ({row['runs']:,} runs)" for row in rows)
        for package, rows in grouped(versions(sample), lambda row: row["package"]).items()
        if len(rows) > 1
    ]
    beaten = list(dict.fromkeys(problem.name for problem in sample.problems if problem.scale.beats_library))
    hurried = sum(problem.scale.cut_short and not problem.scale.proven for problem in sample.problems)
    flat = list(dict.fromkeys(problem.name for problem in sample.problems if problem.scale.is_flat))
    unscaled = list(
        dict.fromkeys(problem.name for problem in sample.problems if problem.scale.chance is None and sample.has_radio)
    )
    blind = [how.label for how in sample.plan.configurations if how.ignores_terms]
    costs = {frozenset(run.run.configuration.terms for run in runs) for runs in sample.by_label.values() if runs}
    late = list(dict.fromkeys(run.label for run in sample.runs if run.record.timing.overrun_s))
    found = {
        f"Chance is as good as the reference on {_some(flat)}, so no gap can be worked out there. Means of gaps "
        "leave those problems out.": flat,
        f"No reference is stored for {_some(unscaled)}, so means of gaps leave those problems out; `qslice run` "
        "stores it.": unscaled,
        f"These configurations ignore the extra terms, and are only scored with them: {_some(blind)}.": blind,
        "The configurations do not all have the same extra terms. Each set of terms is a problem of its own, with its "
        "own reference; compare only configurations that share one.": len(costs) > 1,
        f"Some runs went well past their time limit, and so had more time than the others: {_some(late)}.": late,
        f"These runs were made with different versions: {'; '.join(mixed)}. Results and times may differ between "
        "them; runs.csv gives each run's version of qslice.": mixed,
        f"A run beats the library's best known value, and is the reference, on {', '.join(beaten)}.": beaten,
        f"For {hurried:,} problem(s) the search for a reference was cut short, so gaps may be too small; "
        "--reference-time searches for longer.": hurried,
    }
    return [sentence for sentence, applies in found.items() if applies]


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return "; ".join(names[:_MOST_NAMED]) + more


def _gap_method(part: StudySample) -> str:
    definition = (
        "The gap is (total cost − reference) / (chance − reference), where chance is the mean of random allocations."
        if part.has_radio
        else "The relative gap is the distance from the reference, divided by its size, or by 1 if that is 0."
    )
    proven = sum(problem.scale.proven for problem in part.problems)
    return (
        f"{definition} The reference is a proven optimum for {proven:,} of {len(part.problems):,} problem(s), and "
        f"otherwise the best value known. {part.failure_rule}"
    )


def methods(sample: StudySample) -> list[str]:
    """What a paper's methods section needs, as sentences."""
    plan = sample.plan
    if isinstance(plan.seeds, int):
        seeds = f"{plan.seeds:,} seed(s), derived from the scenario, the solver and its options and listed in runs.csv"
    else:
        seeds = f"the seed(s) {', '.join(map(str, plan.seeds))}"
    used = grouped(versions(sample), lambda row: row["package"])
    software = ", ".join(f"{name} {' and '.join(row['version'] for row in rows)}" for name, rows in used.items())
    hardware = "; ".join(
        f"{row['machine']}, with {row['threads'] or 'all'} thread(s) a run" for row in machines(sample)
    )
    unit = "each scenario's mean" if sample.over_scenarios else "each run"
    return [
        f"{len(plan.configurations):,} configuration(s) ran on {len(plan.scenarios):,} scenario(s) with {seeds}.",
        f"Software: {software or 'not known yet'}.",
        f"Machine: {hardware or 'not known yet'}. Times are solvers' wall times, after a warm-up, without scoring.",
        *(_gap_method(part) for part in sample.parts()),
        f"Intervals are 95% confidence intervals (Student's t), with {unit} as one observation; shares have "
        "Wilson's interval. Solvers are compared in pairs by Wilcoxon's signed-rank test, with Holm's correction.",
        f"To repeat it: {plan.command or 'qslice run STUDY --out DIR'}",
    ]
