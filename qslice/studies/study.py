"""Making the runs of a study that its folder does not hold yet."""

import logging
import os
import shlex
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from qslice.core.context import Progress
from qslice.core.errors import ServiceError, describe_failure
from qslice.core.result import versions
from qslice.options.experiment import ReportOptions, StudyOptions
from qslice.studies.cases import case_of
from qslice.studies.plan import GENERATED, PlannedRun, RunPlan
from qslice.studies.records import RunRecord
from qslice.studies.runner import open_runner
from qslice.studies.store import StudyFolder
from qslice.studies.study_file import read_study

_TABLE_TIME_SHARE = 0.02  # of the runner's time, at most, goes to keeping runs.csv up to date
_TABLE_INTERVAL_S = 0.5
_MOST_LINES = 5
_log = logging.getLogger("qslice")


class StudyState(NamedTuple):
    runs: list[PlannedRun]
    records: dict[str, RunRecord]
    executed: int


def prepare_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    folder: StudyFolder | None,
    options: StudyOptions,
    progress: Progress | None = None,
) -> RunPlan:
    """Check the study and its folder, and write nothing."""
    stored = folder.check_usable() if folder else None
    labels = [how.label for how in stored.configurations] if stored else []
    plan = read_study(study, folder.owns if folder else lambda _: False, progress, labels)
    for name, count in Counter(scenario.name for scenario in plan.scenarios).most_common(_MOST_LINES):
        if count > 1:
            _log.warning(
                f"qslice: {count} different scenarios are named {name!r}; "
                "in runs.csv, `source` and `scenario_digest` tell them apart"
            )
    return plan.model_copy(update={"command": _command(study, folder.path.name, options.jobs)}) if folder else plan


def _command(study: str | os.PathLike[str] | Mapping[str, Any], out: str, jobs: int | None) -> str:
    """With bare names, and no address, since reports are published."""
    if isinstance(study, Mapping):
        arguments = f"out={out!r}, jobs={jobs}" if jobs else f"out={out!r}"
        return f"qslice.run_study(study, {arguments}), with the study as in manifest.json"
    command = shlex.join(["qslice", "run", os.path.basename(study), "--out", out or "."])
    return f"{command} --jobs {jobs}" if jobs else command


def execute_study(
    plan: RunPlan,
    folder: StudyFolder,
    options: StudyOptions,
    progress: Progress | None = None,
    say: Callable[[str], None] = _log.info,
) -> StudyState:
    """Raises KeyboardInterrupt on Ctrl-C or SIGTERM, with the finished runs stored."""
    most_threads = max(how.options.get("threads") or 1 for how in plan.configurations)
    with open_runner(options, most_threads, folder, always_apart=True) as runner:
        runs = plan.runs()
        folder.save_plan(plan)
        for scenario in plan.scenarios:
            if scenario.source != GENERATED:  # now, since a file may change while the study runs
                folder.keep_scenario(scenario)
        todo, records = runner.left_of(runs, options.retry_paid), runner.records
        where = f"; running {len(todo):,}, {runner.executor.place}" if todo else ""
        say(f"{plan.name}: {len(runs):,} runs, {len(runs) - len(todo):,} done{where}")
        _warn_before(todo, records)
        due_s = 0.0

        def save_rows(*_: object) -> None:
            nonlocal due_s
            if (began_s := time.monotonic()) >= due_s:
                folder.save_rows(runs, records)
                due_s = began_s + max(_TABLE_INTERVAL_S, (time.monotonic() - began_s) / _TABLE_TIME_SHARE)

        try:
            save_rows()
            _store_own_scales(plan, folder, progress)
            runner.execute(todo, progress, save_rows)
        except (KeyboardInterrupt, ServiceError):
            with suppress(ServiceError):  # on a full disk, the first error is the one to show
                folder.save_rows(runs, records)
            say(f"{len(records):,} of {len(runs):,} runs are stored. The same command carries on from there.")
            raise
        for scenario in plan.scenarios:
            folder.keep_scenario(scenario)
        folder.save_rows(runs, records)
    _warn_after(runs, records, folder)
    return StudyState(runs, records, len(todo))


def _store_own_scales(plan: RunPlan, folder: StudyFolder, progress: Progress | None) -> None:
    """A report runs none of the user's code, so what needs the user's own objective or files is worked out here."""
    own = {(how.cost_code, repr(how.problem_options)): how for how in plan.configurations if how.cost_code}
    for number, planned in enumerate(plan.scenarios if own else ()):
        if progress:
            progress(0, f"finding references for scenario {number + 1:,} of {len(plan.scenarios):,}")
        scenario, allowance_s = planned.load(), ReportOptions().reference_time / len(own) / len(plan.scenarios)
        for how in own.values():
            case = case_of(scenario, how)
            try:
                case.scale(allowance_s, file=folder.reference_file(case.key))
            except Exception as failure:  # its runs fail in the same way, and the others go on
                _log.warning(f"qslice: no reference for {how.label} on {planned.name}: {describe_failure(failure)}")


def _warn_before(todo: Sequence[PlannedRun], records: Mapping[str, RunRecord]) -> None:
    now = versions()["qslice"]
    for version, count in Counter(record.versions.get("qslice", now) for record in records.values()).items():
        if version != now:
            _log.warning(
                f"qslice: {count:,} stored runs were made by version {version}, and this is {now}. They are kept, "
                "and runs.csv and the report give each run's version; for one version alone, choose a new folder"
            )
    if paid := sum(run.configuration.call.paid for run in todo):
        _log.warning(f"qslice: {paid:,} of these runs are paid for; a budget is for each run, not for the study")


def _warn_after(runs: Sequence[PlannedRun], records: Mapping[str, RunRecord], folder: StudyFolder) -> None:
    failed = [run for run in runs if records[run.key].error]
    errors = Counter(f"{run.configuration.label}: {records[run.key].error}" for run in failed)
    for error, count in errors.most_common(_MOST_LINES):
        _log.warning(f"qslice: {count:,} failed: {error}")
    if paid := sum(run.configuration.call.paid and not records[run.key].nothing_sent for run in failed):
        _log.warning(f"qslice: {paid:,} failed runs may have been charged, so only --retry-paid makes them again")
    if kept := sum(records[run.key].earlier_code for run in runs):
        _log.warning(
            f"qslice: {kept:,} paid runs were made before their solver changed. They are kept, and stand in the tables "
            "as its results; --retry-paid makes them again"
        )
    if others := len(folder.stored_keys() - records.keys()):
        _log.warning(
            f"qslice: {others:,} stored results are no longer part of the study; they stay on disk, out of runs.csv"
        )
