"""One clock behind the time limit, the trace and the timings."""

from contextlib import contextmanager
from types import SimpleNamespace

import pytest

import qslice
from qslice.core import context as run_context


@pytest.fixture
def clock(monkeypatch):
    """Stands still, except when a test moves it."""
    clock = SimpleNamespace(now_s=100.0)
    monkeypatch.setattr(run_context, "clock_s", lambda: clock.now_s)
    return clock


def test_time_lost_before_the_solver_begins_counts_in_solve_s_as_it_does_for_the_limit(worked, clock, monkeypatch):
    @contextmanager
    def stalling(_handler):
        clock.now_s += 2
        yield

    monkeypatch.setattr(run_context, "handling_stop_signals", stalling)
    result = qslice.solve(worked, "reorder", time_limit=1)
    assert (result.stopped_by, result.timing["solve_s"]) == ("time_limit", 2)
    assert result.trace == [[2, result.objective]]


def test_stopped_by_and_solve_s_agree_when_the_limit_passes_as_the_solver_ends(worked, clock, monkeypatch):
    def stalling_process_time():
        clock.now_s += 2 * next(calls)
        return 0.0

    calls = iter([0, 1])  # at the start, and when the solver has ended
    monkeypatch.setattr(run_context, "process_cpu_s", stalling_process_time)
    result = qslice.solve(worked, "heuristic", time_limit=1)
    assert (result.stopped_by == "time_limit") == (result.timing["solve_s"] >= 1)
