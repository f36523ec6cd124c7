"""Reading TOML and JSON documents."""

import json
import tomllib
from pathlib import Path
from typing import Any

from qslice.errors import InputError
from qslice.files.text import read_text


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} is repeated")
        table[key] = value
    return table


def read_document(path: Path) -> Any:
    """The plain data of a TOML or JSON file. Raises InputError, naming the file."""
    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats) if path.suffix == ".json" else tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
