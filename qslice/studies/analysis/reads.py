"""What samplers' raw reads achieved, apart from the classical steps that follow them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from qslice.studies.analysis.problems import ScoredRun
from qslice.studies.analysis.sample import Measure, Row, StudySample, known, tally, valid_reads_percent
from qslice.studies.plan import grouped
from qslice.studies.records import step_gap_percent
from qslice.studies.statistics import Estimate, mean_interval, share_interval, time_to_solution_interval

WHOLE = "whole QUBO"
STEPS = {
    "start_objective": "start",
    "best_raw_objective": "best valid raw read",
    "repaired_objective": "after repair (classical)",
    "recombined_objective": "after recombining cells (classical)",
    "pieces_objective": "after annealing pieces",
    "polished_objective": "after polish (classical)",
}


def _sampling(field: str) -> Callable[[ScoredRun], Any]:
    return lambda run: getattr(run.record.sampling, field)


def _reads_of(run: ScoredRun) -> str:
    return "moves" if _sampling("encoding")(run) == "moves" else "pieces" if _sampling("decomposed")(run) else WHOLE


def _sampled(sample: StudySample) -> Iterator[tuple[Row, list[ScoredRun]]]:
    """Kinds of read are kept apart: a piece is far easier to get right than the whole, and moves are always valid."""
    for label, runs in sample.by_label.items():
        sampled = [run for run in runs if run.record.sampling and not run.record.error]
        for kind, group in sorted(grouped(sampled, _reads_of).items(), reverse=True):
            yield {"configuration": label, "reads_of": kind}, group


def _total(runs: Sequence[ScoredRun], field: str) -> int:
    return sum(map(_sampling(field), runs))


def _violations(runs: Sequence[ScoredRun]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for run in runs:
        counts.update(_sampling("violation_columns")(run))
    return counts


def _chain_breaks(runs: Sequence[ScoredRun]) -> Estimate:
    """The chains of one read break together, so the interval counts reads and not chains."""
    chained = [run for run in runs if _sampling("chain_break_fraction")(run) is not None]
    broken = sum(_sampling("chain_break_fraction")(run) * _sampling("reads")(run) for run in chained)
    return share_interval(broken, _total(chained, "reads"))


def reads(sample: StudySample) -> list[Row]:
    return [
        {
            **head,
            "reads": _total(runs, "reads"),
            "valid_reads": _total(runs, "feasible_reads"),
            "valid_reads_percent": share_interval(_total(runs, "feasible_reads"), _total(runs, "reads")),
            "runs_with_valid_read": sum(count > 0 for count in map(_sampling("feasible_reads"), runs)),
            **tally(runs),
            "chain_breaks_percent": _chain_breaks(runs),
            **_violations(runs),
        }
        for head, runs in _sampled(sample)
    ]


def steps(sample: StudySample) -> list[Row]:
    def step_gap(field: str) -> Measure:
        def measure(run: ScoredRun) -> float | None:
            return step_gap_percent(run.record, run.problem.scale, field)

        return measure

    rows = []
    for head, runs in _sampled(sample):
        for field, step in STEPS.items():
            reached = len(known(runs, _sampling(field)))
            # A raw read that is missing is a finding; another step that is missing did not run.
            if reached or (field == "best_raw_objective" and head["reads_of"] == WHOLE):
                gap = sample.mean(runs if reached else [], step_gap(field)).clipped()
                rows.append({**head, "step": step, "runs": len(runs), "valid": reached, "gap_percent": gap})
    return rows


def formulations(sample: StudySample) -> list[Row]:
    """The QUBO that each configuration sampled whole on each problem, and what its raw reads achieved."""
    whole = [run for run in sample.runs if has_whole_reads(run) and not run.record.error]
    rows = []
    for (problem, label), runs in grouped(whole, lambda run: (run.problem, run.label)).items():
        ranges = [ends for ends in map(_sampling("coefficient_range"), runs) if ends and ends[0]]
        least, greatest = (min(ends[0] for ends in ranges), max(ends[1] for ends in ranges)) if ranges else (None, None)
        raw_gaps = known(runs, lambda run: step_gap_percent(run.record, run.problem.scale, "best_raw_objective"))
        rows.append(
            {
                "scenario": problem.name,
                "configuration": label,
                **{key: getattr(runs[0].record.options, key) for key in ("formulation", "integers", "inequalities")},
                **{key: max(known(runs, _sampling(key)), default=None) for key in ("variables", "couplings")},
                "least_coefficient": least,
                "greatest_coefficient": greatest,
                "coefficient_ratio": max((ends[1] / ends[0] for ends in ranges), default=None),
                "valid_reads_percent": valid_reads_percent(runs),
                "raw_gap_percent": mean_interval(raw_gaps if _total(runs, "feasible_reads") else []).clipped(),
                "gap_percent": mean_interval(known(runs, lambda run: run.gap_percent)).clipped(),
            }
        )
    return rows


def read_times(sample: StudySample) -> list[Row]:
    """Time to solution from the success rate of single raw reads. Only a read of the whole QUBO is an answer."""
    rows = []
    for head, runs in _sampled(sample):
        if not (counted := list(filter(has_independent_reads, runs))):
            continue
        by_problem = grouped(counted, lambda run: run.problem)
        counts = [read_counts(group, sample.target_gap_percent) for group in by_problem.values()]
        estimates = [time_to_solution_interval(seconds / count, hits, count) for seconds, hits, count in counts]
        seconds, hits, count = map(sum, zip(*counts, strict=True))
        rows.append(
            {
                "configuration": head["configuration"],
                "time_to_solution_s": sample.median(list(zip(by_problem, estimates, strict=True))),
                "read_s": seconds / count,
                "reads": count,
                "reads_on_target": hits,
                **{
                    f"success_percent{end}": value
                    for end, value in zip(("", "_low", "_high"), share_interval(hits, count), strict=False)
                },
                "clock": ", ".join(dict.fromkeys(map(_clock, counted))),
                "problems": len(counts),
                "unreached": sum(not hits for _, hits, _ in counts),
            }
        )
    return rows


def _clock(run: ScoredRun) -> str:
    if _sampling("access_time_s")(run):
        return "chip access"
    return "CPU" if run.record.timing.sample_wall_s is None else "wall"


def has_whole_reads(run: ScoredRun) -> bool:
    return run.record.sampling is not None and run.record.sampling.is_whole


def has_independent_reads(run: ScoredRun) -> bool:
    """Reads that were resampled as one population are copies of each other, and have no success rate."""
    sampling = run.record.sampling
    is_counted = sampling and sampling.reads and sampling.raw_objective_counts is not None and not sampling.resampled
    return bool(is_counted) and has_whole_reads(run) and run.record.steps_have_costs


def read_counts(runs: Sequence[ScoredRun], target_gap_percent: float) -> tuple[float, int, int]:
    """The sampler's own seconds, the reads on target, and all reads, valid or not."""
    hits = sum(
        int(count)
        for run in runs
        for objective, count in _sampling("raw_objective_counts")(run).tolist()
        if run.problem.scale.reaches(objective, target_gap_percent)
    )
    seconds = sum(_sampling("access_time_s")(run) or run.record.timing.sample_cpu_s or 0.0 for run in runs)
    return seconds, hits, _total(runs, "reads")
