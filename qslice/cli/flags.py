"""Flags that several commands share. `--time-limit` is the option `time_limit` in Python and in study files."""

import argparse
import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_origin

from qslice.core.validation import Record
from qslice.options.declare import UNHIDDEN_OPTIONS, Declaration, declarations
from qslice.options.hardware import LeapOptions, QpuOptions, SimulationOptions
from qslice.options.moves import MoveOptions
from qslice.options.penalty import BY_FAMILY, PenaltySamplingOptions
from qslice.options.problem import ObjectiveOptions, OrientOption, RadioOptions, ReplanOptions, RuleOptions
from qslice.options.solver import PAIR, RunOptions, VectorOptions
from qslice.solvers.registry import SOLVERS

_SOLVER_GROUPS: dict[str, list[type[Record]]] = {
    "run": [RunOptions, OrientOption],
    "penalty encoding": [PenaltySamplingOptions],
    "move encoding": [MoveOptions],
    "sampling": [VectorOptions],
    "hardware": [SimulationOptions, QpuOptions, LeapOptions],
}
_PYTHON_ONLY = ("keep_samples",)
_PREFIX = "option:"
_OWN_MARK = "--own."


def comma_list(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _number_or_text(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _list_of(parse: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def values(text: str) -> list[Any]:
        return [parse(item) for item in comma_list(text)]

    values.__name__ = "list of numbers"  # argparse puts the name in its error
    return values


class _ByFamily(argparse.Action):
    """`--penalty rows=5` is the option `penalty.rows`, and may be repeated for other families."""

    def __init__(self, *args: Any, parse: Callable[[str], Any], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._parse = parse

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        family, has_family, value = values.rpartition("=")
        setattr(namespace, f"{self.dest}.{family.strip()}" if has_family else self.dest, self._parse(value))


def _argument(item: Declaration, as_list: bool) -> dict[str, Any]:
    if item.types == (bool,):
        return {"action": argparse.BooleanOptionalAction}
    parse: Callable[[str], Any] = str
    if item.types in ((int,), (float,), (Path,)):
        parse = item.types[0]
    elif float in item.types:
        parse = _number_or_text
    if item.metavar == BY_FAMILY:
        metavar = "[FAMILY=]A,B,C" if as_list else item.metavar
        return {"action": _ByFamily, "parse": _list_of(parse) if as_list else parse, "metavar": metavar}
    if item.metavar == PAIR:  # where flags are lists, each is one point of the axis
        return {"type": _list_of(float), "metavar": PAIR} | ({"action": "append"} if as_list else {})
    if as_list:
        return {"type": _list_of(parse), "metavar": "A,B,C"}
    if get_origin(item.types[0]) in (list, tuple):
        return {"action": "append", "metavar": item.metavar}
    return {"type": parse, "metavar": item.metavar}


def add_flags(
    parser: argparse.ArgumentParser,
    title: str,
    *groups: type[Record],
    only: Iterable[str] | None = None,
    as_lists: bool = False,
) -> None:
    """A flag for each option that has none yet. One that is not given stays out, so the library's default holds."""
    section = parser.add_argument_group(f"{title} options")
    for item in declarations(*groups, only=only):
        if item.name not in _PYTHON_ONLY and parser.get_default(_PREFIX + item.name) is None:
            settings: dict[str, Any] = _argument(item, as_lists) | {"help": item.help.replace("%", "%%")}
            section.add_argument(item.flag, dest=_PREFIX + item.name, default=argparse.SUPPRESS, **settings)


def add_problem_flags(parser: argparse.ArgumentParser) -> None:
    add_scenario_flags(parser)
    add_flags(parser, "planning again", ReplanOptions)


def add_scenario_flags(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, "problem", ObjectiveOptions)
    add_flags(parser, "rule", RuleOptions)
    add_flags(parser, "radio", RadioOptions)


def add_solver_flags(parser: argparse.ArgumentParser) -> None:
    for title, groups in _SOLVER_GROUPS.items():
        add_flags(parser, title, *groups)
    allow_own_flags(parser)


def allow_own_flags(parser: argparse.ArgumentParser) -> None:
    """Take any other `--name VALUE` as a parameter of the user's own solver, which then checks the name."""

    def add(flag: str) -> None:
        dest = _PREFIX + flag.removeprefix(_OWN_MARK).removeprefix("--").replace("-", "_")
        parser.add_argument(flag, dest=dest, type=_own_value, nargs="?", const=True, default=argparse.SUPPRESS)

    parser.set_defaults(add_own_flag=add)


def mark_own_flags(words: Sequence[str]) -> list[str]:
    """Beside a user's solver, a flag that may be its parameter is read as one, whatever type qslice's namesake has."""
    nexts = [*words[1:], "--"]
    pairs = [word.split("=", 1) if "=" in word else (word, after) for word, after in zip(words, nexts, strict=False)]
    solvers = [name for flag, value in pairs if flag in ("--solver", "--solvers") for name in comma_list(value)]
    if all(name in SOLVERS for name in solvers):
        return list(words)
    declared = declarations(*(solver.options for solver in SOLVERS.values()))
    types = {item.flag: item.types for item in declared if item.name not in UNHIDDEN_OPTIONS}

    def is_marked(flag: str, value: str) -> bool:
        if flag not in types:
            return False
        if types[flag] == (bool,) or get_origin(types[flag][0]) in (list, tuple):  # only a number or truth is not ours
            return isinstance(_own_value(value), int | float)
        return True

    return [_OWN_MARK + word[2:] if is_marked(*pair) else word for word, pair in zip(words, pairs, strict=True)]


def _own_value(text: str) -> Any:
    """As in JSON, with commas for a list; anything else is text."""
    for spelled in (text, f"[{text}]" if "," in text else text):
        with suppress(ValueError):
            return json.loads(spelled)
    return comma_list(text) if "," in text else text


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    return {key.removeprefix(_PREFIX): value for key, value in vars(args).items() if key.startswith(_PREFIX)}


def terms_files(args: argparse.Namespace) -> list[Path]:
    """Inputs that no output may replace. A `start` may be: that carries a search on."""
    given = given_options(args).get("extra_terms", [])
    return [Path(file) for file in (given if isinstance(given, list) else [given])]


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        type=Path,
        metavar="SCENARIO",
        help="a scenario in TOML or JSON, builtin:NAME, or a model in LP, MPS or CQM",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document and nothing else")


def add_bwp(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--bwp", type=Path, metavar="FILE", help="save a contiguous, aligned plan as NR bandwidth parts (.csv or .json)"
    )


def add_result_outputs(parser: argparse.ArgumentParser) -> None:
    add_json(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="save as JSON; for one result, a .csv name saves its allocation"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the grids and the SINR (.png, .pdf or .svg)")
    parser.add_argument("--map", type=Path, metavar="FILE", help="draw the cells at their places, coloured by SINR")
