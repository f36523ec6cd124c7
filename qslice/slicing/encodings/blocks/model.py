"""A scenario compiled by blocks: what the whole QUBO and all its pieces share."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import dimod
import numpy as np

from qslice.core import limits
from qslice.core.arrays import Floats, Grid
from qslice.options.penalty import BlockFormulation
from qslice.qubo.constrained_qubo import Constraints
from qslice.qubo.weight_rules import power_of_two_above
from qslice.slicing.encodings.blocks.extra_terms import ExtraTerms
from qslice.slicing.encodings.blocks.patterns import compile_patterns, cut
from qslice.slicing.encodings.blocks.recombine import Costing
from qslice.slicing.encodings.blocks.terms import BlockWeights, Terms, count_couplings, tile
from qslice.slicing.encodings.blocks.variables import Piece, row_sizes, whole_problem
from qslice.slicing.encodings.expressions import OVERLAP, SHARE
from qslice.slicing.model.cost_scale import CostScale, measure_cost_scale
from qslice.slicing.model.fitting import nearest_layouts
from qslice.slicing.model.packing import Packer
from qslice.slicing.model.problem import Problem


class BlockModel:
    """The whole problem's terms are tiled only when they are needed, as a decomposed run never does.

    Each cell is a group of constraints: a share for each kind of block, then one for all its overlaps, and one
    for each rule that needs a penalty. The last kind is the idle RB, whose share is never active.
    """

    def __init__(
        self, problem: Problem, formulation: BlockFormulation, cutoff: float, extra_terms: dimod.BQM | None = None
    ) -> None:
        self.problem, self.scenario, self.formulation = problem, problem.scenario, formulation
        kept_costs, self.cutoff_error_bound = cut(problem, cutoff)
        self.patterns = compile_patterns(problem, kept_costs, formulation)
        self.positions = self.patterns.positions
        self.families = (SHARE, OVERLAP, *self.positions.rules)
        self.extra = None if extra_terms is None else ExtraTerms(extra_terms, problem, self.positions)
        self.auxiliary = self.extra.auxiliary if self.extra else []
        self.num_variables = int(row_sizes(problem, self.positions).sum()) + len(self.auxiliary)
        self.num_couplings = count_couplings(self.patterns)
        self.unit_miss = np.append(self.patterns.share_offset[:-1], 1)  # of being one block out, at a weight of 1
        cell = np.arange(problem.num_cells)[:, None]
        family, group = (
            self.by_constraint(*values).astype(np.int64)
            for values in ((0, np.arange(1, len(self.families))), (cell, cell))
        )
        self.constraints = Constraints(self.families, family, group)

    def by_constraint(self, shares: Any, pairwise: Any) -> Floats:
        """From values by [cell, kind] and by [cell, each other family], or any that broadcast to those."""
        num_kinds = self.positions.num_kinds
        values = np.empty((self.problem.num_cells, num_kinds + len(self.families) - 1))
        values[:, :num_kinds], values[:, num_kinds:] = shares, pairwise
        return values.ravel()

    def whole(self, *, presolve: bool = False) -> Piece:
        return whole_problem(self.problem, self.positions, presolve=presolve)

    def tile_whole(self, piece: Piece) -> Terms:
        advice = "a cutoff drops the weakest, and the adaptive penalty with max_variables works in pieces"
        limits.check_limit(self.num_couplings, limits.MAX_COUPLINGS, "QUBO couplings", advice)
        return tile(self.patterns, piece)

    @cached_property
    def terms(self) -> Terms:
        return self.tile_whole(self.whole())

    @cached_property
    def costing(self) -> Costing:
        return Costing(self.problem, self.extra)

    @cached_property
    def packer(self) -> Packer:
        return Packer(self.problem)

    @cached_property
    def cost_scale(self) -> CostScale:
        return measure_cost_scale(self.problem)

    def extra_energy(self, grid: Grid) -> float:
        return float(self.extra.energies(grid[None])[0]) if self.extra else 0.0

    def cost_bqm(self) -> dimod.BQM:
        return self._uniform_bqm((), with_cost=True)

    def penalty_bqm(self, family: str | None = None) -> dimod.BQM:
        return self._uniform_bqm([family] if family else self.families, with_cost=False)

    def _uniform_bqm(self, families: Sequence[str], with_cost: bool) -> dimod.BQM:
        by_family = {family: family in families for family in self.families}
        weights = BlockWeights.uniform((self.problem.num_cells, self.positions.num_kinds), by_family)
        return self.terms.bqm(weights, with_cost=with_cost, labels=self.terms.piece.labels)

    @cached_property
    def sorted_grid(self) -> Grid:
        """A valid allocation without a look at the objective: each cell's slices in file order, as far as rules let."""
        problem, slices = self.problem, np.arange(self.problem.num_slices)
        grid = np.stack([self.packer.pack(slices.repeat(counts)) for counts in problem.block_counts])
        return nearest_layouts(problem, np.arange(problem.num_cells), grid) if problem.has_rules else grid

    @cached_property
    def safe_weight(self) -> float:
        """Every violation costs at least the weight. Above this one, no invalid state can undercut a valid one."""
        reachable = self.problem.total_cost(self.sorted_grid) + self.cutoff_error_bound
        span = reachable - np.minimum(self.terms.cost, 0).sum()
        if self.extra:
            span += self.extra_energy(self.sorted_grid) - self.extra.lower_bound
        largest = float(max(np.abs(self.terms.cost).max(initial=0), self.terms.linear_cost.max(initial=0)))
        if span < 1e-9 * largest:  # any weight would do, if it is not lost in rounding
            span = largest
        return power_of_two_above(float(span))
