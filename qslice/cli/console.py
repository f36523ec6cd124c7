"""Output of the commands: results on standard output, progress and warnings on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import progress as bars
from rich.console import Console, RenderableType

from qslice.cli.streams import results_stream, write
from qslice.core.context import Progress, progress_within
from qslice.files.atomic import json_text

_LOG_INTERVAL_S = 3.0
_SETTLING_S = 30.0  # before this, the first few percent give wild estimates of the time left
_PIPE_WIDTH = 200


def show(*items: RenderableType) -> None:
    """Markup is off, so that users' names stay text."""
    stream = results_stream()
    width = None if stream.isatty() else _PIPE_WIDTH
    console = Console(file=stream, markup=False, emoji=False, highlight=False, width=width)
    with console.capture() as captured:
        for item in items:
            console.print(item, soft_wrap=isinstance(item, str))
    write(stream, captured.get())


def show_json(data: Any) -> None:
    write(results_stream(), json_text(data))


def note(message: str) -> None:
    write(sys.stderr, message + "\n")


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A bar on a terminal; elsewhere a line every few seconds."""
    if not sys.stderr.isatty():
        yield progress_within(_progress_lines(title))
        return
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        bars.TextColumn("{task.fields[state]}", markup=False),
    )
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=4, speed_estimate_period=3600
    ) as bar:
        task = bar.add_task(title, total=1.0, state="")
        yield progress_within(lambda fraction, state: bar.update(task, completed=fraction, state=state))


def _progress_lines(title: str) -> Progress:
    started_s = last_s = time.monotonic()

    def log(fraction: float, state: str) -> None:
        nonlocal last_s
        now_s = time.monotonic()
        if now_s - last_s >= _LOG_INTERVAL_S:
            last_s = now_s
            is_telling = fraction > 0.1 or (fraction > 0 and now_s - started_s > _SETTLING_S)
            left = f", {(now_s - started_s) * (1 - fraction) / fraction:.0f} s left" if is_telling else ""
            note(f"{title}: {fraction:.0%}{left}; {state}")

    return log
