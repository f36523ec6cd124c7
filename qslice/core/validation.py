"""Checked, immutable records, and messages that name the place and the cause of a mistake."""

import gc
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from qslice.core.errors import InputError, unknown

_MISTAKES_SHOWN = 5
_LONGEST_SHOWN = 60
_PLAIN_CAUSES = {
    "missing": "is missing",
    "model_type": "should be a table of keys and values",
    "dict_type": "should be a table of keys and values",
    "tuple_type": "should be a list",
    "list_type": "should be a list",
    "string_type": "should be text, in quotes",
    "int_from_float": "should be a whole number",
    "int_type": "should be a whole number",
    "int_parsing_size": "should be an ordinary whole number",
    "float_type": "should be an ordinary number",
    "bool_type": "should be true or false",
    "string_unicode": "should be text without broken characters",
}


def _reject_non_numbers(value: Any) -> Any:
    # Pydantic would read true as 1 and "1_0" as 10.
    if isinstance(value, bool | str | bytes) or getattr(value, "dtype", None) == "bool":
        raise ValueError(f"should be a number, not {shortened(value)}")
    return value


NUMBERS_ONLY = BeforeValidator(_reject_non_numbers)
Whole = Annotated[int, NUMBERS_ONLY]
Real = Annotated[float, NUMBERS_ONLY]


@contextmanager
def collector_paused() -> Iterator[None]:
    """For building many objects that all stay: the garbage collector would walk them again and again in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@lru_cache(maxsize=64)  # a misspelled key is often in every entry of a long list
def _unknown_key(key: str, known: tuple[str, ...]) -> str:
    return unknown("key", key, known)


class Record(BaseModel):
    """Validated once, then immutable. Unknown keys and numbers that are not finite are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _suggest_known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and cls.model_config.get("extra") == "forbid":
            known = cls.model_fields
            for key in data:
                if key not in known:
                    raise ValueError(_unknown_key(str(key)[:_LONGEST_SHOWN], tuple(known)))
        return data

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """Validate plain data. Raises InputError.

        Args:
            data: A table of keys and values, as a TOML or JSON file holds it.
        """
        try:
            with collector_paused():
                return cls.model_validate(data)
        except ValidationError as error:
            mistakes = error.errors(include_url=False)
        shown = [_describe(mistake, data) for mistake in mistakes[:_MISTAKES_SHOWN]]
        hidden = len(mistakes) - len(shown)
        raise InputError("\n  ".join([*shown, f"and {hidden:,} more"] if hidden else shown))


def check_format(data: Any, kind: str, newest: int) -> None:
    """Refuse a document from a later release before its unknown keys are complained about."""
    version = data.get("format", newest) if isinstance(data, Mapping) else newest
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1 or version % 1:
        raise InputError(f"format: should be a whole number from 1, not {shortened(version)}")
    if version > newest:
        raise InputError(
            f"format: {kind} format {shortened(version)} is newer than this qslice reads ({newest}); upgrade qslice"
        )


class _ShortRepr(reprlib.Repr):
    def __init__(self) -> None:
        super().__init__()
        self.maxlevel, self.maxstring, self.maxother = 2, _LONGEST_SHOWN, _LONGEST_SHOWN

    def repr_int(self, x: int, level: int) -> str:
        return "a very long number" if x.bit_length() > 100 else repr(x)


def shortened(value: Any) -> str:
    """A user's value for a message, however long or deep it is."""
    text = _ShortRepr().repr(value)
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "..."


def _describe(mistake: Mapping[str, Any], data: Any) -> str:
    kind = mistake["type"]
    if kind == "value_error":
        cause = str(mistake["ctx"]["error"])
    else:
        cause = _PLAIN_CAUSES.get(kind) or mistake["msg"].removeprefix("Input ").removeprefix("String ")
        if kind != "missing":
            cause += f", not {shortened(mistake['input'])}"
    place = _place(mistake["loc"], data)
    return f"{place}: {cause}" if place else cause


def _place(path: Sequence[int | str], data: Any) -> str:
    """Spell a path such as cells[2] ('north').shares.iot, naming list entries that have a name."""
    place = ""
    for step in path:
        try:
            data = data[step]
        except (LookupError, TypeError):
            data = None
        if isinstance(step, int):
            name = data.get("name") if isinstance(data, Mapping) else None
            place += f"[{step}]" + (f" ({shortened(name)})" if isinstance(name, str) else "")
        else:
            key = step if step.isprintable() and 0 < len(step) <= _LONGEST_SHOWN else shortened(step)
            place += f".{key}" if place else key
    return place
