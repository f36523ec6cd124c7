"""The inverse temperature of each sweep, from the parameters that dwave-neal takes; and when to stop early."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from qslice.core.arrays import Floats
from qslice.core.compile_time import clock_s
from qslice.core.errors import InputError, unknown

SCHEDULE_TYPES = ("linear", "geometric", "custom")
_DEFAULT_SWEEPS = 1000


@dataclass(frozen=True, eq=False)
class Schedule:
    """Worked out a stretch at a time, so that a time limit can stand in for any number of sweeps."""

    kind: str
    points: Floats  # the two ends, or every β of a custom schedule
    num_betas: int
    sweeps_per_beta: int

    @property
    def num_sweeps(self) -> int:
        return self.num_betas * self.sweeps_per_beta

    def betas(self, first_sweep: int, count: int) -> Floats:
        steps = np.arange(first_sweep, min(first_sweep + count, self.num_sweeps)) // self.sweeps_per_beta
        if self.kind == "custom":
            return self.points[steps]
        return self.beta_at(steps / (self.num_betas - 1) if self.num_betas > 1 else np.ones(len(steps)))

    def beta_at(self, along: Any) -> Any:
        """`along` goes from 0 at the first sweep to 1 at the last."""
        hot, cold = self.points.tolist()
        return hot * (1 - along) + cold * along if self.kind == "linear" else hot ** (1 - along) * cold**along


class Stop:
    """The time limit and the caller's `stop_function`. Compiling uses up none of the time."""

    def __init__(self, time_limit_s: Any, stop_function: Callable[[], bool] | None) -> None:
        if time_limit_s is not None and not (isinstance(time_limit_s, Real) and float(time_limit_s) > 0):
            raise InputError(f"time_limit should be a positive number of seconds, not {time_limit_s!r}")
        self.deadline_s = clock_s() + float(time_limit_s or math.inf)
        self._stop_function, self._was_asked = stop_function, False

    def is_asked(self) -> bool:
        self._was_asked = self._was_asked or bool(self._stop_function and self._stop_function())
        return self._was_asked

    def is_due(self) -> bool:
        return clock_s() >= self.deadline_s or self.is_asked()


def whole_number(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral):
        raise TypeError(f"{name} should be a whole number, not {value!r}")
    if int(value) < least:
        raise InputError(f"{name} should be at least {least}, not {value}")
    return int(value)


def make_schedule(
    kind: str,
    beta_range: Sequence[float] | None,
    beta_schedule: Any,
    num_sweeps: int | None,
    sweeps_per_beta: int,
    default_range: Callable[[], Sequence[float]],
) -> Schedule:
    if kind not in SCHEDULE_TYPES:
        raise InputError(unknown("beta_schedule_type", kind, SCHEDULE_TYPES))
    if (kind == "custom") != (beta_schedule is not None):
        raise InputError("beta_schedule and beta_schedule_type='custom' go together")
    sweeps_per_beta = whole_number("num_sweeps_per_beta", sweeps_per_beta, 1)
    num_sweeps = None if num_sweeps is None else whole_number("num_sweeps", num_sweeps, 0)
    ends = None if beta_range is None else _betas("beta_range", beta_range)
    if ends is not None and len(ends) != 2:
        raise InputError(f"beta_range should be two numbers, the first and the last β, not {beta_range!r}")
    if kind == "custom":
        points = _betas("beta_schedule", beta_schedule)
        if num_sweeps not in (None, len(points) * sweeps_per_beta):
            raise InputError(f"num_sweeps is {num_sweeps}, but beta_schedule makes {len(points) * sweeps_per_beta}")
        if ends is not None and ends.tolist() != [*points[:1], *points[-1:]]:
            raise InputError("beta_range should be left out, or be the two ends of beta_schedule")
        return Schedule(kind, points, len(points), sweeps_per_beta)
    num_betas, rest = divmod(_DEFAULT_SWEEPS if num_sweeps is None else num_sweeps, sweeps_per_beta)
    if rest:
        raise InputError(f"num_sweeps should be a multiple of num_sweeps_per_beta, {sweeps_per_beta}")
    ends = np.array(default_range()) if ends is None else ends
    if ends.max() == np.inf:
        raise InputError("beta_range should be finite; a custom beta_schedule may hold an infinite β")
    if kind == "geometric" and num_betas != 1 and ends.min() == 0:
        raise InputError("a geometric schedule cannot start or end at β = 0; use beta_schedule_type='linear'")
    return Schedule(kind, ends, num_betas, sweeps_per_beta)


def _betas(name: str, given: Any) -> Floats:
    try:
        betas = np.array(given, dtype=float)
    except (TypeError, ValueError):
        betas = np.array(np.nan)
    if betas.ndim != 1 or not (betas >= 0).all():
        raise InputError(f"{name} should be a sequence of numbers, none of them negative or NaN")
    return betas
