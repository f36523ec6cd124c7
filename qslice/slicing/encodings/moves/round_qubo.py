"""One round's QUBO as users see it, so that any outside machine can take part."""

import hashlib
import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import dimod
import numpy as np

from qslice.core.arrays import Bools, Grid
from qslice.core.result import Allocation, Result
from qslice.core.sampling import Sampling
from qslice.options.export import QuboChoice
from qslice.qubo.export.given_samples import by_label, in_order, sample_state
from qslice.qubo.export.models import LabelledModel, save_model
from qslice.qubo.export.samples import SampleSource, read_samples
from qslice.slicing.encodings.description import describe_model
from qslice.slicing.encodings.moves.layouts import Layouts
from qslice.slicing.encodings.moves.move_set import DEFAULT_MOVES_PER_CELL, MoveSet, MoveSource
from qslice.slicing.encodings.moves.regions import make_region
from qslice.slicing.encodings.moves.search import MOVES_SUMMARY
from qslice.slicing.evaluation.evaluator import evaluate
from qslice.slicing.model.allocation import grid_runs, name_runs
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario


class RoundQubo:
    """One round of moves as a QUBO, made by `compile_qubo(encoding="moves")`.

    Any sample is valid, and its energy is the change in the objective, plus any change in the cost of moving. The same
    scenario, start, seed and `moves_per_cell` give the same moves. A label stands for its move alone, so a sample of
    other moves is refused.

    Attributes:
        bqm: The QUBO, with a variable for each move.
        scenario: The scenario, with the options that were given.
        start: The allocation that the moves apply to.
        start_objective: Its objective.

    Example:
        >>> import qslice
        >>> qubo = qslice.compile_qubo(qslice.load("builtin:trio-m3"), encoding="moves", start="heuristic")
        >>> qubo.decode(dict.fromkeys(qubo.bqm.variables, 0)) == qubo.start
        True
    """

    def __init__(self, problem: Problem, start: Grid, options: QuboChoice) -> None:
        self._problem, self._start, self._options = problem, start, options
        self._per_cell = options.moves_per_cell or DEFAULT_MOVES_PER_CELL
        source, everywhere = MoveSource(problem, self._per_cell), make_region(problem, np.arange(problem.num_cells), 1)
        self._rules, seed = source.rules, int(np.random.default_rng([options.seed, 1]).integers(2**31))
        self._moves = cast("MoveSet", source.draw(Layouts(source.rules, start), everywhere, seed))
        self._labels = [self._label(bit) for bit in range(len(self._moves.rows))]
        self.scenario: Scenario = problem.scenario
        self.start: Allocation = name_runs(self.scenario, grid_runs(start))
        self.start_objective: float = problem.value(start)
        self.bqm: dimod.BQM = self._moves.qubo.to_bqm(self._labels)

    def __repr__(self) -> str:
        return f"<RoundQubo of {self.scenario.name!r}: {len(self._labels)} moves>"

    def _runs(self, bit: int) -> list[list[int]]:
        return list(self._moves.runs[slice(*self._moves.spans[bit])].tolist())

    def _label(self, bit: int) -> str:
        cell, (*ends, flips) = self._moves.rows[bit], self._moves.windows[bit].tolist()
        if self._problem.has_rules:  # the windows do not tell where the runs have settled
            return f"move_{cell}_{hashlib.sha256(repr(self._runs(bit)).encode()).hexdigest()[:12]}"
        return "_".join(map(str, ["move", cell, *ends, flips & 1, flips >> 1]))

    @cached_property
    def variables(self) -> dict[str, dict[str, Any]]:
        """For each label: its `cell`, and the runs that the move `removes` and `adds`.

        Without rules it also has the one or two `windows` that the move reverses or exchanges.
        """
        return {label: self._described(bit) for bit, label in enumerate(self._labels)}

    def _described(self, bit: int) -> dict[str, Any]:
        problem, (a, b, c, d, flips) = self._problem, self._moves.windows[bit].tolist()

        def stretch(first: int, end: int, later_slots: int = 0) -> dict[str, Any]:
            slot, start = divmod(first, problem.num_rbs)
            return {"slot": slot + later_slots, "start": start, "length": end - first}

        described: dict[str, Any] = {"cell": self.scenario.cells[self._moves.rows[bit]].name}
        if not problem.has_rules:
            windows = [stretch(a, b) | {"reversed": bool(flips & 1)}, stretch(c, d) | {"reversed": bool(flips >> 1)}]
            described["windows"] = [window for window in windows if window["length"]]
        for key, wanted_sign in (("removes", -1), ("adds", 1)):
            described[key] = [
                {"slice": self.scenario.slices[index].name, **stretch(start, end, slot)}
                for slot in range(problem.num_slots if problem.contiguous else 1)
                for start, end, index, sign in self._runs(bit)
                if sign == wanted_sign
            ]
        return described

    def decode(self, sample: Any) -> Allocation:
        """The start, with the moves that a sample sets.

        Args:
            sample: What `Qubo.decode` takes: a SampleSet, one of its rows, a mapping or a list.

        Example:
            >>> import qslice
            >>> qubo = qslice.compile_qubo(qslice.load("builtin:trio-m3"), encoding="moves")
            >>> qslice.score(qubo.scenario, qubo.decode(dict.fromkeys(qubo.bqm.variables, 1))).feasible
            True
        """
        named = by_label(sample)
        return self._moved(sample_state(self._labels, in_order(self.bqm, sample) if named is None else named))

    def _grid(self, bits: Bools) -> Grid:
        self._moves.apply(layouts := Layouts(self._rules, self._start), np.array(bits, bool))
        return layouts.grid()

    def _moved(self, bits: Bools) -> Allocation:
        return name_runs(self.scenario, grid_runs(self._grid(bits)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `bqm` in the format that the ending names: .bqm, .json, .lp, .qubo, .ising or .pauli.json."""
        save_model(Path(path), LabelledModel(self.bqm.binary, self.describe(), self.variables))

    def describe(self) -> dict[str, Any]:
        """What a saved model says of itself."""
        facts = {"seed": self._options.seed, "moves_per_cell": self._per_cell, "start_objective": self.start_objective}
        return describe_model(self._problem, encoding="moves", **facts)


def score_round_samples(qubo: RoundQubo, source: SampleSource, sheet: str | None) -> Result:
    """The result of the lowest sample, even if that is worse than the start: the caller runs the search."""
    samples = read_samples(source, qubo._labels, sheet)
    problem, start = qubo._problem, qubo._options.model_dump()["start"]
    changes = qubo._moves.qubo.to_bqm().energies((samples.states.astype(np.int8), range(len(qubo._labels))))
    best, objectives = int(changes.argmin()), (qubo.start_objective + changes).tolist()
    if problem.move_cost:
        objectives = [problem.value(qubo._grid(bits)) for bits in samples.states]
    result = evaluate(problem, qubo._moved(samples.states[best]))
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
    return replace(
        result,
        solver="decode",
        seed=qubo._options.seed,
        options=result.options | chosen,
        sampling=cast("Sampling", sampling),
    )
