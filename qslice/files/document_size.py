"""Measuring a TOML or JSON document without parsing it, so that one past a limit costs little time or memory."""

import re
import string
from collections.abc import Iterable, Mapping

import numpy as np

from qslice.core import limits
from qslice.core.errors import InputError
from qslice.files.text import line_at

# Closing quotes are optional, so that a string that never ends is still passed only once.
_TOML_STRING_OR_COMMENT = re.compile(
    r'"(?:""(?:[^"]++|"(?!""))*+"{0,5}|[^"\n]*+"?)' r"|'(?:''(?:[^']++|'(?!''))*+'{0,5}|[^'\n]*+'?)" r"|#[^\n]*+"
)
_DIGITS_AS_ZERO = bytes.maketrans(string.hexdigits.encode() + b"_", b"0" * (len(string.hexdigits) + 1))
_BARE_KEY_LETTERS = (string.ascii_letters + string.digits + "_- \t").encode()
_ALL_BUT_STRUCTURE = bytes(set(range(256)) - set(b"[]{},"))
_DEPTH_STEP = np.zeros(256, dtype=np.int8)
_DEPTH_STEP[list(b"[{")], _DEPTH_STEP[list(b"]}")] = 1, -1
_CHUNK_BYTES = 2**20


def check_document_size(text: str, is_json: bool, most_entries: Mapping[str, int]) -> None:
    """Raises InputError past a limit. `most_entries` limits the length of top-level lists, by their key."""
    if not is_json:
        limits.check_limit(len(text.encode()), limits.MAX_TOML_BYTES, "bytes of TOML", "use JSON")
    bare = _without_strings(text, is_json, kept=most_entries)
    structure = _structure(bare)
    limits.check_limit(len(structure) - structure.count(b"]") - structure.count(b"}"), limits.MAX_VALUES, "values")
    if len(structure) > 2 * limits.MAX_VALUES:
        raise InputError("closes more brackets than it opens")
    depth = _DEPTH_STEP[np.frombuffer(structure, dtype=np.uint8)].cumsum(dtype=np.int32)
    limits.check_limit(int(depth.max(initial=0)), limits.MAX_NESTING, "levels of nesting")
    if not is_json and b"." * limits.MAX_NESTING in bare.translate(None, _BARE_KEY_LETTERS):
        raise InputError(f"a dotted key is over the limit of {limits.MAX_NESTING} levels of nesting")
    _check_numbers(text, bare)
    for key, limit in most_entries.items():
        if tables := re.findall(rb"\[\[[ \t]*%b[ \t]*\]\]" % key.encode(), b"" if is_json else bare):
            limits.check_limit(len(tables), limit, key)
        elif opening := re.search(rb"%b\s*+[:=]\s*+\[" % key.encode(), bare):
            first = len(_structure(bare[: opening.end()]))
            inside = depth[first - 1 :]
            if inside[0] == 1 + is_json:
                length = int((inside < inside[0]).argmax())
                marks = np.frombuffer(structure, dtype=np.uint8)[first - 1 :][:length]
                entries = (_DEPTH_STEP[marks] == 1) & (inside[:length] == inside[0] + 1)
                limits.check_limit(int(entries.sum()), limit, key)


def _structure(bare: bytes) -> bytes:
    return bare.translate(None, _ALL_BUT_STRUCTURE)


def _without_strings(text: str, is_json: bool, kept: Iterable[str]) -> bytes:
    """The document without its comments and strings, but for the keys in `kept`, which lose only their quotes."""
    text = text.replace("\\\\", "").replace('\\"', "")
    for key in kept:
        text = text.replace(f'"{key}"', key)
    return _outside_json_strings(text.encode()) if is_json else _TOML_STRING_OR_COMMENT.sub("", text).encode()


def _outside_json_strings(content: bytes) -> bytes:
    """`content` has no escaped quotes left, so every other quote opens a string."""
    letters = np.frombuffer(content, dtype=np.uint8)
    kept, in_string = [], False
    for start in range(0, len(letters), _CHUNK_BYTES):
        chunk = letters[start : start + _CHUNK_BYTES]
        quoted = np.logical_xor.accumulate(chunk == ord('"')) ^ in_string
        kept.append(chunk[~quoted].tobytes())
        in_string = bool(quoted[-1])
    return b"".join(kept)


def _check_numbers(text: str, bare: bytes) -> None:
    too_long = limits.MAX_NUMBER_DIGITS + 1
    start = bare.translate(_DIGITS_AS_ZERO).find(b"0" * too_long)
    if start >= 0:
        line = line_at(text, text.find(bare[start : start + too_long].decode()))
        raise InputError(f"line {line}: a number is over the limit of {limits.MAX_NUMBER_DIGITS} digits")
