"""Run one solver on a scenario or a constrained problem, and score its answer."""

import argparse
from pathlib import Path

from qslice.cli import flags
from qslice.solvers.registry import DEFAULT_SOLVER, SOLVERS, find_solver


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    described = "; ".join(f"{name}: {solver.summary}" for name, solver in SOLVERS.items())
    parser.add_argument(
        "--solver",
        metavar="NAME",
        help=f"{described}; or your own, as file.py:name, whose parameters are flags too (default: {DEFAULT_SOLVER})",
    )
    parser.add_argument(
        "--settings", type=Path, metavar="FILE", help="options saved by qslice tune; flags override them"
    )
    flags.add_result_outputs(parser)
    flags.add_bwp(parser)
    parser.add_argument(
        "--samples", dest="samples_out", type=Path, metavar="FILE", help="save the raw reads and their model as JSON"
    )
    parser.add_argument("--energy-plot", type=Path, metavar="FILE", help="draw the raw reads' energy against validity")
    parser.add_argument(
        "--history-plot", type=Path, metavar="FILE", help="draw the weights and the valid reads, call by call"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="for qpu and hybrid: estimate the use, and submit nothing"
    )
    flags.add_problem_flags(parser)
    flags.add_solver_flags(parser)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import progress_bar
    from qslice.cli.results import check_bwp_possible, check_result_outputs, check_suits, deliver_result
    from qslice.core.errors import InputError, ServiceError
    from qslice.problems.interface import load
    from qslice.solvers.solve import solve

    check_result_outputs(args, args.settings, *flags.terms_files(args))
    options = flags.given_options(args) | ({"keep_samples": True} if args.samples_out or args.energy_plot else {})
    scenario = load(args.scenario)
    check_suits(args, scenario)
    if args.history_plot:
        if not find_solver(args.solver or DEFAULT_SOLVER).samples_qubo:
            raise InputError(f"--history-plot: solver {args.solver} has no weights to draw")
        options.setdefault("encoding", "penalty")  # the only one with weights
    if args.bwp:
        check_bwp_possible(args, scenario, options)
    if args.dry_run:
        from qslice.cli.dry_run import show_estimate

        return show_estimate(args, scenario, options)
    try:
        with progress_bar(args.solver or ("solve" if args.settings else DEFAULT_SOLVER)) as progress:
            result = solve(scenario, args.solver, settings=args.settings, progress=progress, **options)
    except ServiceError as failure:
        if failure.result is not None and failure.result.feasible:
            deliver_result(args, scenario, failure.result)
        raise
    return deliver_result(args, scenario, result)
