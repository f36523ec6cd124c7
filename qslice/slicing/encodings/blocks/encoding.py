"""The penalty encoding by blocks: the laboratory's reads of the whole QUBO, their repair, and then pieces."""

import math
from collections.abc import Iterator

import dimod

from qslice.core.errors import InputError
from qslice.core.sampling import Sampling
from qslice.qubo.adaptive import Penalties
from qslice.qubo.encoding import Incumbent, Phase
from qslice.qubo.reads import Session, WholeReads
from qslice.qubo.records import Tally
from qslice.qubo.weight_rules import fixed_weights
from qslice.samplers.backend import Backend, Calls
from qslice.slicing.encodings.blocks.first_weights import FOR_POPULATIONS, FOR_WHOLE, first_weights
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.encodings.blocks.piece_search import PieceSearch
from qslice.slicing.encodings.blocks.plan import is_bulky, make_plan
from qslice.slicing.encodings.blocks.qubo import BlockQubo
from qslice.slicing.encodings.blocks.variables import Places, row_sizes
from qslice.slicing.encodings.expressions import OVERLAP, SHARE
from qslice.slicing.encodings.pool import Pool, previous_start
from qslice.slicing.model.packing import random_grid
from qslice.slicing.model.problem import Problem

_RESAMPLED = "The whole reads were annealed as populations, so they are not independent."


def suits_whole_reads(problem: Problem, backend: Backend) -> bool:
    variables = row_sizes(problem, Places(problem)).sum()
    if variables > min(backend.largest_whole, backend.max_variables or math.inf):
        return False  # without compiling, which a very wide band does not allow
    return not is_bulky(BlockModel(problem, "tuned", 0.0), backend)


class BlockEncoding:
    name = "penalty"

    def __init__(self, model: BlockModel, session: Session) -> None:
        options, control = session.options, session.control
        self._model, self._session, self._fixed = model, session, fixed_weights(model, options)
        is_adaptive = None in self._fixed.values()
        self._plan = plan = make_plan(model, options, session.backend, control.time_limit_s, is_adaptive)
        self._whole: WholeReads | None = None
        self._search: PieceSearch | None = None
        if not plan.decomposed:
            start = first_weights(model, FOR_POPULATIONS if plan.resample else FOR_WHOLE)
            qubo = BlockQubo(model, model.whole(presolve=is_adaptive), start)
            _ = qubo.terms  # now, so that it counts as compiling
            penalties = Penalties(model.constraints, start, self._fixed)
            self._pool = Pool(qubo, session)
            then = self._pool.add if options.repair or options.recombine or plan.pieces != 0 else None
            self._whole = WholeReads(
                qubo, penalties, session, plan.stages(), progress_share=plan.whole_share, then=then
            )

    def calls(self) -> list[Calls]:
        plan, model, per_call = self._plan, self._model, self._plan.reads_per_call
        count = None if plan.reads is None else math.ceil(plan.reads / per_call)
        largest = min(model.num_variables, plan.piece_variables)
        calls = [
            Calls("whole", count, min(per_call, plan.reads or per_call), model.num_variables, model.num_couplings),
            Calls("pieces", plan.pieces, plan.piece_reads, largest, min(math.comb(largest, 2), model.num_couplings)),
        ]
        return [some for some in calls if some.number != 0 and some.variables]

    def phases(self, incumbent: Incumbent) -> Iterator[Phase]:
        model, session, plan, starts = self._model, self._session, self._plan, []
        incumbent.extra_energy = model.extra_energy if model.extra else None
        start = previous_start(model.problem, session, incumbent)
        if self._whole and model.problem.shares.any():
            yield from self._whole.phases()
            incumbent.offer("best_raw", self._whole.best)
            starts = self._pool.finish(incumbent, start)
        if not starts and start is not None:
            starts = [start]
        if not starts and (plan.decomposed or session.options.repair or not model.problem.shares.any()):
            starts = [random_grid(model.problem, session.control.rng)]
            incumbent.offer("start", starts[0])
        if not starts or plan.pieces == 0 or session.control.should_stop:
            return
        self._search = search = PieceSearch(model, self._fixed, session, starts, plan.piece_variables)
        yield search.phase(plan.pieces, plan.piece_reads, plan.piece_sweeps, plan.whole_share)
        if search.pieces:
            incumbent.offer("pieces", search.best)
        if search.found_no_piece and plan.decomposed and session.options.max_variables:
            cause = f"max_variables: no piece of at most {plan.piece_variables} variables leaves a choice to make"
            advice = "; under contiguous a piece holds whole runs, and the move encoding needs fewer variables"
            raise InputError(cause + advice if model.problem.contiguous else cause)

    def samples(self) -> dimod.SampleSet | None:
        return self._whole.samples() if self._whole else None

    def summary(self) -> Sampling:
        model, whole, search = self._model, self._whole, self._search
        pieces = search.tally if search else Tally(model.constraints)
        tally = whole.tally if whole else pieces
        summary = self._session.summary(tally) | (whole.measures() if whole else Sampling())
        return summary | Sampling(
            formulation=model.formulation,
            violations=violations_by_cell(model, tally),
            raw_objective_counts=whole.raw_objective_counts() if whole else [],
            reads_per_call=whole.largest_batch if whole else self._plan.piece_reads,
            resampled=self._plan.resample,
            remarks=[_RESAMPLED] if self._plan.resample else [],
            decomposed=self._plan.decomposed,
            variables=model.num_variables,
            share_weight=self._fixed[SHARE],
            overlap_weight=self._fixed[OVERLAP],
            cutoff_error_bound=model.cutoff_error_bound,
            pieces=search.pieces if search else 0,
            piece_gains=search.gains if search else 0,
            piece_reads=pieces.reads,
            feasible_piece_reads=pieces.feasible,
        )


def violations_by_cell(model: BlockModel, tally: Tally) -> dict[str, object]:
    """The reads that broke each family, and those in which each cell was invalid."""
    return {
        **tally.violations,
        "by_cell": dict(zip(model.scenario.cell_index, tally.invalid_by_group.tolist(), strict=True)),
    }
