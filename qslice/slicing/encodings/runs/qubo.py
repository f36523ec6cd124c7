"""The QUBO of runs. It is compiled and checked as a user's formulation is, and its reads can also be repaired."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from qslice.core.arrays import IDLE, Bools, Floats, Grid, Ints, concatenated_ranges
from qslice.core.errors import InputError, located
from qslice.qubo.constrained_qubo import CheckedReads
from qslice.slicing.encodings.formulation import FormulatedQubo
from qslice.slicing.encodings.pool import Choices
from qslice.slicing.encodings.runs.formulation import RunBits, runs_formulation
from qslice.slicing.model.fitting import nearest_layouts
from qslice.slicing.model.problem import Problem

_STARTS = ("onehot", "domain-wall")
_MOST_RUNS_FOR_WALLS = 3  # in a full cell: on a chip, walls then do about as well on far fewer qubits


@dataclass(frozen=True, eq=False, kw_only=True)
class RunReads(CheckedReads):
    starts: Floats  # y, [reads, variables]; a broken domain wall has a −1


class RunsQubo(FormulatedQubo):
    """Without the rule `contiguous` it adds that rule, so its `problem` always has it."""

    valid_share = 0.7

    def __init__(self, problem: Problem, integers: str | None, inequalities: str, for_chip: bool = False) -> None:
        if integers not in (None, *_STARTS):
            raise InputError(f"integers: formulation runs writes a start as {' or '.join(_STARTS)}, not as {integers}")
        with located("formulation runs"):
            if not problem.contiguous:
                problem = replace(problem, scenario=problem.scenario.with_options(contiguous=True))
            self.bits = RunBits(problem)
            is_simple = all(not cell.idle_rbs and len(cell.runs) <= _MOST_RUNS_FOR_WALLS for cell in self.bits.cells)
            integers = integers or ("domain-wall" if for_chip and is_simple else "onehot")
            formulation = runs_formulation(self.bits, for_walls=integers == "domain-wall")
            super().__init__(problem, "runs", formulation, integers, inequalities)

    def check(self, states: Bools) -> RunReads:
        return RunReads(**vars(super().check(states)), starts=self.solutions(states))

    def meanings(self) -> dict[Hashable, dict[str, Any]]:
        """Each bit's run. A bit of a domain wall is set if that run starts at `start` or above."""
        number = {label: bit for bit, label in enumerate(self.bits.labels)}
        meanings = {}
        for label, meaning in super().meanings().items():
            adds: Any = meaning["adds"]
            run = self.bits.runs(number[max(adds, key=adds.get)])[0]
            meanings[label] = {name: getattr(run, name) for name in ("cell", "slice", "start", "length")}
        return meanings

    # What a `Pool` needs.

    def layouts(self, reads: RunReads, chosen: Ints, repair: bool) -> tuple[Grid, Bools]:
        """Repair moves the fewest base RBs from the runs that a read sets. It never looks at the objective."""
        bits, problem, starts = self.bits, self.problem, reads.starts[chosen]
        valid = np.ones((len(chosen), problem.num_cells), dtype=bool)
        constraints = self.general.model.constraints
        cell_of = np.zeros(len(constraints), dtype=np.int64)
        cell_of[constraints.linear.tocoo().row] = bits.cell[constraints.linear.indices]
        cell_of[constraints.owner] = bits.cell[constraints.first]
        for is_broken, cells in ((reads.broken[chosen, : len(cell_of)], cell_of), (starts < 0, bits.cell)):
            read, which = np.nonzero(is_broken)
            valid[read, cells[which]] = False
        rows = np.full((*valid.shape, problem.num_rbs), IDLE, dtype=np.int8)
        read, bit = np.nonzero(starts > 0)
        first = np.ravel_multi_index((read, bits.cell[bit], bits.start[bit]), rows.shape)
        rows.ravel()[concatenated_ranges(first, bits.length[bit])] = np.repeat(bits.slice[bit], bits.length[bit])
        layouts = np.repeat(rows[:, :, None], problem.num_slots, axis=2)
        if repair and not valid.all():
            layouts[~valid] = nearest_layouts(problem, np.nonzero(~valid)[1], layouts[~valid])
        return layouts, valid | repair

    def costs(self, grids: Grid) -> Floats:
        return self.general.model.objective.values(self.bits.values(grids))[:, 0]

    def choices(self, layouts: Grid) -> Choices:
        cost, (count, num_cells), size = self.general.model.objective, layouts.shape[:2], len(self.bits.labels)
        layout, bit = np.nonzero(self.bits.values(layouts))
        rows = self.bits.cell[bit] * count + layout
        sets = sparse.csr_array((np.ones(len(bit)), (rows, bit)), shape=(num_cells * count, size))
        couplings = sparse.csr_array((cost.coupling, (cost.first, cost.second)), shape=(size, size))
        pairs = (sets @ couplings @ sets.T).toarray()
        own = sets @ cost.linear.toarray()[0] + pairs.diagonal()
        link = (pairs + pairs.T).reshape(num_cells, count, num_cells, count)
        return Choices(own.reshape(num_cells, count), link * (1 - np.eye(num_cells))[:, None, :, None])
