"""Several solvers on one scenario, so that none can lose the others' results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from qslice.core.context import Progress, progress_within
from qslice.core.errors import InputError, ServiceError
from qslice.core.result import Allocation, Result, versions
from qslice.options.experiment import WEIGHTS, CompareOptions
from qslice.options.penalty import with_families_joined
from qslice.options.problem import ObjectiveOptions
from qslice.problems.interface import SCENARIO
from qslice.solvers.registry import CONTROLS, find_solver, shared_options
from qslice.studies.cases import Case, case_of
from qslice.studies.configurations import configure, find_solvers, on_equal_terms, warn_of_idle_options
from qslice.studies.gaps import GapScale
from qslice.studies.plan import Configuration, PlannedRun, PlannedScenario, answer_name, digest, grouped
from qslice.studies.records import violation_columns
from qslice.studies.request import RunReply
from qslice.studies.runner import open_runner

COMPARISON_FORMAT = 1
_BASELINES = ("heuristic", "random")  # instant, and blind to the objective
_ONLY_WITH_RADIO = (
    *("minimised", "mean_sinr_db", "oriented_sinr_db", "total_throughput_mbps", "oriented_throughput_mbps"),
    *("ignores_terms", "moved_rbs"),
)


class ComparedRun(NamedTuple):
    """Runs that share a label give the same allocation."""

    configuration: Configuration
    reply: RunReply | None  # None if an interrupt prevented it

    @property
    def label(self) -> str:
        return self.configuration.label

    @property
    def result(self) -> Result | None:
        return self.reply.result if self.reply else None

    @property
    def error(self) -> str | None:
        return self.reply.error if self.reply else None


@dataclass(eq=False, repr=False)
class ComparedRuns:
    """What became of each run, in the order in which they were given."""

    scenario: Any  # or a constrained problem
    runs: list[ComparedRun] = field(default_factory=list)
    interrupted: bool = False
    scales: dict[str, GapScale | None] = field(default_factory=dict)  # by `Case.key`, before the runs improve on them

    @property
    def has_radio(self) -> bool:
        return self.scenario.kind == SCENARIO

    @property
    def answer_name(self) -> str:
        return answer_name(self.scenario.kind)

    def case(self, run: ComparedRun) -> Case:
        return self._cases[id(run.configuration)]

    @cached_property
    def _cases(self) -> dict[int, Case]:
        return {id(run.configuration): case_of(self.scenario, run.configuration) for run in self.runs}

    @property
    def results(self) -> list[Result]:
        """One for each run. That of a run which failed or was skipped is not `feasible`; `rows` has the cause."""
        return [run.result or self._nothing_from(run) for run in self.runs]

    def _nothing_from(self, run: ComparedRun) -> Result:
        how = run.configuration
        return Result(
            scenario=self.scenario.name,
            solver=how.solver,
            seed=how.options.get("seed", 0),
            options=how.options,
            versions=versions(),
            feasible=False,
            maximize=getattr(self.scenario, "maximize", False),
            allocation=Allocation(),
            stopped_by="failure" if run.reply else "interrupt",
        )

    @cached_property
    def oriented(self) -> dict[str, Result]:
        """One valid result for each label, the better way round."""
        turned: dict[str, Result] = {}
        for run in self.runs:
            if run.result and run.result.feasible and run.label not in turned:
                turned[run.label] = self.case(run).as_compared(run.result)
        return turned

    def gap_scale(self, run: ComparedRun) -> GapScale | None:
        """What the run's gap is measured on, if anything. Runs that beat the reference take its place."""
        key = self.case(run).key
        same = ((other.label, other.result) for other in self.runs if self.case(other).key == key)
        scale = self.scales.get(key)
        return scale and scale.including((label, result.total_cost, result.bound) for label, result in same if result)

    def rows(self) -> list[dict[str, Any]]:
        """One for each run, for `pandas.DataFrame`. Compare solvers by the `oriented_` figures.

        Example:
            >>> import qslice
            >>> qslice.compare("builtin:tiny-idle", ["exhaustive", "heuristic"]).rows()[0]["gap_percent"]
            0.0
        """
        rows = []
        for run, result in zip(self.runs, self.results, strict=True):
            sampling, scale = result.sampling or {}, self.gap_scale(run)
            rows.append(
                {
                    "label": run.label,
                    "solver": result.solver,
                    "minimised": result.options.get("objective"),
                    **{
                        name: getattr(result, name)
                        for name in ("feasible", "objective", "total_cost", "optimal", "bound")
                    },
                    "gap_percent": scale and scale.gap_percent(result.total_cost),
                    **{name: getattr(result, name) for name in ("mean_sinr_db", "oriented_sinr_db")},
                    "total_throughput_mbps": result.total_throughput_mbps,
                    "oriented_throughput_mbps": result.oriented_throughput_mbps,
                    "solve_s": result.timing.get("solve_s"),
                    **{name: sampling.get(name) for name in ("encoding", "reads", "feasible_reads")},
                    "best_raw_objective": sampling.get("best_raw_objective"),
                    "ignores_terms": run.configuration.ignores_terms,
                    "error": run.error if run.reply else "interrupted before it ran",
                    "gap_kind": "to chance" if self.has_radio else "relative",
                    "moved_rbs": result.moved_rbs,
                    **violation_columns(sampling.get("violations")),
                }
            )
        columns = dict.fromkeys(key for row in rows for key in row if self.has_radio or key not in _ONLY_WITH_RADIO)
        return [columns | {key: value for key, value in row.items() if key in columns} for row in rows]

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is strict JSON, as `qslice compare --json` prints it.

        Example:
            >>> import qslice
            >>> qslice.compare("builtin:tiny-idle", ["exhaustive", "heuristic"]).to_dict()["labels"]
            ['exhaustive', 'heuristic']
        """

        def named(run: ComparedRun) -> dict[str, Any]:
            return {"solver": run.configuration.solver, "options": run.configuration.options}

        return {
            "format": COMPARISON_FORMAT,
            "scenario": self.scenario.name,
            "results": [run.result.to_dict() for run in self.runs if run.result],
            "labels": [run.label for run in self.runs if run.result],
            "gap_kind": "to chance" if self.has_radio else "relative",
            "gaps_percent": [row["gap_percent"] for run, row in zip(self.runs, self.rows(), strict=True) if run.result],
            "ignoring_terms": [run.label for run in self.runs if run.configuration.ignores_terms],
            "failures": [named(run) | {"error": run.error} for run in self.runs if run.error],
            "skipped": [named(run) for run in self.runs if not run.reply],
        }


def plan_comparison(entries: Any, objectives: Sequence[Any] | None, options: Mapping[str, Any]) -> list[Configuration]:
    """Each solver on each of `objectives`, or on the problem's own. An entry may be a table, as in a study."""
    entries = entries.split(",") if isinstance(entries, str) else entries
    tables = [dict(item) if isinstance(item, Mapping) else {"name": item} for item in _listed("solvers", entries)]
    if not all("name" in table for table in tables):
        raise InputError("solvers: a dict needs a `name`, which is the solver; its other keys are options")
    solvers = find_solvers([table.pop("name") for table in tables])
    labels = [str(table.pop("label", None) or solver.name) for table, solver in zip(tables, solvers, strict=True)]
    _check_distinct("solvers", labels)
    goals: dict[str, dict[str, Any]] = {"": {}}
    if objectives is not None:
        if "objective" in options:
            raise InputError("give either objective or objectives, not both")
        checked = [
            ObjectiveOptions.from_dict({"objective": item}).objective for item in _listed("objectives", objectives)
        ]
        _check_distinct("objectives", list(map(str, checked)))
        goals = {f" ({item})" if len(checked) > 1 else "": {"objective": item} for item in checked}
    planned = [
        configure(
            solver,
            shared_options(solver, {**options, **goal}, solvers) | table,
            label if solver.name in _BASELINES else label + suffix,
        )
        for solver, label, table in zip(solvers, labels, tables, strict=True)
        for suffix, goal in goals.items()
    ]
    if len({how.terms_code for how in planned if how.terms_code}) > 1:
        raise InputError("extra_terms: solvers with different terms solve different problems; compare them in a study")
    return on_equal_terms(planned)


def _listed(kind: str, items: Any) -> list[Any]:
    listed = list(items) if isinstance(items, list | tuple) else [items]
    if not listed:
        raise InputError(f"{kind}: at least one is needed")
    return listed


def _check_distinct(kind: str, names: Sequence[str]) -> None:
    for place, name in enumerate(names):
        if name in names[:place]:
            raise InputError(f"{kind}: {name!r} is listed twice")


def check_comparison(
    scenario: Any, planned: Sequence[Configuration], options: Mapping[str, Any], controls: bool
) -> None:
    """An option that no solver takes would be ignored in silence."""
    solvers = ", ".join(dict.fromkeys(how.solver for how in planned))
    for name in options:
        if not any(name in how.options for how in planned):
            raise InputError(f"none of these solvers takes the option {name!r}: {solvers}")
    if controls and not any(map(_has_controls, planned)):
        raise InputError(f"controls: they stand in for a sampler, and none of these solvers is one: {solvers}")
    cases = [case_of(scenario, how) for how in planned]
    for case in {case.check_key: case for case in cases}.values():
        case.check()
    warn_of_idle_options(planned, [cases[0].own_objective])


def _has_controls(how: Configuration) -> bool:
    return how.solver not in CONTROLS and find_solver(how.call.solver).samples_qubo


def run_comparison(
    compared: ComparedRuns, planned: Sequence[Configuration], options: CompareOptions, progress: Progress | None
) -> None:
    """Ctrl-C keeps the best allocation of the runs under way, and skips the rest."""
    scenario = PlannedScenario.of(compared.scenario)
    runs: list[PlannedRun] = []
    replies: dict[str, RunReply] = {}

    num_controls = len(CONTROLS) * sum(map(_has_controls, planned)) if options.controls else 0
    before_controls = len(planned) / (len(planned) + num_controls)

    def execute(configurations: Sequence[Configuration], stage: Progress) -> None:
        added = [
            PlannedRun(str(n), scenario, how, how.options.get("seed", 0))
            for n, how in enumerate(configurations, len(runs))
        ]
        runs.extend(added)
        added.sort(key=lambda run: run.configuration.solver not in _BASELINES)  # so that an interrupt leaves them
        runner.execute(added, stage, lambda run, reply: replies.update({run.key: reply}), keep_interrupted=True)

    try:
        with open_runner(options, max(how.options.get("threads") or 1 for how in planned)) as runner:
            execute(planned, progress_within(progress, 0, before_controls))
            if options.controls:
                controls = _distinct_controls([(run.configuration, replies[run.key].result) for run in runs])
                controls = on_equal_terms([*planned, *controls])[len(planned) :]
                execute(controls, progress_within(progress, before_controls, 1))
    except KeyboardInterrupt:
        compared.interrupted = True
    except ServiceError as failure:  # of the cluster
        if not replies:
            raise
        replies |= {run.key: RunReply(None, str(failure)) for run in runs if run.key not in replies}
    finally:
        compared.runs = [ComparedRun(run.configuration, replies.get(run.key)) for run in runs]
    _find_scales(compared, progress)


def _find_scales(compared: ComparedRuns, progress: Progress | None) -> None:
    results = [run.result for run in compared.runs if run.result]
    for key, case in {case.key: case for case in map(compared.case, compared.runs)}.items():
        try:
            searching = (lambda *_: progress(1, "finding a reference")) if progress else None
            compared.scales[key] = (
                case.listed_scale() if compared.interrupted else case.compared_scale(results, searching)
            )
        except KeyboardInterrupt:
            compared.interrupted = True


def _distinct_controls(answers: Sequence[tuple[Configuration, Result | None]]) -> list[Configuration]:
    """A control that would be the same run for several samplers is made once."""
    pairs = [(control, how.label) for how, result in answers for control in _controls(how, result)]
    samplers = {label for _, label in pairs}
    controls = []
    for same in grouped(pairs, lambda pair: digest([pair[0].solver, pair[0].options, pair[0].code])).values():
        control, served = same[0][0], [label for _, label in same]
        whom = "all samplers" if len(served) == len(samplers) > 1 else ", ".join(served)
        controls.append(control.model_copy(update={"label": f"{control.solver} (for {whom})"}))
    return controls


def _controls(how: Configuration, result: Result | None) -> list[Configuration]:
    """They follow the sampler's run, since they repeat the effort that it turned out to make."""
    if not (result and result.sampling and _has_controls(how)):
        return []
    from qslice.solvers.controls import controls_of  # it loads the samplers

    # A result holds only the names of these.
    only_named = {"start", "extra_terms", "formulation", "penalty", *WEIGHTS}
    given = with_families_joined(how.call.options)
    live = how.live_problem_options | {
        name: given[name] for name in only_named - set(how.own_parameters) if name in given
    }
    return [configure(find_solver(name), options | live, name) for name, options in controls_of(result)]
