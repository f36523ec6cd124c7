"""Make a scenario from a table of shares, and a table of links or of sites."""

import argparse
from pathlib import Path

from qslice.cli import flags
from qslice.cli.scenarios import (
    add_scenario_outputs,
    allow_negative_lists,
    check_scenario_output,
    deliver_scenario,
    showing_how_tables_are_read,
)
from qslice.core.errors import InputError, located
from qslice.options.tables import GridOptions, LinkOptions, ShareOptions, SiteOptions, SitesSheetOption
from qslice.slicing.model.nr import NUMEROLOGY_OF_KHZ


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Example: qslice import shares.csv --sites sites.csv --slice iot=15 --slice video=30 --bandwidth 10"
    add = parser.add_argument
    add("shares", type=Path, metavar="SHARES", help="a table of each slice's share of each cell, in CSV or .xlsx")
    add("--slice", action="append", required=True, metavar="NAME=KHZ", help="a slice's subcarrier spacing; repeat it")
    add_scenario_outputs(parser)
    flags.add_flags(parser, "grid", GridOptions)
    flags.add_flags(parser, "shares", ShareOptions)
    flags.add_flags(parser, "links", LinkOptions)
    flags.add_flags(parser, "sites", SiteOptions, SitesSheetOption)
    flags.add_scenario_flags(parser)
    allow_negative_lists(parser)


def run(args: argparse.Namespace) -> int:
    from qslice.importers.importing import import_tables
    from qslice.slicing.files.scenarios import name_from_path

    options = flags.given_options(args)
    check_scenario_output(args, args.shares, options.get("links"), options.get("sites"))
    name = name_from_path(args.out or args.shares)
    with showing_how_tables_are_read():
        scenario = import_tables(args.shares, slices=_parse_slices(args.slice), name=name, **options)
    deliver_scenario(args, scenario)
    return 0


def _parse_slices(words: list[str]) -> dict[str, int]:
    known = [str(khz) for khz in NUMEROLOGY_OF_KHZ]
    slices: dict[str, int] = {}
    for word in words:
        with located(f"--slice {word}"):
            name, equals, spacing = (part.strip() for part in word.rpartition("="))
            spacing = spacing.lower().removesuffix("khz").strip().removesuffix(".0")
            if not equals or spacing not in known:
                raise InputError(f"should be NAME=KHZ, with a spacing of {', '.join(known)} kHz")
            if name in slices:
                raise InputError(f"the slice {name!r} is given twice")
            slices[name] = int(spacing)
    return slices
