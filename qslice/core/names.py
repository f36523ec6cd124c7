"""What may name a scenario, a cell, a slice, a study or a configuration."""

import unicodedata
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from qslice.core import limits
from qslice.core.errors import InputError


def check_name(name: str) -> str:
    """Raises InputError for text that cannot name a scenario, a cell or a slice."""
    limits.check_limit(len(name), limits.MAX_NAME_CHARACTERS, "characters in a name")
    if not name.strip():
        raise InputError("a name cannot be empty")
    if not name.isprintable() and any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise InputError(f"a name cannot hold control characters, as {name!r} does")
    return name


NAME_SCHEMA: dict[str, Any] = {"type": "string", "minLength": 1, "maxLength": limits.MAX_NAME_CHARACTERS}
Name = Annotated[str, Field(strict=True, json_schema_extra=NAME_SCHEMA), AfterValidator(check_name)]
