"""Check and score anyone's allocation."""

import argparse
from pathlib import Path

from qslice.cli import flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    parser.add_argument("result", type=Path, metavar="RESULT", help="a result in JSON, or an allocation in CSV")
    flags.add_result_outputs(parser)
    seed = {"type": int, "metavar": "N", "help": "seed of the beam gains behind the SINR's spread (default: 0)"}
    flags.add_flags(parser, "problem", flags.PROBLEM | {"seed": seed})


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import check_outputs, note
    from qslice.cli.results import deliver_result
    from qslice.errors import located
    from qslice.evaluation.evaluator import ScoreOptions, score
    from qslice.files.results import read_allocation
    from qslice.files.scenarios import load
    from qslice.validation import shortened

    check_outputs([args.scenario, args.result], [args.out], [args.plot])
    options = flags.given_options(args)
    ScoreOptions.from_dict(options)  # so that a mistake in the flags is not blamed on the file
    scenario = load(args.scenario)
    allocation, recorded = read_allocation(args.result, scenario)
    with located(args.result):
        result = score(scenario, allocation, **options)
    for name, used in result.options.items():
        if name not in options and recorded.get(name, used) != used:
            made_with = shortened(recorded[name])
            note(f"{args.result} was made with {name} = {made_with}; scoring with {used!r}. See --{name}.")
    return deliver_result(args, scenario, result)
