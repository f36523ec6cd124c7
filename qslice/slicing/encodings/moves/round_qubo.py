"""One round's QUBO as users see it, so that any outside machine can take part."""

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import dimod
import numpy as np

from qslice.core.allocation import Allocation
from qslice.core.arrays import Bools, Grid
from qslice.core.result import Result
from qslice.options.export import QuboChoice
from qslice.qubo.export.given_samples import by_label, in_order, sample_state
from qslice.qubo.export.models import LabelledModel, save_model
from qslice.qubo.export.samples import read_samples
from qslice.slicing.encodings.description import describe_model
from qslice.slicing.encodings.moves.offers import DEFAULT_MOVES_PER_CELL, Offers
from qslice.slicing.encodings.moves.regions import make_region
from qslice.slicing.encodings.moves.search import MOVES_SUMMARY
from qslice.slicing.evaluation.evaluator import evaluate
from qslice.slicing.model.allocation import grid_runs, name_runs
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario


class RoundQubo:
    """Made by `compile_qubo(encoding="moves")`. Any sample is valid, and its energy is the change in the objective.

    The same scenario, start, seed and `moves_per_cell` give the same moves. A label spells out its move, so a sample of
    other moves is refused.
    """

    def __init__(self, problem: Problem, start: Grid, options: QuboChoice) -> None:
        self._problem, self._layouts, self._options = problem, start.reshape(len(start), -1), options
        self._per_cell = options.moves_per_cell or DEFAULT_MOVES_PER_CELL
        everywhere = make_region(problem, np.arange(problem.num_cells), 1)
        seed = int(np.random.default_rng([options.seed, 1]).integers(2**31))
        self._offer = Offers(problem, self._per_cell).draw(self._layouts, everywhere, seed)
        self._rows = np.column_stack([self._offer.rows, self._offer.moves]).tolist()
        self._labels = ["move_" + "_".join(map(str, row)) for row in self._rows]
        self.scenario: Scenario = problem.scenario
        self.start: Allocation = name_runs(self.scenario, grid_runs(start))
        self.start_objective: float = problem.value(start)
        self.bqm: dimod.BQM = self._offer.bqm(labels=self._labels)

    def __repr__(self) -> str:
        return f"<RoundQubo of {self.scenario.name!r}: {len(self._labels)} moves>"

    @cached_property
    def variables(self) -> dict[str, dict[str, Any]]:
        """Each move's cell, and the two windows that it exchanges."""

        def window(first: int, end: int, is_reversed: int) -> dict[str, Any]:
            slot, start = divmod(first, self._problem.num_rbs)
            return {"slot": slot, "start": start, "length": end - first, "reversed": bool(is_reversed)}

        return {
            label: {
                "cell": self.scenario.cells[cell].name,
                "windows": [window(a, b, one), window(c, d, other)][: 1 + (c < d)],
            }
            for label, (cell, a, b, c, d, one, other) in zip(self._labels, self._rows, strict=True)
        }

    def decode(self, sample: Any) -> Allocation:
        """The start, with the moves that a sample sets. It takes what `Qubo.decode` takes."""
        named = by_label(sample)
        return self._moved(sample_state(self._labels, in_order(self.bqm, sample) if named is None else named))

    def _moved(self, bits: Bools) -> Allocation:
        self._offer.apply(layouts := self._layouts.copy(), bits)
        return name_runs(self.scenario, grid_runs(layouts.reshape(self._problem.shape)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `bqm` in the format that the ending names: .bqm, .json, .lp, .qubo or .ising."""
        save_model(Path(path), LabelledModel(self.bqm.binary, self.describe(), self.variables))

    def describe(self) -> dict[str, Any]:
        """What a saved model says of itself."""
        facts = {"seed": self._options.seed, "moves_per_cell": self._per_cell, "start_objective": self.start_objective}
        return describe_model(self._problem, encoding="moves", **facts)


def score_round_samples(qubo: RoundQubo, path: Path, sheet: str | None) -> Result:
    """The result of the lowest sample, even if that is worse than the start: the caller runs the search."""
    samples = read_samples(path, qubo._labels, sheet)
    objectives = [qubo.start_objective + float(qubo._offer.energies(bits).sum()) for bits in samples.states]
    best, start = int(np.argmin(objectives)), qubo._options.model_dump()["start"]
    result = evaluate(qubo._problem, qubo._moved(samples.states[best]))
    reads = int(samples.occurrences.sum())
    sampling = MOVES_SUMMARY | {
        "encoding": "moves",
        "reads": reads,
        "feasible_reads": reads,
        "rounds": 1,
        "start": start or "random",
        "start_objective": qubo.start_objective,
        "best_raw_objective": result.objective,
        "raw_objectives": objectives,
        "variables": len(qubo._labels),
        "remarks": [f"the allocation is sample {best + 1}, applied to the start"],
    }
    chosen = {"encoding": "moves", "moves_per_cell": qubo._per_cell, "start": start}
    return replace(result, solver="decode", seed=qubo._options.seed, options=result.options | chosen, sampling=sampling)
