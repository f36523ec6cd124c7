"""Solving many sharing policies as a study, which stores each run, and rescoring them at other distances."""

import argparse
import sys
from pathlib import Path

import qslice
from qslice.cli.console import progress_bar
from qslice.core.context import available_cores


def parse_arguments(description, name, policies, quick_policies):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help=f"{quick_policies} sharing policies, not {policies}")
    parser.add_argument("--policies", type=int, metavar="N", help="any other number of policies, from 2")
    parser.add_argument("--jobs", type=int, default=available_cores(), metavar="N", help="one-thread runs at a time")
    parser.add_argument("--out", type=Path, default=Path("out", name), metavar="DIR", help="default: %(default)s")
    args = parser.parse_args()
    if args.policies is None:
        args.policies = quick_policies if args.quick else policies
    if args.policies < 2 or args.jobs < 1:
        parser.error("--policies must be at least 2, and --jobs at least 1")
    return args


def run_study(args, name, scenarios, solvers, **options):
    """Results as plain data: {label: [one for each scenario]}. `solvers` maps each label to a study's solver table."""
    tables = [table | {"label": label} for label, table in solvers.items()]
    plan = {"name": name, "scenarios": scenarios, "options": {"threads": 1, **options}, "solvers": tables}
    with progress_bar(name) as progress:
        study = qslice.run_study(plan, args.out / name, jobs=args.jobs, progress=progress)
    results = {}
    for row, result in zip(study.rows(), study.results(), strict=True):
        if row["error"] or not row["feasible"]:  # leaving it out would bias the means
            sys.exit(f"{row['label']} on {row['scenario']}: {row['error'] or 'no valid allocation'}")
        results[row["label"], row["scenario"]] = result.to_dict()
    return {label: [results[label, scenario.name] for scenario in scenarios] for label in solvers}


def at_distance(scenario, distance_m):
    data = scenario.to_dict()
    radio = data["radio"] | {"user_distance_m": distance_m}
    return qslice.Scenario.from_dict(data | {"name": f"{scenario.name}-{distance_m}m", "radio": radio})


def spell(estimate, pattern="+.2f"):
    """An interval of qslice.studies.statistics as text."""
    if estimate.low is None:
        return "too few policies"
    return f"{estimate.value:{pattern}} ± {estimate.high - estimate.value:{pattern.lstrip('+')}}"
