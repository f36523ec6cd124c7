"""Options that are accepted, but do nothing beside the others that were given. Each gets a warning."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from qslice.core.validation import Record
from qslice.options.moves import MoveOptions
from qslice.options.penalty import ADAPTIVE, is_family_option

_is_warned = ContextVar("is_warned", default=False)


def idle_options(given: Mapping[str, Any], objective_kind: str, solver: str | None = None) -> dict[str, str]:
    """Why each does nothing, by its name. `objective_kind` is the scenario's own."""
    given = {name: value for name, value in given.items() if value is not None}
    reasons: dict[str, str] = {}
    if given.get("objective", objective_kind) == "physical":
        reasons |= dict.fromkeys(("alpha", "gap_cost"), "under the physical objective; it belongs to the paper's")
    if solver == "vector" and given.get("resample") and (reason := _why_no_resampling(given)):
        reasons["resample"] = reason
    return {name: reason for name, reason in reasons.items() if name in given}


def _why_no_resampling(given: Mapping[str, Any]) -> str | None:
    both = given.get("penalty", ADAPTIVE)
    weights = [given.get(name, both) for name in ("share_penalty", "overlap_penalty", *filter(is_family_option, given))]
    if "time_limit" not in given:
        return "without a time limit"
    if "reads" in given:
        return "with a fixed number of reads"
    if given.get("encoding") == "moves" or given.keys() & MoveOptions.model_fields:
        return "under the move encoding"
    if all(not isinstance(weight, Mapping) and weight != ADAPTIVE for weight in weights):
        return "with fixed penalty weights"
    return None


def warn_idle(reasons: Mapping[str, str]) -> None:
    if not _is_warned.get():
        for name, reason in reasons.items():
            logging.getLogger("qslice").warning(f"qslice: the option {name} has no effect {reason}")


def warn_if_idle(options: Record, objective_kind: str, solver: str | None = None) -> None:
    given = {name: getattr(options, name) for name in options.model_fields_set if name in type(options).model_fields}
    warn_idle(idle_options(given, objective_kind, solver))


@contextmanager
def already_warned() -> Iterator[None]:
    """For the runs of an experiment, which warns once for them all."""
    token = _is_warned.set(True)
    try:
        yield
    finally:
        _is_warned.reset(token)
