"""One part of a run, with a deadline of its own."""

import math

from qslice.control import Control


class Stage(Control):
    """Stops after `seconds`, which may be infinite, or when the whole run does. Its progress is the run's `span`."""

    def __init__(self, whole: Control, seconds: float, span: tuple[float, float]) -> None:
        super().__init__(time_limit_s=None if seconds == math.inf else max(seconds, 1e-9), threads=whole.threads)
        self.rng, self._whole, self._span = whole.rng, whole, span
        self._furthest = 0.0

    @property
    def remaining_s(self) -> float:
        self.interrupted = self._whole.interrupted
        return min(super().remaining_s, self._whole.remaining_s)

    def report(self, fraction: float, state: str) -> None:
        first, last = self._span
        self._furthest = max(self._furthest, first + fraction * (last - first))
        self._whole.report(0 if self._whole.time_limit_s else self._furthest, state)  # a clock says it better
