"""Check and score anyone's allocation, or a constrained problem's solution."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qslice.cli import flags
from qslice.options.problem import ScoreOptions

if TYPE_CHECKING:
    from qslice.slicing.model.scenario import Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    kinds = "a result in JSON, an allocation in CSV or .xlsx, or a constrained problem's variables and their values"
    parser.add_argument(
        "result",
        type=Path,
        metavar="RESULT",
        help=kinds,
    )
    parser.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook (default: the one that fits)")
    flags.add_result_outputs(parser)
    flags.add_bwp(parser)
    flags.add_problem_flags(parser)
    flags.add_flags(parser, "scoring", ScoreOptions)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.results import check_result_outputs, check_suits, deliver_result
    from qslice.core.errors import located
    from qslice.problems.files import read_solution
    from qslice.problems.interface import SCENARIO, build_problem, load
    from qslice.slicing.evaluation.bandwidth_parts import bandwidth_parts
    from qslice.slicing.files.results import read_allocation

    options = flags.given_options(args)
    check_result_outputs(args, args.result)
    checked = ScoreOptions.from_dict(options)
    scenario = load(args.scenario)
    check_suits(args, scenario)
    problem = build_problem(scenario, checked)  # first, so that a mistake in the flags is not blamed on the file
    if scenario.kind == SCENARIO:
        answer, saved = read_allocation(args.result, scenario, args.sheet)
    else:
        answer, saved = read_solution(args.result, scenario, args.sheet), {}
    with located(args.result):
        result = problem.score(answer, checked)
        if args.bwp and result.feasible:
            bandwidth_parts(scenario, result)  # a refusal comes before any file is written
    if isinstance(saved.get("options"), dict):
        _note_other_options(args.result, saved["options"], result.options, problem.subject, options)
    return deliver_result(args, scenario, result)


def _note_other_options(
    path: Path, recorded: dict[str, Any], used: dict[str, Any], scenario: "Scenario", given: dict[str, Any]
) -> None:
    """Say where the result was made for another problem than the one that it is scored on."""
    from qslice.cli.console import note
    from qslice.core.validation import shortened

    rules = scenario.rules
    used = used | {"contiguous": rules.contiguous, "guard_rbs": rules.guard_rbs}
    used |= {"coordination": scenario.radio.coordination, "move_cost": 0.0}
    if not rules.reserved:
        used["reserve"] = []
    for name, value in used.items():
        if name not in given and recorded.get(name, value) != value:
            made_with, flag = shortened(recorded[name]), name.replace("_", "-")
            note(f"{path} was made with {name} = {made_with}; scoring with {value!r}. See --{flag}.")
