"""Running a sweep or a search."""

from collections.abc import Callable, Sequence
from itertools import islice

from qslice.core.context import RunContext
from qslice.core.errors import InputError, ServiceError
from qslice.options.experiment import DEFAULT_TRIALS, TuneOptions
from qslice.options.solver import RunOptions
from qslice.studies.cases import case_of
from qslice.studies.configurations import warn_of_idle_options
from qslice.studies.plan import RunPlan
from qslice.studies.runner import open_runner
from qslice.studies.store import StudyFolder
from qslice.studies.tuning.confirming import confirm_best, points_to_confirm
from qslice.studies.tuning.findings import Findings
from qslice.studies.tuning.point_runner import Measurement, PointRunner, TimeIsUp
from qslice.studies.tuning.points import TunedPoint
from qslice.studies.tuning.space import Options


def run_tuning(
    findings: Findings,
    options: TuneOptions,
    common: RunOptions,
    confirm: bool,
    progress: Callable[[float, str], None] | None,
    on_point: Callable[[], None] | None = None,
) -> None:
    """Ctrl-C and the time limit keep the points that are finished."""
    folder = StudyFolder(options.folder) if options.folder else None
    if folder:
        folder.check_usable()
    try:
        with open_runner(options, common.threads or 1, folder) as runner:
            runs = PointRunner(findings, runner, common, RunContext(common.seed, common.time_limit, None, progress))
            trials = options.trials or (None if common.time_limit else DEFAULT_TRIALS)
            _explore(runs, trials, confirm * points_to_confirm(findings), on_point)
            if confirm and findings.best_values is not None:
                confirm_best(runs)
    except KeyboardInterrupt as stop:
        findings.stopped_by = "time_limit" if isinstance(stop, TimeIsUp) else "interrupt"


def _explore(runs: PointRunner, trials: int | None, later_points: float, on_point: Callable[[], None] | None) -> None:
    """One seed for all points, so that they differ by their options. Without `trials`, the clock ends a search."""
    space, findings, context = runs.space, runs.findings, runs.context
    seed, planned = context.next_seed(), list[Measurement]()
    points: dict[int, TunedPoint] = {}
    waiting: dict[int, Measurement] = {}

    def add(values: Options) -> None:
        planned.append(runs.plan(runs.configure(space.measured_at(values), values), values, seed))
        waiting[len(planned) - 1] = planned[-1]

    def collect(*_: object) -> None:
        if done := {place: item for place, item in waiting.items() if runs.is_done(item)}:
            runs.explored |= {place: waiting.pop(place) for place in done}
            stale = runs.explored if runs.lower_references(list(done.values())) else done
            points.update({place: runs.point(item) for place, item in stale.items()})
            findings.points = [points[place] for place in sorted(points)]
            best = min(findings.points, key=lambda point: point.rank)
            findings.best_values = best.values if best.valid_runs else None
            if on_point:
                on_point()

    first = {name: values[0] for name, values in space.axes.items()}
    ends = [first, {name: values[-1] for name, values in space.axes.items()}] if space.is_search else space.points()
    configurations = [runs.configure(space.measured_at(values), values) for values in ends]
    warn_of_idle_options(
        configurations, {case_of(item, configurations[0]).own_objective for item in findings.scenarios}
    )
    _save_plan(runs, planned, seed, is_first=True)
    runs.find_scales("tuning", configurations[0])
    try:
        if space.is_search:
            from qslice.studies.tuning.search import search_points

            began_s, total = context.elapsed_s, (trials or float("inf")) + later_points
            proposed = search_points(space, lambda: findings.points[-1].gap_percent, context.next_seed())
            for done, values in enumerate(islice(proposed, trials), 1):
                add(values)
                runs.span = (done - 1) / total, done / total
                runs.execute(planned[-1:])
                collect()
                to_confirm_s = (later_points + 1) * (context.elapsed_s - began_s) / done
                if context.remaining_s < min(to_confirm_s, context.elapsed_s):  # at most half
                    break
        else:
            for values in space.points():
                add(values)
            _save_plan(runs, planned, seed)
            runs.span = 0, len(planned) / (len(planned) + later_points)
            runs.execute(planned, collect)
    finally:
        collect()
        _save_plan(runs, planned, seed)
    _check_some_ran(runs, planned)


def _save_plan(runs: PointRunner, planned: Sequence[Measurement], seed: int, is_first: bool = False) -> None:
    """So that the folder is a study's, with runs.csv, on which `qslice report` works."""
    if folder := runs.runner.folder:
        configurations = {item.runs[0].configuration.label: item.runs[0].configuration for item in planned}
        scenarios = tuple({scenario.digest: scenario for scenario in runs.sets["tuning"]}.values())
        plan = RunPlan(name="tune", seeds=(seed,), configurations=tuple(configurations.values()), scenarios=scenarios)
        folder.save_plan(plan)
        for scenario in scenarios if is_first else ():
            folder.keep_scenario(scenario)
        folder.save_rows(plan.runs(), runs.runner.records)


def _check_some_ran(runs: PointRunner, planned: Sequence[Measurement]) -> None:
    if all(point.error for point in runs.findings.points):
        failed = next(record for run in planned[0].runs if (record := runs.runner.records[run.key]).error)
        raise (InputError if failed.refused else ServiceError)(f"every point failed: {failed.error}")
