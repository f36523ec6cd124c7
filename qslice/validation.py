"""Checked, immutable records, and messages that name the place and the cause of a mistake."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from qslice.errors import InputError, unknown

_MISTAKES_SHOWN = 5
_PLAIN_CAUSES = {
    "missing": "is missing",
    "model_type": "should be a table of keys and values",
    "dict_type": "should be a table of keys and values",
    "tuple_type": "should be a list",
    "list_type": "should be a list",
    "string_type": "should be text, in quotes",
    "int_from_float": "should be a whole number",
}


def _reject_non_numbers(value: Any) -> Any:
    # Pydantic would read true as 1 and "1_0" as 10.
    if isinstance(value, bool | str | bytes):
        raise ValueError(f"should be a number, not {_shortened(value)}")
    return value


Whole = Annotated[int, BeforeValidator(_reject_non_numbers)]
Real = Annotated[float, BeforeValidator(_reject_non_numbers)]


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
                    raise ValueError(unknown("key", key, known))
        return data

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """Validate plain data. Raises InputError."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            mistakes = [_describe(mistake, data) for mistake in error.errors(include_url=False)]
        hidden = len(mistakes) - _MISTAKES_SHOWN
        raise InputError("\n  ".join(mistakes[:_MISTAKES_SHOWN] + [f"and {hidden:,} more"] * (hidden > 0)))


def check_format(data: Any, kind: str, newest: int) -> None:
    """Refuse a document from a later release before its unknown keys are complained about."""
    version = data.get("format", newest) if isinstance(data, Mapping) else newest
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1 or version % 1:
        raise InputError(f"format: should be a whole number from 1, not {_shortened(version)}")
    if version > newest:
        raise InputError(f"format: {kind} format {version} is newer than this qslice reads ({newest}); upgrade qslice")


def _shortened(value: Any) -> str:
    text = "a very long number" if isinstance(value, int) and value.bit_length() > 200 else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _describe(mistake: Mapping[str, Any], data: Any) -> str:
    kind = mistake["type"]
    if kind == "value_error":
        cause = str(mistake["ctx"]["error"])
    else:
        cause = _PLAIN_CAUSES.get(kind) or mistake["msg"].removeprefix("Input ").removeprefix("String ")
        if kind != "missing":
            cause += f", not {_shortened(mistake['input'])}"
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
            place += f"[{step}]" + (f" ({_shortened(name)})" if isinstance(name, str) else "")
        else:
            place += f".{step}" if place else step
    return place
