"""Running CP-SAT under a run's clock, seed and stop signal."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from ortools.sat.python import cp_model

from qslice.core.control import Control

_POLL_S = 0.01


def run_solver(
    solver: cp_model.CpSolver,
    model: cp_model.CpModel,
    callback: cp_model.CpSolverSolutionCallback,
    control: Control,
    state: Callable[[], str],
    seconds: float | None = None,
    is_done: Callable[[], bool] = lambda: False,
) -> Any:
    """Returns its status. Without a time limit one worker runs, so that a seed repeats."""
    seconds = control.remaining_s if seconds is None else seconds
    solver.parameters.catch_sigint_signal = False
    solver.parameters.random_seed = control.next_seed()
    solver.parameters.num_workers = 1 if control.time_limit_s is None else control.threads
    solver.parameters.max_time_in_seconds = seconds
    # Python handles signals only in the main thread, and only between its own instructions, so CP-SAT gets another.
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, model, callback)
        try:
            while not (wait([solving], _POLL_S).done or control.should_stop or is_done()):
                control.report(0, state())
        finally:
            while not solving.done():  # a request that comes before the search has begun is lost
                solver.stop_search()
                wait([solving], _POLL_S)
    status = solving.result()
    control.was_stopped |= math.isfinite(seconds) and status != cp_model.OPTIMAL  # its clock ends a little early
    return status
