"""What the benchmarks share: the scenarios, the gap, measured runs and Markdown tables."""

import json
import platform
import subprocess
import sys
from functools import cache

import qslice
from qslice.core.context import available_cores
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.studies.references import library_scale

BEST_KNOWN = {row["name"]: row for row in qslice.list_instances()}
PAPER_SET = [name for name in BEST_KNOWN if name.startswith(("trio-", "paper-"))]

# A process inherits its parent's peak memory, so a small one stands between the benchmark and the command.
_LAUNCHER = """
import resource, subprocess, sys, time
began_s = time.perf_counter()
status = subprocess.call(sys.argv[1:])
print("\\0", time.perf_counter() - began_s, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def instance_path(name):
    return f"builtin:{name}"


def instance(name):
    return qslice.load(instance_path(name))


@cache
def _scale(name):
    return library_scale(make_problem(instance(name)))


def gap_percent(name, objective):
    """0 is the best known value of the paper's objective, and 100 is chance."""
    return _scale(name).gap_percent(objective)


def measured_command(*words):
    """Run qslice in its own process. Returns its output, wall seconds and peak memory in MB."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "qslice", *map(str, words)]
    text, _, measures = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.rpartition("\0")
    wall_s, peak = map(float, measures.split())
    return text, wall_s, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def measured_solve(path, *flags):
    """`qslice solve` in its own process. Returns the result, wall seconds and peak memory in MB."""
    text, wall_s, peak_mb = measured_command("solve", path, "--json", *flags)
    return json.loads(text), wall_s, peak_mb


def print_table(title, headers, rows):
    """Rows are printed as they come, so a generator shows progress."""
    print(f"\n### {title}\n\n| {' | '.join(headers)} |\n|{'---|' * len(headers)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def run_parts(*parts):
    """Run the functions named on the command line, or all of them."""
    by_name = {part.__name__: part for part in parts}
    if unknown := [name for name in sys.argv[1:] if name not in by_name]:
        sys.exit(f"unknown part {unknown[0]!r}; known: {', '.join(by_name)}")
    machine = f"{available_cores()} cores, {platform.machine()}"
    print(f"qslice {qslice.__version__}, Python {platform.python_version()}, {machine}")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
