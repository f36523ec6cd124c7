"""Write the QUBO to a file, for other tools and machines."""

import argparse
from pathlib import Path

from qslice.cli import flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", required=True, help="a .bqm file, for dimod")
    flags.add_json(parser)
    flags.add_flags(parser, "problem", flags.PROBLEM)
    flags.add_flags(parser, "QUBO", flags.QUBO)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import check_outputs, show, show_json
    from qslice.files.atomic import write_bytes
    from qslice.files.scenarios import load
    from qslice.qubo.compiled import compile_qubo

    check_outputs([args.scenario], [args.out], [])
    qubo = compile_qubo(load(args.scenario), **flags.given_options(args))
    with qubo.bqm.to_file() as file:
        write_bytes(args.out, file.read())
    summary = {"variables": qubo.bqm.num_variables, "couplings": qubo.bqm.num_interactions}
    show_json(summary) if args.json else show(f"{args.out}: {summary['variables']:,} variables")
    return 0
