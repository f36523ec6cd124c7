"""List the built-in scenarios, with their best known values."""

import argparse

from qslice.cli import flags

_COUNTS = ("cells", "slices", "rbs", "slots", "variables")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("pattern", nargs="?", default="*", metavar="GLOB", help="list only the names that match")
    flags.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from qslice.cli.console import show, show_json
    from qslice.report.terminal import table
    from qslice.slicing.instances import expand_builtin, find_instance

    found = [find_instance(name) for name in expand_builtin(args.pattern)]
    if args.json:
        show_json([instance.to_dict() for instance in found])
        return 0
    rows = (
        [
            instance.name,
            *(f"{getattr(instance, key):,}" for key in _COUNTS),
            f"{instance.best_known:.8g}",
            "proven" if instance.proven else f"{instance.bound:.8g}",
        ]
        for instance in found
    )
    show(
        table(("name", "cells", "slices", "RBs", "slots", "variables", "best known", "bound"), rows),
        "Values are of the paper's objective. Write builtin:NAME in place of a scenario's path.",
    )
    return 0
