"""`exact`: the best allocation it can find, with a proven lower bound, by dynamic programming and CP-SAT."""

import math

from qslice.core.context import PartContext, RunContext
from qslice.core.errors import located
from qslice.core.proposal import Proposal
from qslice.options.solver import ExactOptions
from qslice.slicing.model.problem import Problem
from qslice.slicing.solvers.exact.counting import counting_bounds
from qslice.slicing.solvers.exact.cpsat import run_cpsat
from qslice.slicing.solvers.exact.dynamic_program import load_kernels
from qslice.slicing.solvers.exact.flow_model import check_size, estimated_variables
from qslice.slicing.solvers.exact.groups import bound_groups
from qslice.slicing.solvers.exact.incumbent import BoundedIncumbent
from qslice.slicing.solvers.exact.integer_costs import integer_costs
from qslice.slicing.solvers.start import starting_grid

# The effort without a time limit is counted in work, not seconds, so that a seed repeats.
DEFAULT_PROGRAM_STATES = 40_000_000
DEFAULT_CPSAT_WORK = 10.0
DEFAULT_CPSAT_VARIABLES = 30_000  # on a larger model, that much work gains nothing

_PROGRAM_SHARE = 0.8  # of the time that is left

# On import, which is before any clock starts: the first compilation must not use up a time limit.
load_kernels()


def propose(problem: Problem, options: ExactOptions, context: RunContext) -> Proposal:
    with located(f"too large for exact ({problem.num_cells:,} cells, {len(problem.link_ends):,} links)"):
        check_size(problem, "use the solver reorder for the best answer without a proof")
    is_timed = context.time_limit_s is not None
    with context.phase("start"):
        grid = starting_grid(problem, options.start, context)
    with context.phase("counting"):
        scaled = integer_costs(problem)
        counted = counting_bounds(scaled, context)
        incumbent = BoundedIncumbent(scaled, grid, context)
    incumbent.raise_bound(scaled.real(counted.total))
    if not (incumbent.is_proven or context.should_stop):
        with context.phase("sweep"):  # results already have the key sweep_s
            part = PartContext(context, _PROGRAM_SHARE * context.remaining_s, (0.1, 0.6))
            bound_groups(scaled, counted, incumbent, part, math.inf if is_timed else DEFAULT_PROGRAM_STATES)
    is_worth_trying = is_timed or estimated_variables(problem) <= DEFAULT_CPSAT_VARIABLES
    if is_worth_trying and not (incumbent.is_proven or context.should_stop):
        with context.phase("cpsat"):
            part = PartContext(context, context.remaining_s, (0.6, 1))
            run_cpsat(scaled, incumbent, part, max_work=math.inf if is_timed else DEFAULT_CPSAT_WORK)
        context.was_stopped |= part.was_stopped and not incumbent.is_proven
    return Proposal(incumbent.grid, incumbent.bound, optimal=incumbent.is_proven)
