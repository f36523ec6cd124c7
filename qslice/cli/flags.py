"""Flags that several commands share. `--time-limit` is the option `time_limit` in Python and in study files."""

import argparse
from pathlib import Path
from typing import Any

Flags = dict[str, dict[str, Any]]


def _value(kind: Any, metavar: str, text: str) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar, "help": text}


def _switch(text: str) -> dict[str, Any]:
    return {"action": argparse.BooleanOptionalAction, "help": text}


def _rule_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def comma_list(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


PROBLEM: Flags = {
    "objective": {"choices": ("paper", "physical"), "help": "what to minimise (default: the scenario's, or paper)"},
    "alpha": _value(float, "A", "in the paper's objective, 0 weighs only inter-cell interference and 1 only INI"),
    "aligned": _switch("start blocks only at multiples of their width, as NR does"),
}
RUN: Flags = {
    "seed": _value(int, "N", "seed of all randomness (default: 0)"),
    "time_limit": _value(float, "S", "seconds for each solver; the best allocation so far is kept"),
    "threads": _value(int, "N", "cores to use (default: all)"),
    "start": _value(str, "SOLVER", "for exact: the solver whose answer it starts from, or none (default: reorder)"),
}
QUBO: Flags = {
    "penalty": _value(
        _rule_or_number, "RULE|NUMBER", "both weights: adaptive, safe, ub, mqc, vlm, momc, moc or a number"
    ),
    "share_penalty": _value(_rule_or_number, "RULE|NUMBER", "the weight of the share constraints alone"),
    "overlap_penalty": _value(_rule_or_number, "RULE|NUMBER", "the weight of the overlap constraints alone"),
    "formulation": _value(str, "NAME", "how constraints become penalties: tuned (default), textbook or onehot"),
    "cutoff": _value(float, "FRACTION", "drop the objective's couplings below this fraction of the strongest"),
}
SAMPLING: Flags = {
    "reads": _value(int, "N", "reads of the whole QUBO, or of each piece when it is decomposed"),
    "sweeps": _value(int, "N", "sweeps in one read (also the effort of reorder)"),
    "hot": _value(float, "T", "starting temperature, as a multiple of the derived one"),
    "cold": _value(float, "T", "final temperature, as a multiple of the derived one"),
    "max_variables": _value(int, "N", "send only pieces of at most N variables to the sampler"),
    "pieces": _value(int, "N", "pieces to anneal with the rest held fixed; 0 for whole reads only"),
    "repair": _switch("turn invalid reads into valid allocations (default: on)"),
    "recombine": _switch("take each cell from the read that suits it best (default: on)"),
    "polish": _switch("finish with a classical descent (default: off)"),
}
HARDWARE: Flags = {
    "chain_strength": _value(float, "X", "for embedded and qpu: as a multiple of the derived strength (default: 1)"),
    "topology": {"choices": ("pegasus", "zephyr"), "help": "for embedded: the chip's graph (default: pegasus)"},
    "noise": _value(float, "SIGMA", "for embedded: Gaussian error on each h and J, where J reaches 1 (default: 0)"),
    "anneal_time": _value(float, "MICROSECONDS", "for qpu: the length of one anneal (default: the solver's)"),
    "budget": _value(float, "S", "the most seconds of paid access time (default: 5 for qpu, 30 for hybrid)"),
}
SOLVER_GROUPS = {"run": RUN, "QUBO": QUBO, "sampling": SAMPLING, "hardware": HARDWARE}


def add_flags(parser: argparse.ArgumentParser, title: str, flags: Flags) -> None:
    """A flag that is not given stays out of the options, so that the library's default holds."""
    group = parser.add_argument_group(f"{title} options")
    for name, settings in flags.items():
        group.add_argument("--" + name.replace("_", "-"), dest=f"option:{name}", default=argparse.SUPPRESS, **settings)


def add_solver_flags(parser: argparse.ArgumentParser) -> None:
    for title, flags in SOLVER_GROUPS.items():
        add_flags(parser, title, flags)


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    return {key.removeprefix("option:"): value for key, value in vars(args).items() if key.startswith("option:")}


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, metavar="SCENARIO", help="a scenario in TOML or JSON")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document and nothing else")


def add_result_outputs(parser: argparse.ArgumentParser) -> None:
    add_json(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="save as JSON; for one result, a .csv name saves its allocation"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the grids and the SINR (.png, .pdf or .svg)")
