"""Show how a problem fits D-Wave's chips: qubits, chains, coefficient ranges and QPU time."""

import argparse
from typing import Any

from qslice.cli import flags
from qslice.options.hardware import EmbedOptions
from qslice.options.penalty import QuboOptions

_HEADERS = (
    *("model", "variables", "couplings", "qubits", "longest\nchain", "mean\nchain", "copies"),
    *("scaled by", "h", "J", "weakest |J|"),
)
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
    from qslice.api.embedding import embed
    from qslice.cli.console import progress_bar, show, show_json

    with progress_bar("embed") as progress:
        found = embed(args.scenario, progress=progress, **flags.given_options(args))
    if args.json:
        show_json(found)
        return 0
    model = "the penalty QUBO has" if found["encoding"] == "penalty" else "a round of moves has up to"
    show(f"{found['scenario']}: {model} {found['variables']:,} variables and {found['couplings']:,} couplings")
    for device in found["devices"]:
        _show_device(device)
    return 0


def _show_device(device: dict[str, Any]) -> None:
    from qslice.cli.console import show
    from qslice.cli.dry_run import described_copies
    from qslice.report.terminal import table

    ranges = f"h from {_range(device['h_range'])}, J from {_range(device['j_range'])}"
    show(f"\n{device['name']}, ideal: {device['qubits']:,} qubits, {ranges}")
    rows = []
    if moves := device["moves"]:
        rows.append(_row("moves, template", moves))
        show(f"  moves: {described_copies(moves)}", f"  moves: {moves['rounds']:,} rounds take {_cost(moves)}")
    elif not device["formulations"]:
        show(f"  moves: {device['reason']}")
    for entry in device["formulations"]:
        name = ", ".join(filter(None, (entry["formulation"], entry["integers"]))) or "penalty"
        if not (whole := entry["whole"]):
            show(f"  {name}: no embedding of the whole QUBO: {entry['reason']}")
            rows.append([name, *(_count(entry[key]) for key in ("variables", "couplings")), *"-" * 8])
            continue
        show(f"  {name}: the whole QUBO fits" + (f", and a run takes {_cost(whole)}" if "problems" in whole else ""))
        rows.append(_row(f"{name}, clique" if whole["method"] == "clique" else name, whole, entry["couplings"]))
    if device["whole_as_clique"] and device["whole_as_clique"] != device["whole"]:
        rows.append(_row("whole, clique", device["whole_as_clique"]))
    if device["piece"]:
        show(f"  pieces: any of up to {device['largest_piece_variables']} variables fits")
        rows.append(_row("a piece, clique", device["piece"]))
    if rows:
        show(table(_HEADERS, rows))


def _cost(fit: dict[str, Any]) -> str:
    return f"{fit['problems']:,} problems, {fit['reads']:,} reads and about {fit['access_time_s']:.3g} s of QPU time"


def _count(number: int | None) -> str:
    return "-" if number is None else f"{number:,}"


def _range(ends: list[float]) -> str:
    return f"{ends[0]:.3g} to {ends[1]:.3g}"


def _row(name: str, fit: dict[str, Any], couplings: int | None = None) -> list[str]:
    sizes = map(_count, (fit["variables"], couplings, fit["qubits"], fit["max_chain_length"]))
    chains = [f"{fit['mean_chain_length']:.1f}", _count(fit.get("copies"))]
    weakest = "-" if fit["weakest_coupling"] is None else f"{fit['weakest_coupling']:.2g}"
    return [name, *sizes, *chains, f"{fit['scale']:.3g}", _range(fit["h_range"]), _range(fit["j_range"]), weakest]
