"""Measuring points of a sweep or a search, with the one runner."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from qslice.core.context import RunContext
from qslice.options.experiment import ReportOptions
from qslice.options.solver import RunOptions
from qslice.studies.cases import case_of
from qslice.studies.configurations import configure
from qslice.studies.gaps import GapScale
from qslice.studies.plan import Configuration, PlannedRun, PlannedScenario, plan_runs, spell_options
from qslice.studies.runner import Runner
from qslice.studies.tuning.findings import Findings
from qslice.studies.tuning.points import TunedPoint, measure_point
from qslice.studies.tuning.space import Options

_REFERENCE_SHARE = 0.2  # of a time limit


class TimeIsUp(KeyboardInterrupt):
    """It ends the runs under way as Ctrl-C does. A time limit of their own would change how they spend their effort."""


class Measurement(NamedTuple):
    """A configuration with one seed, on each of some scenarios."""

    values: Options
    runs: list[PlannedRun]


class PointRunner:
    """What exploring and confirming share: the runner, the scenarios with their gaps, the clock and the progress."""

    def __init__(self, findings: Findings, runner: Runner, common: RunOptions, context: RunContext) -> None:
        self.findings, self.space, self.runner, self.context = findings, findings.space, runner, context
        self._threads = {"threads": common.threads} if common.threads else {}
        self.sets = {
            "tuning": [PlannedScenario.of(scenario, "tune") for scenario in findings.scenarios],
            "test": [PlannedScenario.of(scenario, "tune") for scenario in findings.test_scenarios],
        }
        self.scales: dict[str, GapScale] = {}
        self.explored: dict[int, Measurement] = {}  # by place among the points
        self.span = 0.0, 0.0  # the part of the progress bar that the present runs fill

    def _report(self, fraction: float, state: str) -> None:
        if self.context.should_stop:
            raise TimeIsUp
        self.context.report(self.span[0] + fraction * (self.span[1] - self.span[0]), state)

    def configure(self, options: Options, values: Options) -> Configuration:
        label = f"{self.space.solver.name} {spell_options(values)}".rstrip()
        return configure(self.space.solver, options | self._threads, label)

    def plan(self, how: Configuration, values: Options, seed: int, which: str = "tuning") -> Measurement:
        return Measurement(values, [plan_runs(scenario, how, (seed,))[0] for scenario in self.sets[which]])

    def execute(self, measurements: Sequence[Measurement], on_run: Callable[..., None] | None = None) -> None:
        self._report(0, "starting")
        runs = [run for measurement in measurements for run in measurement.runs]
        self.runner.execute(self.runner.left_of(runs), self._report, on_run)

    def is_done(self, measurement: Measurement) -> bool:
        return all(run.key in self.runner.records for run in measurement.runs)

    def lower_references(self, measurements: Sequence[Measurement]) -> bool:
        """As in a study, a run that beats the reference takes its place. The worst sets what a failure counts as."""
        lowered = False
        for run in (run for measurement in measurements for run in measurement.runs):
            scale, cost = self.scales[run.scenario.digest], self.runner.records[run.key].total_cost
            is_worst = scale.is_relative and (scale.worst is None or not scale.at_most(cost, scale.worst))
            if cost is not None and (is_worst or not scale.at_most(scale.reference, cost)):
                self.scales[run.scenario.digest] = scale.including([(run.configuration.solver, cost, None)])
                lowered = True
        self.findings.scales = [self.scales[scenario.digest] for scenario in self.sets["tuning"]]
        return lowered

    def point(self, measurement: Measurement) -> TunedPoint:
        records = [self.runner.records[run.key] for run in measurement.runs]
        return measure_point(
            measurement.values, records, [self.scales[run.scenario.digest] for run in measurement.runs]
        )

    def find_scales(self, which: str, how: Configuration) -> None:
        limit_s, folder = self.context.time_limit_s, self.runner.folder
        allowance_s = ReportOptions().reference_time
        if limit_s:
            allowance_s = min(allowance_s, _REFERENCE_SHARE * limit_s)
        for planned in self.sets[which]:
            case = case_of(planned.load(), how)
            self.scales[planned.digest] = case.scale(
                allowance_s / len(self.sets[which]),
                file=folder.reference_file(case.key) if folder else None,
                progress=lambda *_, name=planned.name: self._report(0, f"finding a reference for {name}"),
            )
