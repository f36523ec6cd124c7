"""Write the QUBO to a file, for other tools and machines."""

import argparse
from pathlib import Path
from typing import Any

from qslice.cli import flags
from qslice.options.export import ExportOptions
from qslice.options.penalty import SAFE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    formats = "its ending chooses the format: .bqm (dimod), .json, .lp, .qubo (qbsolv) or .ising"
    parser.add_argument("--out", type=Path, metavar="FILE", required=True, help=formats)
    flags.add_json(parser)
    flags.add_problem_flags(parser)
    flags.add_flags(parser, "QUBO", ExportOptions)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import show, show_json
    from qslice.cli.outputs import check_outputs, saving
    from qslice.problems.interface import load
    from qslice.qubo.export.models import model_writer
    from qslice.solvers.export import compile_qubo

    model_writer(args.out)
    options = flags.given_options(args)
    start = Path(options["start"]) if "start" in options else None
    check_outputs([args.scenario, start], (args.out, [args.out.suffix.lower()]))
    checked = ExportOptions.from_dict(options)
    qubo = compile_qubo(load(args.scenario), **options)
    bqm = qubo.bqm
    sizes = {"variables": bqm.num_variables, "couplings": bqm.num_interactions, "offset": float(bqm.offset)}
    facts = qubo.describe() | sizes
    with saving() as save:
        save(args.out, qubo.save)
    if args.json:
        show_json(facts)
        return 0
    head = f"{args.out}: {bqm.num_variables:,} variables and {bqm.num_interactions:,} couplings"
    show(
        head,
        f"  encoding        {facts['encoding']}",
        *(_of_round(facts) if facts["encoding"] == "moves" else _of_penalties(facts, checked)),
    )
    return 0


def _of_round(facts: dict[str, Any]) -> list[str]:
    from qslice.report.terminal import number

    return [
        f"  A sample's energy is its change in the objective, from the start's {number(facts['start_objective'])}.",
        "  Give qslice decode the same --encoding, --start, --seed and --moves-per-cell.",
    ]


def _of_penalties(facts: dict[str, Any], options: ExportOptions) -> list[str]:
    from qslice.report.terminal import number

    first = "the adaptive penalty's first"
    lines = [
        f"  {f'{family} weight':<14}  {first if weight is None else number(weight)}"
        for family, weight in facts["weights"].items()
    ]
    if facts.get("maximize"):
        lines += ["  The problem maximises, so a valid sample's energy is minus its objective."]
    if facts.get("inequalities") == "unbalanced":
        lines += ["  Under unbalanced penalties, a valid sample's energy is not exactly its objective."]
    elif all(weight == SAFE for weight, _ in options.weights_of(list(facts["weights"])).values()):
        lines += ["  These make the ground state valid. Smaller weights sample better: see --penalty, and qslice tune."]
    if options.cutoff:
        lines += [f"  The cutoff moves a valid allocation's energy by at most {number(facts['cutoff_error_bound'])}."]
    return lines
