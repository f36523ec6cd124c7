"""Scoring samples that were made elsewhere, with the raw ones and the repaired ones kept apart."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from qslice.core.arrays import Grid
from qslice.core.control import Progress
from qslice.core.result import Result
from qslice.options.by_hand import DecodeOptions
from qslice.qubo.export.samples import read_samples
from qslice.slicing.encodings.blocks.decoding import decode, state_runs
from qslice.slicing.encodings.blocks.variables import Places, whole_problem
from qslice.slicing.evaluation.evaluator import evaluate
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.model.allocation import grid_runs, name_runs
from qslice.slicing.model.packing import Packer
from qslice.slicing.model.scenario import Scenario


def score_samples(scenario: Scenario, path: Path, options: DecodeOptions, progress: Progress) -> Result:
    """The best sample's result. When none is valid or repaired, that of the one with the fewest violations."""
    problem = pose(scenario, options)
    piece = whole_problem(problem, Places(problem, with_idle=options.formulation == "onehot"))
    samples, packer = read_samples(path, piece.labels, options.sheet), Packer(problem)
    raw: list[float | None] = []
    usable: list[float | None] = []
    broke_share = broke_overlap = 0
    invalid_by_cell = np.zeros(len(scenario.cells), dtype=np.int64)
    best: tuple[tuple[float, int], int, Grid | None] = ((math.inf, 2**62), 0, None)
    for number, (state, count) in enumerate(zip(samples.states, samples.occurrences.tolist(), strict=True)):
        read = decode(piece, state[None])
        faults = int(np.abs(read.share_error).sum() + read.overlap_rbs.sum())
        grid = read.valid_grid(0, packer) if options.repair or not faults else None
        objective = None if grid is None else problem.value(grid)
        raw.append(None if faults else objective)
        usable.append(objective)
        broke_share += count * bool(read.share_error.any())
        broke_overlap += count * bool(read.overlap_rbs.any())
        invalid_by_cell += count * ~read.valid_cells[0]
        if (rank := (math.inf if objective is None else objective, faults)) < best[0]:
            best = (rank, number, grid)
        progress((number + 1) / len(samples.states), f"{number + 1:,} samples")
    (_, faults), number, grid = best
    runs = state_runs(piece, samples.states[number]) if grid is None else grid_runs(grid)
    result = evaluate(problem, name_runs(scenario, runs))
    repaired = bool(faults) and options.repair
    sampling = {
        "encoding": "penalty",
        "reads": int(samples.occurrences.sum()),
        "feasible_reads": int(samples.occurrences[[objective is not None for objective in raw]].sum()),
        "best_raw_objective": min((objective for objective in raw if objective is not None), default=None),
        "repaired_objective": usable[number] if options.repair else None,
        "decomposed": False,
        "variables": len(piece),
        "violations": {
            "share": broke_share,
            "overlap": broke_overlap,
            "by_cell": dict(zip(scenario.cell_index, invalid_by_cell.tolist(), strict=True)),
        },
        "raw_objectives": raw,
        "repaired_objectives": usable if options.repair else None,
        "remarks": [f"the allocation is sample {number + 1}, {'after repair' if repaired else 'as it was sampled'}"],
    }
    chosen = options.model_dump(exclude_none=True)
    return replace(result, solver="decode", options=chosen | result.options, sampling=sampling)
