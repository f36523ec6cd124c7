"""Saving and printing a new scenario, as `generate` and `import` both do."""

import argparse
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from qslice.cli import flags

if TYPE_CHECKING:
    from qslice.slicing.model.scenario import Scenario


def add_scenario_outputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="FILE", help="a .json or .toml file (default: print JSON)")
    flags.add_json(parser)


def allow_negative_lists(parser: argparse.ArgumentParser) -> None:
    """Before Python 3.14, argparse takes the value of `--near -33.9,18.4,5` for a flag, and has no setting for it."""
    vars(parser)["_negative_number_matcher"] = re.compile(r"-\.?\d")


def check_scenario_output(args: argparse.Namespace, *inputs: Path | None) -> None:
    from qslice.cli.outputs import check_outputs
    from qslice.slicing.files.scenarios import SCENARIO_SUFFIXES

    check_outputs(inputs, (args.out, SCENARIO_SUFFIXES))


@contextmanager
def showing_how_tables_are_read() -> Iterator[None]:
    """On standard error, with the warnings."""
    logger, handler = logging.getLogger("qslice"), logging.StreamHandler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def deliver_scenario(args: argparse.Namespace, scenario: "Scenario") -> None:
    from qslice.cli.console import note, show_json
    from qslice.cli.outputs import saving
    from qslice.slicing.files.scenarios import save_scenario

    if args.out:
        with saving() as save:
            save(args.out, lambda path: save_scenario(path, scenario))
        cells, slots, rbs = scenario.shape
        counts = f"{cells} cells, {len(scenario.links)} links, {len(scenario.slices)} slices"
        note(f"Saved {args.out}: {counts}, {slots} slot(s) of {rbs} base RBs.")
    if args.json or not args.out:
        show_json(scenario.to_dict())
