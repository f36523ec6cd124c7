"""Run a study: scenarios × solvers × options × seeds. The same command carries on after a stop."""

import argparse
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from qslice.cli import flags
from qslice.core.errors import InputError, ServiceError
from qslice.options.experiment import StudyOptions

if TYPE_CHECKING:
    from qslice.studies.plan import RunPlan
    from qslice.studies.store import StudyFolder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="a study in TOML")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the study's folder, new or to be carried on")
    parser.add_argument("--dry-run", action="store_true", help="check the study and list the work; write nothing")
    flags.add_json(parser)
    flags.add_flags(parser, "study", StudyOptions)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import note, progress_bar, show, show_json
    from qslice.cli.outputs import rescue
    from qslice.slicing.files.results import save_result
    from qslice.studies.records import count_runs, describe_counts
    from qslice.studies.store import StudyFolder
    from qslice.studies.study import execute_study, prepare_study

    options = StudyOptions.from_dict(flags.given_options(args))
    if not args.out and not args.dry_run:
        raise InputError("--out is missing: name the folder for the results")
    folder = StudyFolder(args.out) if args.out else None
    with progress_bar("checking") as progress:
        plan = prepare_study(args.study, folder, options, progress)
    if not folder or args.dry_run:
        _list_work(plan, folder, options, args.json)
        return 0
    try:
        with progress_bar(plan.name) as progress:
            state = execute_study(plan, folder, options, progress, note)
    except ServiceError as failure:
        if unsaved := failure.result:
            raise ServiceError(f"{failure}; {rescue('result.json', lambda path: save_result(path, unsaved))}") from None
        raise
    counts = count_runs(state.runs, state.records)
    if args.json:
        show_json({"folder": str(folder.path), **counts, "executed": state.executed})
    else:
        show(
            describe_counts(counts, plan.answer_name),
            f"Rows are in {folder.runs_csv}. For the report: qslice report {folder.path}",
        )
    if not counts["valid"]:
        note(f"qslice: no run gave a valid {plan.answer_name}")
    return 0 if counts["valid"] else 1


def _list_work(plan: "RunPlan", folder: "StudyFolder | None", options: StudyOptions, as_json: bool) -> None:
    from qslice.cli.console import show, show_json
    from qslice.report.terminal import table
    from qslice.studies.runner import unfinished_runs

    runs = plan.runs()
    todo = unfinished_runs(runs, folder.read_records(runs) if folder else {}, options.retry_paid)
    kept = folder.earlier_paid_runs(plan) if folder and not options.retry_paid else {}
    todo = [run for run in todo if run.key not in kept]
    if as_json:
        listed = [
            {"scenario": scenario.name, "solver": how.solver, "options": how.options, "seed": seed, "key": key}
            for key, scenario, how, seed, _ in todo
        ]
        show_json({"runs": len(runs), "done": len(runs) - len(todo), "todo": listed})
        return
    by_scenario = Counter(run.scenario.digest for run in todo)
    by_label = Counter(run.configuration.label for run in todo)
    scenarios, labels = len(plan.scenarios), len(plan.configurations)
    paid = sum(run.configuration.call.paid for run in todo)
    show(
        table(("scenario", "source", "to run"), ((s.name, s.source, by_scenario[s.digest]) for s in plan.scenarios), 2),
        table(("configuration", "to run"), ((c.label, by_label[c.label]) for c in plan.configurations)),
        f"{scenarios:,} scenario(s) × {labels:,} configuration(s) × {len(runs) // scenarios // labels:,} seed(s) "
        f"= {len(runs):,} runs, of which {len(todo):,} are still to run."
        + (f" {paid:,} are paid for." if paid else ""),
    )
