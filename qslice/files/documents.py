"""Reading TOML and JSON documents.

NaN and infinity are passed on: the records that take the values refuse them, and can name their keys.
"""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qslice.core import limits
from qslice.core.errors import InputError, located
from qslice.core.validation import collector_paused, shortened
from qslice.files.document_size import check_document_size
from qslice.files.text import line_at, read_text

_JSON_START = re.compile(r"\s*+(?:\{|\[\s*+[{\]])")  # no TOML document starts so
_JSON_KEY_OR_BRACE = re.compile(r'("(?:[^"\\]++|\\.)*+")(\s*+:)?|[{}]')
_TOML_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)
_TOML_REPEAT = re.compile("Cannot overwrite a value|Cannot declare .* twice|Duplicate inline table key")
_LOOKALIKES = {
    **dict.fromkeys("“”„\u2018\u2019", "use straight quotes"),
    "\xa0": "replace the no-break space with an ordinary one",
    "−": "use a plain - as the minus sign",
}


class _RepeatedKeyError(Exception):
    pass


def read_document(path: Path, most_entries: Mapping[str, int] | None = None) -> Any:
    """The plain data of a TOML or JSON file. Raises InputError, naming the file.

    `most_entries` limits the length of top-level lists, by their key, before they are parsed.
    """
    return parse_document(path, read_text(path), most_entries)


def is_json(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".json" or bool(_JSON_START.match(text))


def parse_document(path: Path, text: str, most_entries: Mapping[str, int] | None = None) -> Any:
    """As `read_document`, for the text of `path` when it has already been read."""
    as_json = is_json(path, text)
    with located(path), collector_paused():
        check_document_size(text, as_json, most_entries or {})
        try:
            return _parse_json(text) if as_json else _parse_toml(text)
        except RecursionError:  # stray quotes can hide brackets from that check
            raise InputError(f"is over the limit of {limits.MAX_NESTING} levels of nesting") from None


def _parse_json(text: str) -> Any:
    if not text or text.isspace():
        raise InputError("is empty")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except _RepeatedKeyError:
        raise InputError(_find_repeated_key(text)) from None
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        ahead = text[error.pos : error.pos + 2]
        if not ahead:
            cause = "the file ends too soon"
        elif ahead.startswith(("//", "/*", "#")):
            cause = "comments are allowed only in TOML"
        elif ahead[0] in "]}" and text[: error.pos].rstrip().endswith(","):
            cause = "a comma stands before the closing bracket"
        raise _syntax_error(text, error.lineno, error.colno, "not valid JSON", cause) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        raise _RepeatedKeyError
    return table


def _find_repeated_key(text: str) -> str:
    """The parser tells a hook no positions, so the text is walked again, which is valid as far as the repeat."""
    open_tables: list[dict[str, int]] = []
    for token in _JSON_KEY_OR_BRACE.finditer(text):
        if token[0] == "{":
            open_tables.append({})
        elif token[0] == "}":
            open_tables.pop()
        elif token[2]:
            key, start = json.loads(token[1]), token.start()
            if (first := open_tables[-1].setdefault(key, start)) != start:
                column = start - text.rfind("\n", 0, start)
                place = f"line {line_at(text, start)}, column {column}"
                return f"{place}: the key {shortened(key)} is repeated; it is first on line {line_at(text, first)}"
    return "a key is repeated"


def _parse_toml(text: str) -> Any:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        parts = _TOML_PLACE.fullmatch(str(error))
        if not parts:
            raise InputError(f"not valid TOML: {error}") from None
    cause = parts[1][:200]
    line = int(parts[2] or line_at(text, len(text.rstrip())))
    if _TOML_REPEAT.match(cause):
        raise _syntax_error(text, line, int(parts[3] or 0), "a key is repeated", cause)
    raise _syntax_error(text, line, int(parts[3] or 0), "not valid TOML", cause)


def _syntax_error(text: str, line: int, column: int, kind: str, cause: str) -> InputError:
    """A `column` of 0 is the end of the file."""
    source = text.split("\n", line)[line - 1]
    excerpt = source[max(0, column - 50) :][:80].strip()
    message = f"line {line}{f', column {column}' if column else ''}: {kind}: {cause[0].lower()}{cause[1:]}"
    if advice := _LOOKALIKES.get(source[column - 1 : column]):
        message += f"; {advice}"
    return InputError(f"{message}, in {excerpt!r}" if excerpt else message)
