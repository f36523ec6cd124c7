"""The classical steps after reads of the whole QUBO: repairing them, and recombining their cells."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from qslice.core.arrays import Bools, Floats, Grid, Ints
from qslice.qubo.constrained_qubo import CheckedReads
from qslice.qubo.encoding import Incumbent
from qslice.qubo.exported import Repair
from qslice.qubo.reads import Session
from qslice.samplers.backend import Request
from qslice.slicing.model.fitting import adapted_previous
from qslice.slicing.model.problem import Problem

_POOL_READS = 48
_MOST_REPAIRED = 256  # of one call's reads, those of lowest energy
_POOL_LAYOUTS = 1_000  # recombination compares every pair of cell layouts in the pool


@dataclass(frozen=True, eq=False)
class Choices:
    """A choice names one candidate for each cell."""

    own: Floats  # [cells, candidates], with the links to cells outside
    link: Floats  # [cells, candidates, cells, candidates]
    correction: Callable[[Ints], Floats] | None = None  # for costs that are not those of pairs of cells

    def costs(self, choices: Ints) -> Floats:
        """The cost of each row of `choices`."""
        cells = np.arange(len(self.own))
        links = self.link[cells[:, None], choices[:, :, None], cells, choices[:, None, :]]
        costs = self.own[cells, choices].sum(axis=1) + links.sum(axis=(1, 2)) / 2
        return costs + self.correction(choices) if self.correction else costs

    def improved(self, choices: Ints, allowed: Bools) -> Ints:
        """From each row of `choices`, give one cell after another its best allowed candidate until none changes."""
        cells, choices = np.arange(len(self.own)), choices.copy()
        own = np.where(allowed.T, self.own, np.inf)
        tolerance = 1e-12 * np.abs(self.own).max(initial=0) + 1e-12 * np.abs(self.link).max(initial=0)
        starts, changed = np.arange(len(choices)), True
        while changed:
            changed = False
            for cell in cells:
                cost = own[cell] + self.link[cells, choices, cell].sum(axis=1)
                best = cost.argmin(axis=1)
                better = cost[starts, best] < cost[starts, choices[:, cell]] - tolerance
                choices[better, cell] = best[better]
                changed |= bool(better.any())
        return choices


@runtime_checkable
class ByCells(Protocol):
    """A QUBO whose reads are valid or not cell by cell. Its costs are what a run minimises."""

    def layouts(self, reads: Any, chosen: Ints, repair: bool) -> tuple[Grid, Bools]:
        """The grids of the `chosen` reads, and which of their cells are valid, after any repair."""

    def costs(self, grids: Grid) -> Floats: ...

    def choices(self, layouts: Grid) -> Choices:
        """`layouts` is [candidates, cells, slots, base RBs]."""


def repaired(qubo: ByCells, reads: CheckedReads, read: int) -> Grid:
    return qubo.layouts(reads, np.array([read]), repair=True)[0][0]


def repair_of(problem: Problem, qubo: ByCells) -> Repair:
    """For samples that were made elsewhere."""

    def repair(reads: CheckedReads, read: int) -> tuple[Grid, float, float]:
        grid = repaired(qubo, reads, read)
        return grid, problem.value(grid), problem.total_cost(grid)

    return repair


def previous_start(problem: Problem, session: Session, incumbent: Incumbent) -> Grid | None:
    """The previous plan, adapted, as a step of its own. Whole reads still begin at random states."""
    if not problem.move_cost or session.options.raw:
        return None
    incumbent.consider("start", start := adapted_previous(problem))
    return start


@dataclass(frozen=True, eq=False)
class _Candidate:
    invalid_cells: int
    cost: float
    grid: Grid
    valid: Bools


class Pool:
    """The best reads so far: first those with the fewest invalid cells, and among those the cheapest."""

    def __init__(self, qubo: ByCells, session: Session) -> None:
        self._qubo, self._options, self._context = qubo, session.options, session.context
        self._pool: list[_Candidate] = []

    def add(self, reads: CheckedReads, ranks: Ints, request: Request) -> None:
        """A population's reads are much alike and would fill the pool, so it gives only one."""
        chosen = np.flatnonzero(reads.valid | (ranks < (1 if request.resample else _MOST_REPAIRED)))
        if not len(chosen):
            return
        (layouts, valid), costs = self._qubo.layouts(reads, chosen, self._options.repair), reads.costs[chosen]
        if (uncosted := np.isnan(costs)).any():
            costs[uncosted] = self._qubo.costs(layouts[uncosted])
        invalid_cells = (~valid).sum(axis=1)
        best_first = np.lexsort((costs, invalid_cells))
        for read in best_first[: 1 if request.resample else _POOL_READS].tolist():
            self._pool.append(
                _Candidate(int(invalid_cells[read]), float(costs[read]), layouts[read].copy(), valid[read])
            )
        if not invalid_cells[best_first[0]]:
            self._context.record(costs[best_first[0]])
        self._pool.sort(key=lambda candidate: (candidate.invalid_cells, candidate.cost))
        del self._pool[max(2, min(_POOL_READS, _POOL_LAYOUTS // valid.shape[1])) :]

    def finish(self, incumbent: Incumbent, start: Grid | None) -> list[Grid]:
        """The valid allocations, best first. The incumbent hears of each step. A `start` is recombined too."""
        options, found = self._options, self._valid_grids()
        if options.repair and found:
            incumbent.consider("repaired", found[0])
        if start is not None and self._pool:
            cost = float(self._qubo.costs(start[None])[0])
            self._pool.append(_Candidate(0, cost, start, np.ones(len(start), dtype=bool)))
            self._pool.sort(key=lambda candidate: (candidate.invalid_cells, candidate.cost))
        if options.recombine and (found := self._recombined()):
            incumbent.consider("recombined", found[0])
            return found
        return self._valid_grids()

    def _valid_grids(self) -> list[Grid]:
        return [candidate.grid for candidate in self._pool if not candidate.invalid_cells]

    def _recombined(self) -> list[Grid]:
        """Distinct allocations made of the pool's cells, best first."""
        valid = np.array([candidate.valid for candidate in self._pool])
        if not valid.size or not valid.any(axis=0).all() or valid.size > 4 * _POOL_LAYOUTS:
            return self._valid_grids()
        layouts = np.array([candidate.grid for candidate in self._pool])
        choices = self._qubo.choices(layouts)
        starts = np.where(valid, np.arange(len(valid))[:, None], valid.argmax(axis=0))
        found = choices.improved(starts, valid)
        if choices.correction:  # improving goes by an estimate then, and may lose
            found = np.concatenate([found, starts])
        _, distinct = np.unique(choices.costs(found), return_index=True)
        return [layouts[choice, np.arange(len(choice))] for choice in found[distinct]]
