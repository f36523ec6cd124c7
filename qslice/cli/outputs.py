"""The files that a command writes: checked before the work, and never lost after it."""

import itertools
import os
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from qslice.core.errors import ServiceError
from qslice.core.signals import handling_stop_signals
from qslice.files.atomic import check_suffix, check_writable

FIGURE = (".png", ".pdf", ".svg")
Save = Callable[[Path | None, Callable[[Path], None]], None]


def check_outputs(inputs: Sequence[Path | None], *outputs: tuple[Path | None, Collection[str]]) -> None:
    """Refuse outputs that cannot be written, that clash, or whose ending names a format other than those listed."""
    used = [path for path in inputs if path]
    for path, suffixes in outputs:
        if path:
            check_writable(path, *used)
            used.append(path)
            if suffixes == FIGURE:
                from qslice.report.canvas import figure_format

                figure_format(path)
            check_suffix(path, suffixes)


@contextmanager
def saving() -> Iterator[Save]:
    """Gives `save(path, write)`, which does nothing without a path. Save first, and print afterwards.

    What cannot be written goes to the working directory. The other outputs still follow, and then ServiceError says
    where it is. The work is done by now, so only a second Ctrl-C or SIGTERM stops this.
    """
    failures: list[str] = []
    signals = itertools.count()

    def finish_first(*_: object) -> None:
        if next(signals):
            raise KeyboardInterrupt

    def save(path: Path | None, write: Callable[[Path], None]) -> None:
        try:
            if path:
                write(path)
        except ServiceError as failure:
            failures.append(f"{failure}; {rescue(path.name if path else '', write)}")

    try:
        with handling_stop_signals(finish_first):
            yield save
    except ServiceError as failure:  # of standard output, which must not hide where a file went
        failures.append(str(failure))
    if failures:
        raise ServiceError("\n  ".join(failures))


def rescue(name: str, write: Callable[[Path], None]) -> str:
    for folder in (os.getcwd, tempfile.gettempdir):
        with suppress(ServiceError, OSError):
            paths = (Path(folder(), f"rescued{number or ''}-{name[-100:]}") for number in itertools.count())
            write(path := next(path for path in paths if not os.path.lexists(path)))
            return f"saved as {path} instead"
    return "nor could it be saved in the working directory"
