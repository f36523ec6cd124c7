"""Check and score anyone's allocation."""

import argparse
from pathlib import Path

from qslice.cli import flags
from qslice.options.problem import ScoreOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    parser.add_argument(
        "result", type=Path, metavar="RESULT", help="a result in JSON, or an allocation in CSV or .xlsx"
    )
    parser.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook (default: the one that fits)")
    flags.add_result_outputs(parser)
    flags.add_problem_flags(parser)
    flags.add_flags(parser, "scoring", ScoreOptions)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import note
    from qslice.cli.results import check_result_outputs, deliver_result
    from qslice.core.errors import located
    from qslice.core.validation import shortened
    from qslice.slicing.evaluation.evaluator import score
    from qslice.slicing.files.results import read_allocation
    from qslice.slicing.files.scenarios import load

    check_result_outputs(args, args.result)
    options = flags.given_options(args)
    ScoreOptions.from_dict(options)  # so that a mistake in the flags is not blamed on the file
    scenario = load(args.scenario)
    allocation, saved = read_allocation(args.result, scenario, args.sheet)
    recorded = saved["options"] if isinstance(saved.get("options"), dict) else {}
    with located(args.result):
        result = score(scenario, allocation, **options)
    for name, used in result.options.items():
        if name not in options and recorded.get(name, used) != used:
            made_with, flag = shortened(recorded[name]), name.replace("_", "-")
            note(f"{args.result} was made with {name} = {made_with}; scoring with {used!r}. See --{flag}.")
    return deliver_result(args, scenario, result)
