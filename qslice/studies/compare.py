"""Several solvers on one scenario, so that none can lose the others' results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from qslice.core.control import Progress, progress_within
from qslice.core.errors import InputError, ServiceError
from qslice.core.result import Result, versions
from qslice.options.experiment import CompareOptions
from qslice.options.problem import ObjectiveOptions, ProblemOptions
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.model.allocation import Allocation
from qslice.slicing.model.scenario import Scenario
from qslice.solvers.registry import CONTROLS, find_solver, shared_options
from qslice.studies.configurations import configure, find_solvers, warn_of_idle_options
from qslice.studies.extra_terms import on_equal_terms
from qslice.studies.gaps import GapScale
from qslice.studies.oriented import oriented_result
from qslice.studies.plan import Configuration, PlannedRun, PlannedScenario, digest, grouped
from qslice.studies.references import library_scale
from qslice.studies.request import RunReply
from qslice.studies.runner import open_runner

COMPARISON_FORMAT = 1
_BASELINES = ("heuristic", "random")  # instant, and blind to the objective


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

    scenario: Scenario
    runs: list[ComparedRun] = field(default_factory=list)
    interrupted: bool = False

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
            allocation=Allocation(),
            stopped_by="failure" if run.reply else "interrupt",
        )

    @cached_property
    def oriented(self) -> dict[str, Result]:
        """One valid result for each label, the better way round."""
        turned: dict[str, Result] = {}
        for run in self.runs:
            if run.result and run.result.feasible and run.label not in turned:
                turned[run.label] = oriented_result(self.scenario, run.result)
        return turned

    def library_scale(self, run: ComparedRun) -> GapScale | None:
        """The gap's two ends, where the built-in library has them. Runs that beat its value lower the reference."""
        how = run.configuration
        scale = None if how.cost_code else library_scale(how.applied_to(self.scenario))
        same = (other for other in self.runs if other.configuration.problem_options == how.problem_options)
        return scale and scale.including((o.label, o.result.total_cost, o.result.bound) for o in same if o.result)

    def rows(self) -> list[dict[str, Any]]:
        """One for each run, for `pandas.DataFrame`. Compare solvers by the `oriented_` figures."""
        rows = []
        for run, result in zip(self.runs, self.results, strict=True):
            sampling, scale = result.sampling or {}, self.library_scale(run)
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
                }
            )
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is strict JSON, as `qslice compare --json` prints it."""

        def named(run: ComparedRun) -> dict[str, Any]:
            return {"solver": run.configuration.solver, "options": run.configuration.options}

        return {
            "format": COMPARISON_FORMAT,
            "scenario": self.scenario.name,
            "results": [run.result.to_dict() for run in self.runs if run.result],
            "labels": [run.label for run in self.runs if run.result],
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
    scenario: Scenario, planned: Sequence[Configuration], options: Mapping[str, Any], controls: bool
) -> None:
    """An option that no solver takes would be ignored in silence."""
    solvers = ", ".join(dict.fromkeys(how.solver for how in planned))
    for name in options:
        if not any(name in how.options for how in planned):
            raise InputError(f"none of these solvers takes the option {name!r}: {solvers}")
    if controls and not any(map(_has_controls, planned)):
        raise InputError(f"controls: they stand in for a sampler, and none of these solvers is one: {solvers}")
    for how in {digest(how.problem_options): how for how in planned}.values():
        pose(scenario, ProblemOptions.from_dict(how.live_problem_options))
    warn_of_idle_options(planned, [scenario.objective.kind])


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

    only_described = how.options.keys() & {"start", "extra_terms"}
    live = how.live_problem_options | {name: how.call.options[name] for name in only_described}
    return [configure(find_solver(name), options | live, name) for name, options in controls_of(result)]
