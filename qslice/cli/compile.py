"""Write the QUBO to a file, for other tools and machines."""

import argparse
from pathlib import Path
from typing import Any

from qslice.cli import flags
from qslice.core.errors import InputError
from qslice.options.export import CqmOptions, ExportOptions
from qslice.options.penalty import SAFE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    formats = (
        "its ending chooses the format: .bqm (dimod), .json, .lp, .qubo (qbsolv), .ising or .pauli.json; "
        ".cqm keeps the constraints"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", required=True, help=formats)
    parser.add_argument("--constrained", action="store_true", help="write an .lp file with constraints, not penalties")
    flags.add_json(parser)
    flags.add_problem_flags(parser)
    flags.add_flags(parser, "QUBO", ExportOptions, CqmOptions)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import show, show_json
    from qslice.cli.outputs import check_outputs, saving
    from qslice.problems.interface import load
    from qslice.qubo.export.models import model_writer
    from qslice.solvers.export import compile_qubo

    options = flags.given_options(args)
    if args.constrained or args.out.suffix.lower() == ".cqm":
        return _write_constrained(args, options)
    model_writer(args.out)
    if options.pop("linear", False):
        raise InputError("--linear is for a model with constraints; add --constrained")
    check_outputs(_inputs(args, options), (args.out, [args.out.suffix.lower()]))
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


def _inputs(args: argparse.Namespace, options: dict[str, Any]) -> list[Path]:
    return [args.scenario, *(Path(options[name]) for name in ("start", "previous") if name in options)]


def _write_constrained(args: argparse.Namespace, options: dict[str, Any]) -> int:
    from qslice.cli.console import show, show_json
    from qslice.cli.outputs import check_outputs, saving
    from qslice.qubo.export.cqm_files import CQM_SUFFIXES, save_cqm
    from qslice.slicing.encodings.blocks.cqm import to_cqm

    for name in sorted(options.keys() - CqmOptions.model_fields.keys()):
        flag = name.partition(".")[0].replace("_", "-")
        raise InputError(f"--{flag} is for a QUBO, and {args.out} keeps the constraints as constraints")
    check_outputs(_inputs(args, options), (args.out, CQM_SUFFIXES))
    cqm = to_cqm(args.scenario, **options)
    sizes = {
        "variables": len(cqm.variables),
        "couplings": cqm.objective.num_interactions,
        "constraints": len(cqm.constraints),
    }
    with saving() as save:
        save(args.out, lambda path: save_cqm(path, cqm))
    if args.json:
        show_json({"encoding": "constrained", **sizes})
    else:
        show(
            f"{args.out}: "
            + "{variables:,} variables, {couplings:,} couplings and {constraints:,} constraints".format(**sizes)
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
