"""The classical steps after reads of the whole QUBO: repairing them, and recombining their cells."""

from dataclasses import dataclass

import numpy as np

from qslice.core.arrays import IDLE, Bools, Grid, Ints
from qslice.core.control import Control
from qslice.samplers.backend import Request
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.encodings.blocks.qubo import BlockReads, usable_layouts

_POOL_READS = 48
_MOST_REPAIRED = 256  # of one call's reads, those of lowest energy
_POOL_LAYOUTS = 1_000  # recombination compares every pair of cell layouts in the pool


@dataclass(frozen=True, eq=False)
class _Candidate:
    invalid_cells: int
    cost: float  # with any extra terms
    grid: Grid
    valid: Bools


class Pool:
    """The best reads so far: first those with the fewest invalid cells, and among those the cheapest."""

    def __init__(self, model: BlockModel, repair: bool, control: Control) -> None:
        self._model, self._repair, self._control = model, repair, control
        self._pool: list[_Candidate] = []

    def add(self, checked: BlockReads, ranks: Ints, request: Request) -> None:
        """A population's reads are much alike and would fill the pool, so it gives only one."""
        chosen = np.flatnonzero(checked.valid | (ranks < (1 if request.resample else _MOST_REPAIRED)))
        if not len(chosen):
            return
        reads, costs = checked.blocks.take(chosen), checked.costs[chosen]
        empty = np.full(self._model.problem.shape, IDLE, dtype=np.int8)
        layouts, valid = usable_layouts(self._model, reads, empty, ~reads.valid_cells & self._repair)
        if (uncosted := np.isnan(costs)).any():
            costs[uncosted] = self._model.costing.objectives_and_costs(layouts[uncosted])[1]
        invalid_cells = (~valid).sum(axis=1)
        best_first = np.lexsort((costs, invalid_cells))
        for read in best_first[: 1 if request.resample else _POOL_READS].tolist():
            self._pool.append(
                _Candidate(int(invalid_cells[read]), float(costs[read]), layouts[read].copy(), valid[read])
            )
        if not invalid_cells[best_first[0]]:
            self._control.record(costs[best_first[0]])
        self._pool.sort(key=lambda candidate: (candidate.invalid_cells, candidate.cost))
        del self._pool[max(2, min(_POOL_READS, _POOL_LAYOUTS // len(empty))) :]

    def best_reads(self) -> list[Grid]:
        """The valid or repaired reads in the pool, best first."""
        return [candidate.grid for candidate in self._pool if not candidate.invalid_cells]

    def recombined(self) -> list[Grid]:
        """Distinct allocations made of the pool's cells, best first."""
        cells = np.arange(self._model.problem.num_cells)
        valid = np.array([candidate.valid for candidate in self._pool]).reshape(-1, len(cells))
        if not valid.any(axis=0).all() or len(cells) ** 2 * len(valid) ** 2 > 16 * _POOL_LAYOUTS**2:
            return self.best_reads()
        layouts = np.array([candidate.grid for candidate in self._pool])
        choices = self._model.costing.choices(cells, layouts)
        starts = np.where(valid, np.arange(len(valid))[:, None], valid.argmax(axis=0))
        found = choices.improved(starts, valid)
        if choices.correction:  # improving goes by an estimate then, and may lose
            found = np.concatenate([found, starts])
        _, distinct = np.unique(choices.costs(found), return_index=True)
        return [layouts[choice, cells] for choice in found[distinct]]
