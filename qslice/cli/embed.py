"""Show how a scenario fits D-Wave's chips: qubits, chains, coefficient ranges and QPU time."""

import argparse
from typing import Any

from qslice.cli import flags
from qslice.options.hardware import EmbedOptions
from qslice.options.penalty import QuboOptions

_HEADERS = ("model", "variables", "qubits", "longest chain", "mean chain", "scaled by", "h", "J", "weakest |J|")
_FLAGS = {
    "embedding": ("encoding", "topology", "chain_strength", "seed"),
    "move encoding": ("moves_per_cell", "copies", "region_cells", "rounds", "reads", "anneal_time", "budget"),
    "penalty encoding": (*QuboOptions.model_fields, "max_variables", "time_limit"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_scenario(parser)
    flags.add_json(parser)
    for title, names in _FLAGS.items():
        flags.add_flags(parser, title, EmbedOptions, only=names)
    flags.add_problem_flags(parser)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import progress_bar, show, show_json
    from qslice.cli.dry_run import described_copies
    from qslice.report.terminal import table
    from qslice.slicing.files.scenarios import load
    from qslice.solvers.dwave.survey import embed

    scenario = load(args.scenario)
    with progress_bar("embed") as progress:
        found = embed(scenario, progress=progress, **flags.given_options(args))
    if args.json:
        show_json(found)
        return 0
    has_penalty = found["encoding"] == "penalty"
    model = "the penalty QUBO has" if has_penalty else "a round of moves has up to"
    show(f"{found['scenario']}: {model} {found['variables']:,} variables and {found['couplings']:,} couplings")
    for device in found["devices"]:
        ranges = f"h from {_range(device['h_range'])}, J from {_range(device['j_range'])}"
        show(f"\n{device['name']}, ideal: {device['qubits']:,} qubits, {ranges}")
        fits = {}
        if moves := device["moves"]:
            fits["moves, template"] = moves
            show(
                f"  moves: {described_copies(moves)}",
                f"  moves: {moves['rounds']:,} rounds take {moves['problems']:,} problems, {moves['reads']:,} reads "
                f"and about {moves['access_time_s']:.3g} s of QPU time",
            )
        elif not has_penalty:
            show(f"  moves: {device['reason']}")
        if has_penalty:
            whole = f"no embedding of the whole QUBO: {device['reason']}" if device["reason"] else "the whole QUBO fits"
            show(
                f"  penalty: {whole}",
                f"  penalty: any piece of up to {device['largest_piece_variables']} variables fits",
            )
            fits |= {f"whole, {fit['method']}": fit for fit in (device["whole"], device["whole_as_clique"]) if fit}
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
