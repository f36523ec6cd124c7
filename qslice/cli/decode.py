"""Decode and score samples of the QUBO that were made elsewhere."""

import argparse
from pathlib import Path

from qslice.cli import flags
from qslice.options.export import DecodeOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    kinds = "bits or spins: a dimod SampleSet, JSON, counts, a table, or a .sol file of Gurobi, CPLEX or SCIP"
    parser.add_argument("samples", type=Path, metavar="SAMPLES", help=kinds)
    flags.add_result_outputs(parser)
    flags.add_problem_flags(parser)
    flags.add_flags(parser, "decoding", DecodeOptions)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import progress_bar
    from qslice.cli.results import check_result_outputs, check_suits, deliver_result
    from qslice.problems.interface import load
    from qslice.solvers.export import decode

    check_result_outputs(args, args.samples)
    options = flags.given_options(args)
    scenario = load(args.scenario)
    check_suits(args, scenario)
    with progress_bar("decode") as progress:
        result = decode(scenario, args.samples, progress=progress, **options)
    return deliver_result(args, scenario, result)
