"""A study's stored runs, each with its problem: a scenario with its objective, alignment and radio values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from qslice.core.control import Progress
from qslice.slicing.encodings.blocks.variables import Places, row_sizes
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.evaluation.orientation import as_given, better_way_round
from qslice.slicing.model.scenario import Scenario
from qslice.slicing.solvers.heuristic import heuristic_grid
from qslice.studies.gaps import GapScale
from qslice.studies.plan import (
    Configuration,
    PlannedRun,
    PlannedScenario,
    digest,
    grouped,
    spell_options,
    spell_value,
)
from qslice.studies.records import RunRecord
from qslice.studies.references import BASELINE, find_scale, network_key, objective_key, stored_scale
from qslice.studies.store import StudyFolder


@dataclass(frozen=True, eq=False)
class StudiedProblem:
    name: str
    network: str  # see `network_key`
    cells: int | None
    variables: int
    size_class: object  # shared by problems that count as one size
    objective: str
    alpha: float | None
    aligned: bool
    variant: str  # the other problem options that the study gives it
    scale: GapScale
    baseline_sinr_db: float | None
    baseline_throughput_mbps: float | None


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
        return self.record.oriented_sinr_db if self.record.valid else None

    @property
    def throughput_mbps(self) -> float | None:
        return self.record.oriented_throughput_mbps if self.record.valid else None

    @property
    def moved_rbs(self) -> int | None:
        return self.record.moved_rbs if self.record.valid else None

    @property
    def solve_s(self) -> float | None:
        return None if self.record.error else self.record.timing.solve_s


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
        as_stored = folder.read_scenario(source)
        network = network_key(as_stored)
        for group in grouped(its_runs, lambda run: _posing(run.configuration)).values():
            how, its_records = group[0].configuration, [records[run.key] for run in group]
            scenario = how.applied_to(as_stored)
            key = objective_key(network, scenario, how.cost_code)
            if key not in scales:
                is_proven = any(record.optimal for record in its_records)
                scales[key] = _scale(folder, scenario, key, how, allowance_s, search=not is_proven)
            found = zip((run.configuration.solver for run in group), its_records, strict=True)
            scales[key] = scales[key].including((who, record.total_cost, record.bound) for who, record in found)
            if (problem_key := digest([key, scenario.radio.model_dump()])) not in problems:
                listed = (r for run, r in zip(group, its_records, strict=True) if run.configuration.solver == BASELINE)
                baseline = next((record for record in listed if record.valid), None)
                problems[problem_key] = key, _problem(names[source], network, scenario, how, scales[key], baseline)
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


def _scale(
    folder: StudyFolder, scenario: Scenario, key: str, how: Configuration, allowance_s: float, search: bool
) -> GapScale:
    file = folder.reference_file(key)
    if not how.cost_code:
        return find_scale(scenario, key, allowance_s, search=search, file=file)
    # `run` stored it. Without it there is no level of chance, and so no gap.
    return stored_scale(file) or GapScale.model_construct(reference=math.inf, found_by=("nothing",))


def _problem(
    name: str, network: str, scenario: Scenario, how: Configuration, scale: GapScale, baseline: RunRecord | None
) -> StudiedProblem:
    if baseline:
        sinr_db, throughput_mbps = baseline.oriented_sinr_db, baseline.oriented_throughput_mbps
    else:  # it is deterministic and quick, so a study need not list it to be compared with it
        problem = pose(scenario)
        better = better_way_round(problem, as_given(problem, heuristic_grid(problem)))
        sinr_db, throughput_mbps = better.mean_sinr_db, better.total_throughput_mbps
    objective = how.options["objective"] if how.objective_code else scenario.objective.kind
    others = {key: value for key, value in how.problem_options.items() if key not in ("objective", "alpha", "aligned")}
    return StudiedProblem(
        name=name,
        network=network,
        cells=len(scenario.cells),
        variables=int(row_sizes(pose(scenario), Places(pose(scenario))).sum()),
        size_class=(scenario.shape, len(scenario.slices)),
        objective=objective,
        alpha=None if objective == "physical" else scenario.objective.alpha,
        aligned=scenario.grid.aligned,
        variant=spell_options(others | ({"extra_terms": how.terms} if how.terms else {})),
        scale=scale,
        baseline_sinr_db=sinr_db,
        baseline_throughput_mbps=throughput_mbps,
    )


def _distinct_names(scenarios: Iterable[PlannedScenario]) -> dict[str, str]:
    """By digest. Scenarios that share a name are told apart by their sources, or else by their digests."""
    names = {}
    for name, same in grouped({item.digest: item for item in scenarios}.values(), lambda item: item.name).items():
        by_source = len({item.source for item in same}) == len(same)
        for item in same:
            names[item.digest] = name if len(same) == 1 else f"{name} ({item.source if by_source else item.digest[:6]})"
    return names
