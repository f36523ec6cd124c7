"""Running CP-SAT on the flow model, under a RunContext."""

import math

from ortools.sat.python import cp_model

from qslice.core.context import RunContext
from qslice.core.cpsat import run_solver
from qslice.slicing.solvers.exact.flow_model import FlowModel, flow_model
from qslice.slicing.solvers.exact.incumbent import BoundedIncumbent
from qslice.slicing.solvers.exact.integer_costs import IntegerCosts

# CP-SAT looks at its clock only between steps, which may take a few times as long as building the model did.
_DEAF_BUILDS = 3
_TOLERATED_OVERRUN = 0.05


class _SolutionCallback(cp_model.CpSolverSolutionCallback):
    def __init__(self, model: FlowModel, incumbent: BoundedIncumbent) -> None:
        super().__init__()
        self._model, self._incumbent = model, incumbent

    def on_solution_callback(self) -> None:
        self._incumbent.keep_if_better(self._model.grid(self.value))


def run_cpsat(
    scaled: IntegerCosts,
    incumbent: BoundedIncumbent,
    context: RunContext,
    *,
    max_work: float = math.inf,
    hinted: bool = True,
) -> None:
    """Improve `incumbent` until it is proven, the model is solved, or time or `max_work` is used up.

    `max_work` is in CP-SAT's deterministic seconds.
    """
    began_s = context.elapsed_s
    if (model := flow_model(scaled, context)) is None:
        return
    if hinted:
        for block, value in model.blocks_of(incumbent.grid):
            model.cp.add_hint(block, value)
    seconds = context.remaining_s
    seconds -= max(0, _DEAF_BUILDS * (context.elapsed_s - began_s) - _TOLERATED_OVERRUN * seconds)
    if seconds <= 0:
        context.was_stopped = True
        return
    solver = cp_model.CpSolver()
    solver.parameters.max_deterministic_time = max_work
    # Left to itself with few workers, it keeps the flow out of its linear relaxation and proves next to nothing.
    solver.parameters.linearization_level = 2
    solver.parameters.extra_subsolvers.append("max_lp")

    def take_bound(bound: float) -> None:
        if math.isfinite(bound):
            incumbent.raise_bound(scaled.real(math.floor(bound)))

    solver.best_bound_callback = take_bound
    callback = _SolutionCallback(model, incumbent)
    status = run_solver(
        solver, model.cp, callback, context, lambda: f"CP-SAT: {incumbent}", seconds, lambda: incumbent.is_proven
    )
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        take_bound(solver.best_objective_bound)
    elif status != cp_model.UNKNOWN:
        raise RuntimeError(f"CP-SAT calls the model {solver.status_name(status)}: {solver.solution_info()}")
