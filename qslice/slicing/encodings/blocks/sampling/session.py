"""What the phases of one sampling run share."""

from dataclasses import dataclass, field

import numpy as np

from qslice.core.arrays import Bools, Floats, Grid
from qslice.core.control import Control
from qslice.options.solver import SamplingOptions
from qslice.samplers.backend import Backend, Request
from qslice.slicing.encodings.blocks.adaptive import Penalties
from qslice.slicing.encodings.blocks.decoding import Reads
from qslice.slicing.encodings.blocks.model import PenaltyModel
from qslice.slicing.encodings.blocks.sampling.recombine import Costing
from qslice.slicing.encodings.blocks.terms import Terms
from qslice.slicing.model.packing import Packer


class Tally:
    """Counts of reads exactly as they were sampled."""

    def __init__(self, num_cells: int) -> None:
        self.reads = self.feasible = self.broke_share = self.broke_overlap = 0
        self.invalid_by_cell = np.zeros(num_cells, dtype=np.int64)

    def add(self, reads: Reads) -> None:
        self.reads += len(reads.states)
        self.feasible += int(reads.valid_cells.all(axis=1).sum())
        self.broke_share += int(reads.share_error.any(axis=(1, 2)).sum())
        self.broke_overlap += int(reads.overlap_rbs.any(axis=1).sum())
        self.invalid_by_cell[reads.piece.cells] += (~reads.valid_cells).sum(axis=0)


@dataclass(eq=False)
class Session:
    model: PenaltyModel
    options: SamplingOptions
    backend: Backend
    control: Control
    costing: Costing = field(init=False)

    def __post_init__(self) -> None:
        self.costing = Costing(self.model.problem, self.model.extra)
        self._packer = Packer(self.model.problem)

    def record(self, energy: float) -> None:
        """The trace is of the objective, which need not fall as the energy does when there are extra terms."""
        if not self.model.extra:
            self.control.record(energy)

    def request(
        self, terms: Terms, penalties: Penalties, burden: Floats, reads: int, sweeps: int, around: Grid | None = None
    ) -> Request:
        """A piece is held in `around`. Auxiliary variables of extra terms come after its own."""
        hot, cold = penalties.temperatures(terms.piece)
        weights = penalties.weights(terms.piece, burden)
        bqm, sums = terms.bqm_and_sums(weights) if self.backend.takes_sums else (terms.bqm(weights), [])
        if extra := self.model.extra:
            most_variables = min(self.options.max_variables or np.inf, self.backend.max_variables or np.inf)
            bqm.update(extra.on_piece(terms.piece, around, most_variables))
        hot, cold = hot * getattr(self.options, "hot", 1), cold * getattr(self.options, "cold", 1)
        return Request(bqm, reads, sweeps, hot, cold, self.control.next_seed(), sums=sums)

    def usable_layouts(self, reads: Reads, around: Grid, to_repair: Bools) -> tuple[Grid, Bools]:
        """Each read's layout of each cell, and which are valid once `to_repair` are repaired, if that is allowed."""
        repairing = to_repair & self.options.repair
        layouts = np.where(reads.valid_cells[..., None, None], reads.layouts(around), around)
        for read, cell in np.argwhere(repairing).tolist():
            layouts[read, cell] = reads.repaired(read, cell, around, self._packer)
        return layouts, reads.valid_cells | repairing
