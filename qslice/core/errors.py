"""The errors that qslice raises on purpose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

_LONGEST_CAUSE = 2000


class InputError(ValueError):
    """The input or the call is wrong. Commands exit with status 2.

    Example:
        >>> import qslice
        >>> try:
        ...     qslice.solve("builtin:tiny-idle", "neal", reads=0)
        ... except qslice.InputError as error:
        ...     print(error)
        solver neal: reads: should be greater than or equal to 1, not 0
    """


class ServiceError(RuntimeError):
    """A remote service or the machine failed. Commands exit with status 1.

    `result` is the best result from before the failure, when there is one.

    Example:
        >>> import qslice
        >>> try:
        ...     qslice.solve("builtin:tiny-idle", lambda scenario, seed: 1 / 0)
        ... except qslice.ServiceError as error:
        ...     print(error)
        solver <lambda> failed: ZeroDivisionError: division by zero
    """

    result: Any = None


def unknown(kind: str, name: object, known: Iterable[str], *, always_list: bool = False) -> str:
    """A message for a name that is not in `known`, with the nearest one that is, or else with all of them."""
    choices = list(known)
    message = f"unknown {kind} {name!r}"
    nearest = get_close_matches(str(name).lower(), choices, n=1) or get_close_matches(str(name), choices, n=1)
    if nearest:
        listed = f" Known: {', '.join(choices)}" if always_list else ""
        return f"{message}; did you mean {nearest[0]!r}?{listed}"
    return f"{message}; known: {', '.join(choices)}" if choices and (always_list or len(choices) <= 24) else message


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, such as a file's name, in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def describe_failure(error: BaseException) -> str:
    """In one line. qslice's own errors speak for themselves; others also need their kind."""
    is_ours = isinstance(error, InputError | ServiceError) and str(error).strip()
    text = str(error) if is_ours else f"{type(error).__name__}: {error}".removesuffix(": ")
    return " ".join(text.split())[:_LONGEST_CAUSE].encode(errors="replace").decode()
