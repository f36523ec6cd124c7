"""Make a seeded scenario, by default the paper's."""

import argparse
from pathlib import Path

from qslice.cli import flags

_RECIPE: flags.Flags = {
    "layout": {"choices": ("paper", "full", "hex"), "help": "paper: 5 cells (default); full: all linked; hex: sites"},
    "cells": {"type": int, "metavar": "N", "help": "cells of the full layout (default: 5)"},
    "rings": {"type": int, "metavar": "N", "help": "rings of sites around the centre of the hex layout (default: 1)"},
    "slices": {"type": int, "metavar": "N", "help": "slices, with numerologies from 0 upward (default: 3)"},
    "rbs": {"type": int, "metavar": "N", "help": "base RBs in a slot (default: 50)"},
    "slots": {"type": int, "metavar": "N", "help": "slots (default: 1)"},
    "load": {"type": float, "metavar": "FRACTION", "help": "the part of each grid that is shared out (default: 1)"},
    "seed": flags.RUN["seed"],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="FILE", help="a .json or .toml file (default: print JSON)")
    flags.add_json(parser)
    flags.add_flags(parser, "network", _RECIPE)
    flags.add_flags(parser, "problem", flags.PROBLEM)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import check_outputs, note, show_json
    from qslice.files.scenarios import save_scenario
    from qslice.model.layouts import generate

    check_outputs([], [args.out], [])
    options = flags.given_options(args)
    problem = {name: options.pop(name) for name in flags.PROBLEM if name in options}
    scenario = generate(**options).with_options(**problem)
    if args.out:
        save_scenario(args.out, scenario)
        note(f"Saved {args.out}: {len(scenario.cells)} cells, {len(scenario.links)} links.")
    if args.json or not args.out:
        show_json(scenario.to_dict())
    return 0
