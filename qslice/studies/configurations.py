"""From solvers and options, as users give them, to checked configurations."""

import hashlib
import math
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from qslice.core.errors import InputError, located
from qslice.core.limits import check_limit
from qslice.core.result import Allocation
from qslice.core.user_code import UserCode, is_user_code
from qslice.options.experiment import WEIGHTS
from qslice.options.idle import idle_options, warn_idle
from qslice.options.moves import PinnedStart
from qslice.options.penalty import OTHER_FAMILIES, PenaltySamplingOptions, ScaledRule, is_family_option, parse_weight
from qslice.solvers.registry import SOLVERS, find_solver, plain_options, start_solver
from qslice.solvers.solver import Solver
from qslice.studies.plan import Configuration, SolverCall, digest

BUILTIN_PREFIX = "builtin:"
MAX_CONFIGURATIONS = 10_000
_LONGEST_NAME = 80
_RENAMED = {"num_reads": "reads", "num_sweeps": "sweeps"}
_DEPTH_OF_ONE_VALUE = {"beta_range": 1, "anneal_schedule": 2}  # a pair, and a list of pairs


def find_solvers(given: Sequence[Any], folder: Path = Path(), place: str | None = None) -> list[Solver]:
    """Different objects that go by one name, as lambdas do, are numbered. `place` names the list in errors."""
    solvers, namesakes = [], dict[str, list[Any]]()
    for number, entry in enumerate(given):
        if not isinstance(entry, str) and is_user_code(entry):
            code = UserCode.of(entry)
            same = namesakes.setdefault(code.name, [None] if code.name in SOLVERS else [])
            same += [] if any(other is entry for other in same) else [entry]
            rank = next(rank for rank, other in enumerate(same) if other is entry)
            name = f"{code.name} ({rank + 1})" if rank else code.name
            entry = replace(code, name=_name_with_arguments(entry, given) or name)
        with located(f"{place}[{number}]") if place else nullcontext():
            solvers.append(find_solver(entry, folder))
    return solvers


def _name_with_arguments(entry: Any, given: Sequence[Any]) -> str | None:
    """Such as `best_of(tries=3)`, where that tells partials of one function apart whatever their order."""

    def spelled(solver: "partial[Any]") -> str:
        arguments = [*map(repr, solver.args), *(f"{key}={value!r}" for key, value in sorted(solver.keywords.items()))]
        return f"{UserCode.of(solver).name}({', '.join(arguments)})"

    if not isinstance(entry, partial):
        return None
    others = [other for other in given if other is not entry and callable(other)]
    others = [other for other in others if UserCode.of(other).name == UserCode.of(entry).name]
    name, taken = spelled(entry), [spelled(other) for other in others if isinstance(other, partial)]
    return name if others and name not in taken and len(name) <= _LONGEST_NAME and " at 0x" not in name else None


def axis_values(name: str, value: Any) -> list[Any] | None:
    """The values of an option that is swept, or None. A tuple is one value of a user's own parameter."""
    if name in _DEPTH_OF_ONE_VALUE and _depth(value) == _DEPTH_OF_ONE_VALUE[name]:
        return None
    if name in _DEPTH_OF_ONE_VALUE and isinstance(value, np.ndarray):
        return value.tolist()
    is_ours = is_family_option(name) or any(name in solver.options.model_fields for solver in SOLVERS.values())
    if isinstance(value, list | range) or (isinstance(value, tuple) and is_ours):
        return [item.item() if isinstance(item, np.generic) else item for item in value]
    return value.tolist() if getattr(value, "ndim", 0) == 1 else None


def _depth(value: Any) -> int | None:
    """Of the lists around a number."""
    if isinstance(value, list | tuple | np.ndarray) and len(value):
        return None if (inner := _depth(value[0])) is None else inner + 1
    return 0 if isinstance(value, Real) else None


def with_families_apart(solver: Solver, options: Mapping[str, Any]) -> dict[str, Any]:
    """A table `penalty` as keys `penalty.FAMILY`, each of which can be an axis. TOML makes one of unquoted keys."""
    apart: dict[str, Any] = {}
    for name, value in options.items():
        if name == "penalty" and solver.samples_qubo and isinstance(value, Mapping):
            apart |= {"penalty" if key == OTHER_FAMILIES else f"penalty.{key}": item for key, item in value.items()}
        else:
            apart[name] = value
    return apart


def combinations(table: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """One table for each choice of a value from every list."""
    axes = {key: [value] if (values := axis_values(key, value)) is None else values for key, value in table.items()}
    for key, values in axes.items():
        if not values:
            raise InputError(f"{key}: the list is empty")
    check_limit(math.prod(map(len, axes.values())), MAX_CONFIGURATIONS, "combinations of values", "use fewer")
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def configure(solver: Solver, given: Mapping[str, Any], label: str = "", folder: Path = Path()) -> Configuration:
    """Check the options, whose paths start at `folder`. Raises InputError."""
    live, names = dict(given), dict[str, str]()
    codes = {"solver": solver.code.digest} if solver.code else {}
    ours = solver.options.model_fields.keys() - solver.hidden_options
    for name, value in given.items():
        if name == "previous" and name in ours and value is not None:
            live[name], codes[name] = _located_previous(value, folder)
            names[name] = os.fspath(value) if isinstance(value, str | os.PathLike) else f"#{codes[name][:8]}"
        elif solver.samples_qubo and (name in ("penalty", *WEIGHTS) or is_family_option(name)):
            live[name] = _located_weight(value, folder)
            codes |= {name: digest([code.digest for code in own])} if (own := user_code_in(live[name])) else {}
        elif name == "start" and name in solver.options.model_fields and isinstance(value, str | os.PathLike):
            names[name] = os.fspath(value)
            live[name], content = _located_start(names[name], folder)
            codes |= {name: content} if content else {}
        elif name == "start" and name in solver.options.model_fields and value is not None:
            codes[name] = digest(Allocation(getattr(value, "allocation", value)).to_list())
        elif name == "extra_terms" and name in solver.options.model_fields and isinstance(value, str | os.PathLike):
            names[name] = os.fspath(value)  # of an object, the options hold the content itself
            live[name], codes[name] = _read_terms(names[name], folder)
        elif is_user_code(value) and (name in ours & {"objective", "formulation"} or not isinstance(value, str)):
            code = UserCode.of(value, folder)
            names[name], codes[name] = code.name, code.digest
            live[name] = code if name in ours else value
    checked = plain_options(solver.check(live))  # as validated, so that 1 and 1.0 are one run
    options = {name: _recorded(name, given, checked) for name in given} | names
    has_terms = solver.samples_qubo and options.get("extra_terms") is not None
    terms_code = codes.get("extra_terms") or digest(options["extra_terms"]) if has_terms else None
    move_cost = options.get("move_cost") if "previous" in codes and "previous" in ours else None
    own_name = UserCode.of(solver.code.given).name if solver.code and solver.code.given is not None else solver.name
    inputs = {name: code for name, code in codes.items() if name != "solver"}
    return Configuration(
        label=label or solver.name,
        solver=solver.name,
        options=options,
        code=digest(codes) if codes else None,
        objective_code=codes.get("objective"),
        inputs_code=digest(inputs) if inputs else None,
        seeded_as=None if own_name == solver.name else own_name,
        own_parameters=tuple(name for name in solver.hidden_options if name in given),
        terms=names.get("extra_terms", f"#{terms_code[:8]}") if terms_code else None,
        terms_code=terms_code,
        moving_code=digest([codes["previous"], move_cost]) if move_cost else None,
    ).calling(SolverCall(solver.code or solver.name, live, solver.paid))


def _recorded(name: str, given: Mapping[str, Any], checked: Mapping[str, Any]) -> Any:
    """Checking joins the weights of families into one table, and they are recorded as they were given."""
    if name not in checked:
        return checked["penalty"][name.removeprefix("penalty.")] if is_family_option(name) else checked[_RENAMED[name]]
    if name == "penalty" and isinstance(checked[name], dict) and not isinstance(given[name], Mapping):
        return checked[name][OTHER_FAMILIES]
    return checked[name]


def _located_weight(weight: Any, folder: Path) -> Any:
    """With any rule of the user's own as it is now, for any process and any later time."""
    if isinstance(weight, Mapping):
        return {family: _located_weight(item, folder) for family, item in weight.items()}
    if not is_user_code(weight):
        return weight
    try:
        return parse_weight(weight, folder)
    except ValueError as error:
        raise InputError(f"penalty: {error}") from None


def user_code_in(value: Any) -> list[Any]:
    """Of an option's value, which may be a table of weights."""
    if isinstance(value, ScaledRule):
        return user_code_in(value.rule)
    if isinstance(value, dict):
        return [code for item in value.values() for code in user_code_in(item)]
    return [value] if is_user_code(value) and not isinstance(value, str) else []


def _located_previous(previous: Any, folder: Path) -> tuple[Any, str]:
    """The previous plan as it is now, and a digest of it."""
    with located("previous"):
        if not isinstance(previous, str | os.PathLike):
            allocation = Allocation(getattr(previous, "allocation", previous))
            return allocation, digest(allocation.to_list())
        if (name := os.fspath(previous)).startswith(BUILTIN_PREFIX):
            return name, digest(name)
        if not os.path.isfile(file := folder / os.path.expanduser(name)):
            raise InputError(f"{name}: there is no such file; paths start at {folder.absolute()}")
    return _pinned(file, folder)


def _pinned(file: Path, folder: Path) -> tuple[str, str]:
    content = file.read_bytes()
    name = str(file if folder == Path() else file.absolute())
    return PinnedStart.of(name, content), hashlib.sha256(content).hexdigest()


def on_equal_terms(configurations: Sequence[Configuration]) -> list[Configuration]:
    """One that was given no extra terms is scored with those of the others: once for each set, if they differ."""
    givers = {how.terms_code: how for how in configurations if how.terms_code}
    scored = []
    for how in configurations:
        asks_for_none = how.options.get("extra_terms", "") is None
        if not givers or how.terms_code or asks_for_none:
            scored.append(how)
            continue
        for giver in givers.values():
            changes = {
                "label": f"{how.label} (scored with {giver.terms})" if len(givers) > 1 else how.label,
                "code": digest([how.code, giver.terms_code]),
                "inputs_code": digest([how.inputs_code, giver.terms_code]),
                "terms": giver.terms,
                "terms_code": giver.terms_code,
            }
            scored.append(how.model_copy(update=changes).calling(how.call._replace(scored_terms=giver.live_terms)))
    return scored


def _read_terms(path: str, folder: Path) -> tuple[Any, str]:
    """The model itself, so that a worker needs no file, and a digest of it."""
    file = folder / os.path.expanduser(path)
    with located(f"extra_terms {path}"):
        if not os.path.isfile(file):
            raise InputError(f"there is no such file; paths start at {folder.absolute()}")
    read = PenaltySamplingOptions.from_dict({"extra_terms": file})
    return read.extra_terms, digest(plain_options(read, include={"extra_terms"}))


def _located_start(start: str, folder: Path) -> tuple[str, str | None]:
    """`start` as it is now, for any process and any later time, and a digest of the file that it names."""
    if start not in SOLVERS and os.path.isfile(file := folder / os.path.expanduser(start)):
        return _pinned(file, folder)
    if start.startswith(BUILTIN_PREFIX):
        return start, None
    with located(f"start {start}"):
        if is_user_code(start):
            code = UserCode.of(start, folder)
            start_solver(pinned := PinnedStart.of(start, code))  # it refuses one that is paid for
            return pinned, code.digest
        if start_solver(start) is None and Path(start).suffix:
            raise InputError(f"there is no such file; paths start at {folder.absolute()}")
    return start, None


def warn_of_idle_options(configurations: Sequence[Configuration], objective_kinds: Collection[str]) -> None:
    """Once for all the runs, and only of options that do nothing in any. The kinds are the scenarios' own."""
    idle, used = dict[str, str](), set[str]()
    for how, kind in product(configurations, objective_kinds):
        reasons = idle_options(how.options, kind, how.solver)
        idle |= reasons
        used |= how.options.keys() - reasons.keys()
    warn_idle({name: reason for name, reason in idle.items() if name not in used})
