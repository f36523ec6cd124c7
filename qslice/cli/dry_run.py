"""`qslice solve --dry-run`: what a run on D-Wave's service would use."""

import argparse
from typing import Any

from qslice.cli.console import progress_bar, show, show_json
from qslice.solvers.dwave.dry_run import dry_run


def show_estimate(args: argparse.Namespace, scenario: Any, options: dict[str, Any]) -> int:
    with progress_bar("dry run") as progress:
        use = dry_run(scenario, args.solver, settings=args.settings, progress=progress, **options)
    if args.json:
        show_json(use)
        return 0
    problems = f"{use['whole_problems']:,} of the whole QUBO and {use['pieces']:,} of its pieces"
    if use["encoding"] == "moves":
        problems = f"{use['problems']:,}, for {use['rounds']:,} round(s)"
    show(
        f"{scenario.name}: dry run on {use['solver_name']}; nothing was submitted",
        f"  encoding     {use['encoding']}",
        f"  problems     {problems}",
        f"  variables    at most {use['max_variables']:,} in one problem",
    )
    if "qubits_per_copy" in use:
        show(f"  copies       up to {use['copies']:,} in one problem, of {use['qubits_per_copy']:,} qubits each")
    elif "copies" in use:
        show(f"  template     {described_copies(use)}")
    if "qubits" in use:
        show(f"  qubits       at most {use['qubits']:,}, in chains of up to {use['max_chain_length']}")
    verdict = "within" if use["within_budget"] else "a real run would be refused, as this is over"
    show(
        f"  reads        {use['reads']:,}",
        f"  access time  up to about {use['access_time_s']:.3g} s; {verdict} the budget of {use['budget_s']:g} s",
    )
    return 0


def described_copies(sizes: dict[str, Any]) -> str:
    moves, copies, regions = (sizes[key] for key in ("moves_per_cell", "copies", "regions"))
    network = f"each of {regions} regions of up to {sizes['region_cells']} cells" if regions > 1 else "the network"
    return f"{moves} move(s) a cell, in {copies} {'copies' if copies > 1 else 'copy'} of {network}"
