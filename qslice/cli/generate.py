"""Make a seeded scenario: the paper's, another built-in layout, or one on your own sites."""

import argparse

from qslice.cli import flags
from qslice.cli.scenarios import (
    add_scenario_outputs,
    allow_negative_lists,
    check_scenario_output,
    deliver_scenario,
    showing_how_tables_are_read,
)
from qslice.options.generate import LayoutOptions
from qslice.options.tables import SheetOption, SiteOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_outputs(parser)
    flags.add_flags(parser, "network", LayoutOptions)
    flags.add_flags(parser, "sites", SiteOptions, SheetOption)
    flags.add_scenario_flags(parser)
    allow_negative_lists(parser)


def run(args: argparse.Namespace) -> int:
    from qslice.importers.generating import generate

    options = flags.given_options(args)
    check_scenario_output(args, options.get("sites"))
    with showing_how_tables_are_read():
        scenario = generate(**options)
    deliver_scenario(args, scenario)
    return 0
