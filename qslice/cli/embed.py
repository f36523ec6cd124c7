"""Show how the QUBO fits D-Wave's chips: qubits, chains and coefficient ranges."""

import argparse
from typing import Any

from qslice.cli import flags

_HEADERS = ("model", "variables", "qubits", "longest chain", "mean chain", "scaled by", "h", "J", "weakest |J|")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    flags.add_json(parser)
    flags.add_flags(parser, "problem", flags.PROBLEM)
    flags.add_flags(parser, "QUBO", flags.QUBO)
    embedding = {
        "topology": flags.HARDWARE["topology"] | {"help": "only this chip (default: both)"},
        "chain_strength": flags.HARDWARE["chain_strength"] | {"help": "as a multiple of the derived one (default: 1)"},
        "max_variables": flags.SAMPLING["max_variables"] | {"help": "show a piece of this size (default: the largest)"},
        "time_limit": flags.RUN["time_limit"] | {"help": "seconds after which the search gives up (default: 20)"},
        "seed": flags.RUN["seed"],
    }
    flags.add_flags(parser, "embedding", embedding)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import progress_bar, show, show_json
    from qslice.files.scenarios import load
    from qslice.hardware.survey import SurveyOptions, survey
    from qslice.report.terminal import table

    options = SurveyOptions.from_dict(flags.given_options(args))
    scenario = load(args.scenario)
    with progress_bar("embed") as progress:
        found = survey(scenario, options, progress)
    if args.json:
        show_json(found)
        return 0
    show(f"{found['scenario']}: {found['variables']:,} variables and {found['couplings']:,} couplings")
    for device in found["devices"]:
        ranges = f"h from {_range(device['h_range'])}, J from {_range(device['j_range'])}"
        show(
            f"\n{device['name']}, ideal: {device['qubits']:,} qubits, {ranges}",
            "  the whole QUBO fits" if device["embedded"] else f"  no embedding of the whole QUBO: {device['reason']}",
            f"  any piece of up to {device['largest_piece_variables']} variables fits",
        )
        fits = {f"whole, {fit['method']}": fit for fit in (device["whole"], device["whole_as_clique"]) if fit}
        fits |= {"a piece, clique": device["piece"]} if device["piece"] else {}
        if fits:
            show(table(_HEADERS, ([name, *_columns(fit)] for name, fit in fits.items())))
    return 0


def _range(ends: list[float]) -> str:
    return f"{ends[0]:.3g} to {ends[1]:.3g}"


def _columns(fit: dict[str, Any]) -> list[object]:
    weakest = "-" if fit["weakest_coupling"] is None else f"{fit['weakest_coupling']:.2g}"
    sizes = [fit["variables"], f"{fit['qubits']:,}", fit["max_chain_length"], f"{fit['mean_chain_length']:.1f}"]
    return [*sizes, f"{fit['scale']:.3g}", _range(fit["h_range"]), _range(fit["j_range"]), weakest]
