"""The penalty encoding as the sampling loop sees it: reads of the whole QUBO, their repair, and then pieces."""

import math
from collections.abc import Iterator
from typing import Any

import dimod

from qslice.core.arrays import Grid
from qslice.core.control import Control
from qslice.core.errors import InputError
from qslice.options.solver import SamplingOptions
from qslice.qubo.encoding import Incumbent, Phase
from qslice.samplers.backend import Backend, Calls
from qslice.slicing.encodings.blocks.model import PenaltyModel
from qslice.slicing.encodings.blocks.sampling.piecewise import PieceSearch
from qslice.slicing.encodings.blocks.sampling.plan import is_bulky, make_plan
from qslice.slicing.encodings.blocks.sampling.session import Session, Tally
from qslice.slicing.encodings.blocks.sampling.whole import WholeReads
from qslice.slicing.encodings.blocks.variables import Places, row_sizes
from qslice.slicing.model.packing import random_grid
from qslice.slicing.model.problem import Problem

_RESAMPLED = "The whole reads were annealed as populations, so they are not independent."


def suits_whole_reads(problem: Problem, backend: Backend) -> bool:
    variables = row_sizes(problem, Places(problem)).sum()
    if variables > min(backend.largest_whole, backend.max_variables or math.inf):
        return False  # without compiling, which a very wide band does not allow
    return not is_bulky(PenaltyModel(problem, "tuned", 0.0), backend)


class PenaltyEncoding:
    name = "penalty"

    def __init__(self, problem: Problem, options: SamplingOptions, backend: Backend, control: Control) -> None:
        model = PenaltyModel(problem, options.formulation, options.cutoff, options.extra_terms)
        self._plan = make_plan(model, options, backend, control.time_limit_s)
        self._session, self._scenario = Session(model, options, backend, control), problem.scenario
        self._whole = None if self._plan.decomposed else WholeReads(self._session, self._plan)
        self._search: PieceSearch | None = None

    def calls(self) -> list[Calls]:
        plan, model, per_call = self._plan, self._session.model, self._plan.reads_per_call
        count = None if plan.reads is None else math.ceil(plan.reads / per_call)
        largest = min(model.num_variables, plan.piece_variables)
        calls = [
            Calls("whole", count, min(per_call, plan.reads or per_call), model.num_variables, model.num_couplings),
            Calls("pieces", plan.pieces, plan.piece_reads, largest, min(math.comb(largest, 2), model.num_couplings)),
        ]
        return [some for some in calls if some.number != 0 and some.variables]

    def phases(self, incumbent: Incumbent) -> Iterator[Phase]:
        session, plan, starts = self._session, self._plan, []
        incumbent.extra_energy = session.model.extra_energy if session.model.extra else None
        if self._whole and self._scenario.shares.any():
            yield from self._whole.phases()
            starts = self._mended(self._whole, incumbent)
        if not starts and (plan.decomposed or session.options.repair or not self._scenario.shares.any()):
            starts = [random_grid(session.model.problem, session.control.rng)]
            incumbent.offer("start", starts[0])
        if not starts or plan.pieces == 0 or session.control.should_stop:
            return
        self._search = search = PieceSearch(session, starts, plan.piece_variables)
        yield search.phase(plan.pieces, plan.piece_reads, plan.piece_sweeps, plan.whole_share)
        if search.pieces:
            incumbent.offer("pieces", search.best)
        if search.found_no_piece and plan.decomposed and session.options.max_variables:
            raise InputError(
                f"max_variables: no piece of at most {plan.piece_variables} variables leaves a choice to make"
            )

    def _mended(self, whole: WholeReads, incumbent: Incumbent) -> list[Grid]:
        """The classical steps after the whole reads. Returns allocations for the pieces to start from."""
        options = self._session.options
        incumbent.offer("best_raw", whole.best_raw)
        starts = whole.best_reads()
        if options.repair and starts:
            incumbent.offer("repaired", starts[0])
        if options.recombine and (starts := whole.recombined()):
            incumbent.offer("recombined", starts[0])
        return starts

    def samples(self) -> dimod.SampleSet | None:
        return self._whole.samples() if self._whole else None

    def summary(self) -> dict[str, Any]:
        session, search = self._session, self._search
        pieces = search.tally if search else Tally(len(self._scenario.cells))
        tally = self._whole.tally if self._whole else pieces
        share, overlap = map(session.model.static_weight, session.options.penalties)
        return {
            "reads": tally.reads,
            "feasible_reads": tally.feasible,
            "reads_per_call": self._whole.largest_batch if self._whole else self._plan.piece_reads,
            "raw_objective_counts": self._whole.raw_objective_counts() if self._whole else [],
            "resampled": self._plan.resample,
            "remarks": [_RESAMPLED] * self._plan.resample,
            "decomposed": self._plan.decomposed,
            "variables": session.model.num_variables,
            "share_weight": share,
            "overlap_weight": overlap,
            "cutoff_error_bound": session.model.cutoff_error_bound,
            "violations": {
                "share": tally.broke_share,
                "overlap": tally.broke_overlap,
                "by_cell": dict(zip(self._scenario.cell_index, tally.invalid_by_cell.tolist(), strict=True)),
            },
            "pieces": search.pieces if search else 0,
            "piece_gains": search.gains if search else 0,
            "piece_reads": pieces.reads,
            "feasible_piece_reads": pieces.feasible,
        }
