"""Run one solver on a scenario and score its allocation."""

import argparse

from qslice.cli import flags
from qslice.solvers.registry import DEFAULT_SOLVER, SOLVERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    described = "; ".join(f"{name}: {summary}" for name, summary in SOLVERS.items())
    parser.add_argument("--solver", metavar="NAME", help=f"{described} (default: {DEFAULT_SOLVER})")
    flags.add_result_outputs(parser)
    flags.add_flags(parser, "problem", flags.PROBLEM)
    flags.add_solver_flags(parser)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import check_outputs, progress_bar
    from qslice.cli.results import deliver_result
    from qslice.errors import ServiceError
    from qslice.files.scenarios import load
    from qslice.solvers.solve import solve

    check_outputs([args.scenario], [args.out], [args.plot])
    scenario = load(args.scenario)
    try:
        with progress_bar(args.solver or DEFAULT_SOLVER) as progress:
            result = solve(scenario, args.solver, progress=progress, **flags.given_options(args))
    except ServiceError as failure:
        if failure.result is not None and failure.result.feasible:
            deliver_result(args, scenario, failure.result)
        raise
    return deliver_result(args, scenario, result)
