"""Make a seeded scenario, by default the paper's."""

import argparse

from qslice.cli import flags
from qslice.cli.scenarios import add_scenario_outputs, check_scenario_output, deliver_scenario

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
    add_scenario_outputs(parser)
    flags.add_flags(parser, "network", _RECIPE)
    flags.add_flags(parser, "problem", flags.PROBLEM)


def run(args: argparse.Namespace) -> int:
    from qslice.model.layouts import generate

    check_scenario_output(args)
    options = flags.given_options(args)
    problem = {name: options.pop(name) for name in flags.PROBLEM if name in options}
    deliver_scenario(args, generate(**options).with_options(**problem))
    return 0
