"""A study's stored runs, each with its problem: a scenario or a constrained problem, as the run posed it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from qslice.core.context import Progress
from qslice.studies.cases import Case, case_of, stored_scale
from qslice.studies.gaps import GapScale
from qslice.studies.plan import (
    BASELINE,
    Configuration,
    PlannedRun,
    PlannedScenario,
    digest,
    grouped,
    spell_value,
)
from qslice.studies.records import RunRecord
from qslice.studies.store import StudyFolder


@dataclass(frozen=True, eq=False)
class StudiedProblem:
    name: str
    origin: str  # see `Case.origin`
    variables: int
    size_class: object
    columns: Mapping[str, Any]
    scale: GapScale
    baseline: Mapping[str, Any]  # the heuristic's figures, by their names in a result

    @property
    def cells(self) -> int | None:
        return self.columns.get("cells")


class ScoredRun(NamedTuple):
    run: PlannedRun
    record: RunRecord
    problem: StudiedProblem

    @property
    def label(self) -> str:
        return self.run.configuration.label

    @property
    def cost(self) -> float | None:
        return self.record.valid_cost

    @property
    def gap_percent(self) -> float | None:
        return self.problem.scale.counted_gap_percent(self.cost)

    @property
    def sinr_db(self) -> float | None:
        return compared_figures(vars(self.record))[0] if self.record.valid else None

    @property
    def throughput_mbps(self) -> float | None:
        return compared_figures(vars(self.record))[1] if self.record.valid else None

    @property
    def moved_rbs(self) -> int | None:
        return self.record.moved_rbs if self.record.valid else None

    @property
    def solve_s(self) -> float | None:
        return None if self.record.error else self.record.timing.solve_s


def compared_figures(figures: Mapping[str, Any]) -> tuple[float | None, float | None]:
    """A result's SINR and throughput. They are oriented, unless that would undo its likeness to a previous plan."""
    if figures.get("moved_rbs") is None:
        return figures["oriented_sinr_db"], figures["oriented_throughput_mbps"]
    return figures["mean_sinr_db"], figures["total_throughput_mbps"]


def score_runs(
    folder: StudyFolder,
    runs: Sequence[PlannedRun],
    records: Mapping[str, RunRecord],
    reference_time_s: float,
    progress: Progress,
) -> list[ScoredRun]:
    """The stored runs, in the plan's order. One scenario is held at a time, and none of the user's code is run."""
    stored = [_with_its_terms(run, records[run.key]) for run in runs if run.key in records]
    names = _distinct_names(run.scenario for run in runs)
    by_scenario = grouped(stored, lambda run: run.scenario.digest)
    # Of the whole plan, so that the reference does not depend on how far the study had come.
    allowance_s = reference_time_s / max(1, len({(run.scenario.digest, _posing(run.configuration)) for run in runs}))
    scales: dict[str, GapScale] = {}
    problems: dict[str, tuple[str, StudiedProblem]] = {}  # each with its key in `scales`
    problem_of: dict[str, str] = {}
    for number, (source, its_runs) in enumerate(by_scenario.items()):
        progress(number / len(by_scenario), f"finding references for scenario {number + 1:,} of {len(by_scenario):,}")
        subject = folder.read_scenario(source)
        for group in grouped(its_runs, lambda run: _posing(run.configuration)).values():
            case, its_records = case_of(subject, group[0].configuration), [records[run.key] for run in group]
            if (key := case.key) not in scales:
                is_proven = any(record.optimal for record in its_records)
                scales[key] = _scale(folder, case, allowance_s, search=not is_proven)
            found = list(zip((run.configuration.solver for run in group), its_records, strict=True))
            scales[key] = scales[key].including((who, record.total_cost, record.bound) for who, record in found)
            if (problem_key := case.variant_key) not in problems:
                # The heuristic is deterministic and quick, so a study need not list it to be compared with it.
                listed = (vars(record) for who, record in found if who == BASELINE and record.valid)
                baseline = next(listed, None) or case.baseline_figures()
                facts = case.origin, case.variables, case.size_class, case.columns()
                problems[problem_key] = key, StudiedProblem(names[source], *facts, scales[key], baseline)
            problem_of |= dict.fromkeys((run.key for run in group), problem_key)
    final = {name: replace(problem, scale=scales[key]) for name, (key, problem) in problems.items()}
    return [ScoredRun(run, records[run.key], final[problem_of[run.key]]) for run in stored]


def _with_its_terms(run: PlannedRun, record: RunRecord) -> PlannedRun:
    """A folder of an earlier release does not say which runs have extra terms in their cost, but the runs do."""
    how = run.configuration
    if how.terms or not record.sampling or record.sampling.extra_energy is None:
        return run
    name = spell_value(how.options.get("extra_terms"))
    return run._replace(configuration=how.model_copy(update={"terms": name, "terms_code": digest(name)}))


def _posing(how: Configuration) -> str:
    return repr((how.problem_options, how.cost_code))


def _scale(folder: StudyFolder, case: Case, allowance_s: float, search: bool) -> GapScale:
    file = folder.reference_file(case.key)
    if not case.how.cost_code:
        return case.scale(allowance_s, search=search, file=file)
    return stored_scale(file) or GapScale()  # `run` stored it; without it there is no level of chance, and so no gap


def _distinct_names(scenarios: Iterable[PlannedScenario]) -> dict[str, str]:
    """By digest. Scenarios that share a name are told apart by their sources, or else by their digests."""
    names = {}
    for name, same in grouped({item.digest: item for item in scenarios}.values(), lambda item: item.name).items():
        by_source = len({item.source for item in same}) == len(same)
        for item in same:
            names[item.digest] = name if len(same) == 1 else f"{name} ({item.source if by_source else item.digest[:6]})"
    return names
