"""Running CP-SAT under a run's clock, seed and stop signal."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from ortools.sat.python import cp_model

from qslice.core.context import RunContext

_POLL_S = 0.01


def run_solver(
    solver: cp_model.CpSolver,
    model: cp_model.CpModel,
    callback: cp_model.CpSolverSolutionCallback,
    context: RunContext,
    state: Callable[[], str],
    seconds: float | None = None,
    is_done: Callable[[], bool] = lambda: False,
) -> Any:
    """Returns its status. Without a time limit one worker runs, so that a seed repeats."""
    seconds = context.remaining_s if seconds is None else seconds
    solver.parameters.catch_sigint_signal = False
    solver.parameters.random_seed = context.next_seed()
    solver.parameters.num_workers = 1 if context.time_limit_s is None else context.threads
    solver.parameters.max_time_in_seconds = seconds
    # Python handles signals only in the main thread, and only between its own instructions, so CP-SAT gets another.
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, model, callback)
        try:
            while not (wait([solving], _POLL_S).done or context.should_stop or is_done()):
                context.report(0, state())
        finally:
            while not solving.done():  # a request that comes before the search has begun is lost
                solver.stop_search()
                wait([solving], _POLL_S)
    status = solving.result()
    context.was_stopped |= math.isfinite(seconds) and status != cp_model.OPTIMAL  # its clock ends a little early
    return status
