"""Run several solvers on a scenario or a constrained problem, and show them in one table and one figure."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from qslice.cli import flags
from qslice.core.errors import InputError
from qslice.options.experiment import DEFAULT_SOLVERS, CompareOptions, split_options
from qslice.solvers.registry import SOLVERS

if TYPE_CHECKING:
    from qslice.api.comparison import Comparison
    from qslice.slicing.studies.tradeoff import Tradeoff


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Each option goes to the solvers that take it. One that none of them takes is an error."
    flags.add_scenario(parser)
    parser.add_argument(
        "--solvers",
        type=flags.comma_list,
        metavar="A,B,C",
        help=f"any of {', '.join(SOLVERS)}, or your own as file.py:name (default: {','.join(DEFAULT_SOLVERS)}; "
        "neal,tabu for a constrained problem)",
    )
    parser.add_argument(
        "--objectives", type=flags.comma_list, metavar="A,B", help="paper,physical sets both objectives side by side"
    )
    flags.add_result_outputs(parser)
    parser.add_argument(
        "--tradeoff", type=Path, metavar="FILE", help="draw INI against ICI as alpha goes from 0 to 1, by reorder"
    )
    flags.add_flags(parser, "comparison", CompareOptions)
    flags.add_problem_flags(parser)
    flags.add_solver_flags(parser)


def run(args: argparse.Namespace) -> int:
    from qslice.api.comparison import Comparison
    from qslice.cli.console import note, progress_bar
    from qslice.cli.outputs import FIGURE, check_outputs
    from qslice.problems.interface import SCENARIO, load
    from qslice.slicing.studies.tradeoff import plan_tradeoff, trace_tradeoff
    from qslice.solvers.registry import CONTROLS
    from qslice.studies.cases import case_type
    from qslice.studies.compare import ComparedRuns, check_comparison, plan_comparison, run_comparison

    figures = ((path, FIGURE) for path in (args.plot, args.map, args.tradeoff))
    check_outputs([args.scenario, *flags.terms_files(args)], (args.out, [".json"]), *figures)
    scenario = load(args.scenario)
    own, options = split_options(CompareOptions, flags.given_options(args))
    for flag in ("map", "tradeoff"):
        if getattr(args, flag) and scenario.kind != SCENARIO:
            raise InputError(f"--{flag} is for slicing scenarios, and {scenario.name} is a constrained problem")
    solvers = case_type(scenario.kind).default_solvers if args.solvers is None else args.solvers
    planned = plan_comparison(solvers, args.objectives, options)
    for_tradeoff = plan_tradeoff(options) if args.tradeoff else []
    check_comparison(scenario, planned + for_tradeoff, options, own.controls)

    comparison, traced = Comparison(scenario), ComparedRuns(scenario)
    with progress_bar("compare") as progress:
        run_comparison(comparison, planned, own, progress)
    if for_tradeoff and not comparison.interrupted:
        with progress_bar("trade-off") as progress:
            run_comparison(traced, for_tradeoff, own, progress)
    is_whole = bool(traced.runs) and not traced.interrupted and not any(run.error for run in traced.runs)
    _deliver(args, comparison, trace_tradeoff(traced, comparison.results) if is_whole else None)

    if skipped := dict.fromkeys(run.label for run in comparison.runs if not run.reply):
        note(f"qslice: interrupted; not run: {', '.join(skipped)}")
    if args.tradeoff and not is_whole:
        note(f"qslice: {args.tradeoff} was not drawn, because its runs did not all finish")
    failed = [run for run in comparison.runs if run.error] + [run for run in traced.runs if run.error][:1]
    for failure in failed:
        note(f"qslice: error: {failure.label}: {failure.error}")
    if invalid := dict.fromkeys(run.label for run in comparison.runs if run.result and not run.result.feasible):
        note(f"qslice: no valid {comparison.answer_name} from {', '.join(invalid)}")
    # That a control finds nothing is a finding, as long as something else was compared with it.
    others = [run.result for run in comparison.runs if run.result and run.configuration.solver not in CONTROLS]
    if failed or (invalid and not (others and all(result.feasible for result in others))):
        return 2 if any(run.reply and run.reply.refused for run in failed) else 1
    if not any(run.result for run in comparison.runs):
        raise KeyboardInterrupt
    return 0


def _deliver(args: argparse.Namespace, comparison: "Comparison", tradeoff: "Tradeoff | None") -> None:
    """A comparison that found nothing leaves existing files as they are."""
    from qslice.cli.console import show, show_json
    from qslice.cli.outputs import saving
    from qslice.files.atomic import write_json
    from qslice.report.canvas import save_figure
    from qslice.report.comparison import describe_comparison

    document = comparison.to_dict() | ({"tradeoff": tradeoff.to_dict()} if tradeoff else {})
    with saving() as save:
        if comparison.oriented:
            save(args.out, lambda path: write_json(path, document))
            save(args.plot, lambda path: save_figure(path, comparison.plot()))
            save(args.map, lambda path: save_figure(path, comparison.map()))
        if tradeoff:
            from qslice.slicing.plots.tradeoff import draw_tradeoff

            save(args.tradeoff, lambda path: save_figure(path, draw_tradeoff(comparison.scenario.name, tradeoff)))
        if document["results"] and args.json:
            show_json(document)
        elif document["results"]:
            show(*describe_comparison(comparison))
