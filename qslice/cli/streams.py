"""Standard output carries a command's results alone, and a stream that fails costs no work."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TextIO

from qslice.core.errors import ServiceError

_set_aside: list[TextIO] = []


def results_stream() -> TextIO:
    return _set_aside[0] if _set_aside else sys.stdout


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """What a user's sampler or objective prints must not get into JSON output."""
    _set_aside.append(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _set_aside.pop()


def open_missing_streams() -> None:
    """A process that was started with one of them closed, as by `>&-`, writes it to nowhere."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w"))


def reserve_stdout() -> None:
    """As `printing_to_stderr`, but until the process ends, and for compiled code and child processes too."""
    number = sys.stdout.fileno()
    _set_aside.append(os.fdopen(os.dup(number), "w", encoding=sys.stdout.encoding, errors=sys.stdout.errors))
    os.dup2(sys.stderr.fileno(), number)
    sys.stdout = sys.stderr


def write(stream: TextIO, text: str) -> None:
    """Neither a reader that has left, as `head` does, nor a full log is a reason to give up a run or its files."""
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or Python complains again on exit
        if stream is not sys.stderr and not isinstance(error, BrokenPipeError):
            raise ServiceError(f"standard output cannot be written: {error.strerror}") from None
