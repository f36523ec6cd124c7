"""How an option is declared, and how its declaration is read for flags, tables and help."""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Iterator
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

from pydantic import Field

from qslice.core.validation import Record

_Function = TypeVar("_Function", bound=Callable[..., Any])
# A user's own parameter hides any option of qslice but these, so that adding an option breaks nobody's solver.
UNHIDDEN_OPTIONS = {
    *("alpha", "gap_cost", "objective", "aligned", "tx_power_dbm", "inter_site_distance_m", "carrier_ghz", "num_beams"),
    *("main_lobe_db", "side_lobe_db", "beamwidth_deg", "path_loss_exponent", "noise_dbm_per_hz", "user_distance_m"),
    *("seed", "time_limit", "threads", "orient", "encoding", "penalty", "share_penalty", "overlap_penalty"),
    *("formulation", "cutoff", "max_variables", "pieces", "repair", "recombine", "extra_terms", "keep_samples"),
    *("start", "moves_per_cell", "rounds", "copies", "region_cells", "polish", "reads", "sweeps", "hot", "cold"),
}


def option(default: Any, text: str, metavar: str | None = None, **checks: Any) -> Any:
    """A field of a Record. `text` is its help; a default other than None is added to that."""
    return Field(default=default, description=text, title=metavar, **checks)


class Declaration(NamedTuple):
    name: str
    types: tuple[Any, ...]  # those that a value may have, besides None
    choices: tuple[str, ...]
    default: Any
    metavar: str
    help: str

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


def declarations(*groups: type[Record], only: Iterable[str] | None = None) -> list[Declaration]:
    """The options of `groups`, each once."""
    fields = {name: field for group in groups for name, field in group.model_fields.items()}
    found = []
    for name in fields if only is None else only:
        field = fields[name]
        parts = list(_alternatives(field.annotation))
        choices = tuple(part for part in parts if isinstance(part, str))
        types = tuple(dict.fromkeys(str if isinstance(part, str) else part for part in parts))
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        text = field.description or ""
        if default not in (None, (), [], {}) and "(default" not in text:
            text += f" (default: {_spelled(default)})"
        metavar = field.title or "|".join(choices) or {int: "N", float: "X"}.get(types[0], "NAME")
        found.append(Declaration(name, types, choices, default, metavar, text))
    return found


def _alternatives(annotation: Any) -> Iterator[Any]:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield from parts
    elif origin in (Union, UnionType, Annotated):
        for part in parts[:1] if origin is Annotated else parts:
            yield from _alternatives(part)
    elif annotation is not NoneType:
        yield annotation


def _spelled(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:g}" if isinstance(value, float) else str(value)


def takes_options(*groups: type[Record], without: Iterable[str] = ()) -> Callable[[_Function], _Function]:
    """Spell out a function's `**options` in its signature and docstring, for `help` and for completion."""

    def documented(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        added = [item for item in declarations(*groups) if item.name not in (*signature.parameters, *without)]
        keywords = [inspect.Parameter(item.name, rest.KEYWORD_ONLY, default=item.default) for item in added]
        function.__signature__ = signature.replace(parameters=[*named, *keywords, rest])  # type: ignore[attr-defined]
        lines = (textwrap.fill(f"{item.name}: {item.help}", 110, subsequent_indent="    ") for item in added)
        function.__doc__ = f"{inspect.getdoc(function)}\n\nOptions:\n" + textwrap.indent("\n".join(lines), "    ")
        return function

    return documented
