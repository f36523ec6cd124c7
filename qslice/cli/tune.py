"""Sweep or search a solver's penalty weights, temperatures, effort or own parameters."""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from qslice.cli import flags
from qslice.core.errors import ServiceError
from qslice.options.experiment import TUNABLE, TuneOptions
from qslice.options.hardware import SimulationOptions
from qslice.options.solver import RunOptions
from qslice.solvers.registry import DEFAULT_SOLVER, SOLVERS

if TYPE_CHECKING:
    from qslice.api.tuning import Tuning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "A sweep runs every combination of the lists; with none, it sweeps the weights around the objective's scale. "
        "Parameters of your own solver are flags too, and may be lists. --time-limit is for the whole command."
    )
    parser.add_argument(
        "scenarios", type=Path, nargs="+", metavar="SCENARIO", help="the scenarios or models to tune on"
    )
    parser.add_argument("--test", type=Path, nargs="+", default=[], metavar="SCENARIO", help="others to test on")
    parser.add_argument(
        "--solver",
        default=DEFAULT_SOLVER,
        metavar="NAME",
        help=f"any that is not paid for, or your own as file.py:name (default: {DEFAULT_SOLVER})",
    )
    flags.add_json(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="compare the best settings with the defaults, and save them as JSON"
    )
    parser.add_argument(
        "--table", type=Path, metavar="FILE", help="save each point as it finishes, as CSV or as LaTeX (.tex)"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the trade-off of the weights, heat maps, or a search's trials"
    )
    flags.add_flags(parser, "tuning", TuneOptions, RunOptions)
    flags.add_flags(parser, "swept", SimulationOptions, only=TUNABLE, as_lists=True)
    flags.add_problem_flags(parser)
    local = (solver.options for solver in SOLVERS.values() if not solver.paid)
    flags.add_flags(parser, "other solver", *local, as_lists=True)
    flags.allow_own_flags(parser)


def run(args: argparse.Namespace) -> int:
    from qslice.api.tuning import prepare_tuning
    from qslice.cli.console import progress_bar
    from qslice.cli.outputs import FIGURE, check_outputs
    from qslice.report.tuning import map_layout, write_points
    from qslice.studies.tuning.tune import run_tuning

    inputs = [*args.scenarios, *args.test, *flags.terms_files(args)]
    check_outputs(inputs, (args.out, [".json"]), (args.table, [".csv", ".tex"]), (args.plot, FIGURE))
    tuning, own, common = prepare_tuning(args.scenarios, args.test, args.solver, flags.given_options(args))
    if args.plot and not tuning.space.is_search:
        map_layout(tuning.space)  # it refuses a figure that is too large
    confirm = bool(tuning.space.is_search or args.out or args.test)

    def save_table() -> None:
        with suppress(ServiceError):  # the work goes on, and the last attempt rescues the table
            write_points(args.table, tuning)

    try:
        with progress_bar("tune") as progress:
            run_tuning(tuning, own, common, confirm, progress, save_table if args.table else None)
    except ServiceError:
        if not all(point.error for point in tuning.points):
            tuning.stopped_by = "failure"
            _deliver(args, tuning)
        raise
    return _deliver(args, tuning)


def _deliver(args: argparse.Namespace, tuning: "Tuning") -> int:
    from qslice.cli.console import note, show, show_json
    from qslice.cli.outputs import saving
    from qslice.report.canvas import save_figure
    from qslice.report.tuning import describe_tuning, write_points

    interrupted = tuning.stopped_by == "interrupt"
    if not tuning.points:
        note("qslice: stopped before the first point was finished")
        return 130 if interrupted else 1
    with saving() as save:
        save(None if interrupted or tuning.best is None else args.out, tuning.save)
        save(args.table, lambda path: write_points(path, tuning))
        save(args.plot, lambda path: save_figure(path, tuning.plot()))
        if args.json:
            show_json(tuning.to_dict())
        else:
            show(*describe_tuning(tuning))
    if tuning.stopped_by:
        note(f"qslice: stopped by the {tuning.stopped_by.replace('_', ' ')}; {len(tuning.points)} points are kept")
    if tuning.best is None and not interrupted:
        note(f"qslice: {tuning.verdict}")
        return 1
    if args.out and not interrupted:
        use = f"Use it with: qslice solve SCENARIO --settings {args.out}"
        note(f"Saved {args.out}. {use if tuning.better_than_defaults else tuning.verdict}")
    return 130 if interrupted else 0
