"""The penalty encoding by blocks: the laboratory's reads of the whole QUBO, their repair, and then pieces."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import dimod
import numpy as np

from qslice.core.errors import InputError
from qslice.core.sampling import Sampling
from qslice.options.solver import SamplingOptions
from qslice.qubo.adaptive import Penalties
from qslice.qubo.encoding import Incumbent, Phase
from qslice.qubo.reads import Session, Stage, WholeReads, reads_per_call
from qslice.qubo.records import Tally
from qslice.qubo.weight_rules import fixed_weights
from qslice.samplers.backend import Backend, Calls
from qslice.slicing.encodings.blocks.first_weights import FOR_POPULATIONS, FOR_WHOLE, first_weights
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.encodings.blocks.pieces import PieceSearch
from qslice.slicing.encodings.blocks.qubo import BlockQubo
from qslice.slicing.encodings.blocks.variables import Positions, row_sizes
from qslice.slicing.encodings.expressions import OVERLAP, SHARE
from qslice.slicing.encodings.pool import Pool, previous_start
from qslice.slicing.model.packing import random_grid
from qslice.slicing.model.problem import Problem

_WHOLE_SHARE = 0.2  # of a run; pieces gain more for the same time
_PAPER_SIZE_VARIABLES = 800
_LEAST_PIECES = 1 / 12  # of the usual number; with fewer, even a tiny problem's optimum is sometimes missed
_COUPLINGS_PER_VARIABLE = 200  # with more, a model is as slow as a larger one
_VISITS_PER_S = 2e7  # about how many variables one core sweeps in a second; only sizes reads under a time limit
_LEAST_READS_IN_LIMIT = 24
# For a back end that resamples, which is about 30 times as fast.
_POPULATION_SHARE = 0.35  # of a run
_POPULATION_READS = 32
_POPULATION_VISITS_PER_S = 5e6  # of the time limit, in each read of a population
_POPULATION_SWEEPS = (100, 20_000)
_TRIAL_STEPS, _TRIAL_CALLS, _TRIAL_READS, _TRIAL_SWEEPS = 5, 2, 16, 300
_TRIAL_VALID_READS, _TRIAL_LEARNING_RATE = 0.05, 0.4
_VALID_READS = 0.2  # the share that the adaptive penalty aims for
_VALID_READS_AT_FIRST = 0.6  # until there has been one, and for populations, which are valid or not as one
_LEARNING_RATE = 0.09  # for each call; its effect shows only _DEPTH calls later, and more would overshoot
_DEPTH, _POPULATION_DEPTH = 8, 2
_LONGEST_SHARE = 0.6  # of a time limit, while no read has been valid
_RESAMPLED = "The whole reads were annealed as populations, so they are not independent."


@dataclass(frozen=True)
class Plan:
    """`reads` and `pieces` are None where the time limit decides."""

    decomposed: bool  # the whole QUBO is never sent
    reads: int | None
    sweeps: int
    whole_share: float  # of the run's effort
    pieces: int | None
    piece_variables: int
    piece_reads: int
    piece_sweeps: int
    reads_per_call: int = 1  # of the whole QUBO
    resample: bool = False  # each such call is one population

    def stages(self) -> list[Stage]:
        """Of the whole reads. Populations are few, so short independent reads settle the weights for them first."""
        reads = Stage(
            self.reads,
            self.reads_per_call,
            self.sweeps,
            valid_share=_VALID_READS_AT_FIRST if self.resample else _VALID_READS,
            rate=_LEARNING_RATE,
            depth=_POPULATION_DEPTH if self.resample else _DEPTH,
            time_share=self.whole_share,
            resample=self.resample,
            first_valid_share=_VALID_READS_AT_FIRST,
            first_time_share=_LONGEST_SHARE,
        )
        if not self.resample:
            return [reads]
        sizes = _TRIAL_CALLS * _TRIAL_READS, _TRIAL_READS, min(_TRIAL_SWEEPS, self.sweeps)
        return [*[Stage(*sizes, _TRIAL_VALID_READS, _TRIAL_LEARNING_RATE, _TRIAL_CALLS)] * _TRIAL_STEPS, reads]


def _bulk(model: BlockModel) -> float:
    return max(model.num_variables, model.num_couplings / _COUPLINGS_PER_VARIABLE)


def is_bulky(model: BlockModel, backend: Backend) -> bool:
    """Too large for reads of the whole QUBO to be of much use."""
    return _bulk(model) > backend.largest_whole


def make_plan(
    model: BlockModel, options: SamplingOptions, backend: Backend, time_limit_s: float | None, is_adaptive: bool
) -> Plan:
    effort, size = backend.effort, model.num_variables
    reads: int | None = getattr(options, "reads", None)
    sweeps: int | None = getattr(options, "sweeps", None)
    batch: int | None = getattr(options, "reads_per_call", None)
    cap = min(options.max_variables or math.inf, backend.max_variables or math.inf)
    wants_whole = options.pieces == 0 or options.keep_samples or options.max_variables is not None
    decomposed = size > cap or (is_bulky(model, backend) and not wants_whole)
    if decomposed and (options.pieces == 0 or options.keep_samples):
        option = "keep_samples" if options.keep_samples else "raw" if options.raw else "pieces = 0"
        raise InputError(f"{option} needs reads of the whole QUBO, and its {size:,} variables are more than {cap:,}")
    by_clock = time_limit_s is not None and not backend.paid
    piece_variables = int(min(cap, effort.piece_variables) if options.max_variables is None else min(cap, size))
    pieces = options.pieces
    if decomposed:
        if pieces is None and not by_clock:
            growth = 1 if backend.paid else math.sqrt(max(1, size / _PAPER_SIZE_VARIABLES))
            pieces = math.ceil(effort.decomposed_pieces * growth)
        piece_reads, piece_sweeps = reads or batch or effort.piece_reads, sweeps or effort.piece_sweeps
        return Plan(True, 0, 0, 0.0, pieces, piece_variables, piece_reads, piece_sweeps)
    scale = min(1.0, max(0.1, size / _PAPER_SIZE_VARIABLES * 2))  # tiny problems need far less
    if pieces is None and (not is_adaptive or not effort.pieces):
        pieces = 0
    elif pieces is None and (reads or not by_clock):
        pieces = math.ceil(effort.pieces * (reads / effort.reads if reads else max(scale**2, _LEAST_PIECES)))
    if reads is None and not by_clock:
        reads = math.ceil(effort.reads * math.sqrt(scale))
    if sweeps is None:
        affordable = (time_limit_s or math.inf) * _VISITS_PER_S / (max(1, _bulk(model)) * _LEAST_READS_IN_LIMIT)
        sweeps = math.ceil(min(effort.sweeps * scale, max(50, affordable)))
    whole_share = 1.0 if pieces == 0 else _WHOLE_SHARE
    piece_reads = batch or effort.piece_reads_after_whole or effort.piece_reads
    per_call = reads_per_call(options, backend, reads, is_adaptive)
    plan = Plan(False, reads, sweeps, whole_share, pieces, piece_variables, piece_reads, sweeps, per_call)
    if not (time_limit_s and backend.resamples and reads is None and is_adaptive and not options.raw):
        return plan
    affordable = np.clip(time_limit_s * _POPULATION_VISITS_PER_S / max(1, _bulk(model)), *_POPULATION_SWEEPS)
    return replace(
        plan,
        sweeps=getattr(options, "sweeps", None) or math.ceil(affordable * scale),
        whole_share=max(whole_share, _POPULATION_SHARE),
        reads_per_call=batch or _POPULATION_READS,
        resample=True,
    )


def suits_whole_reads(problem: Problem, backend: Backend) -> bool:
    variables = row_sizes(problem, Positions(problem)).sum()
    if variables > min(backend.largest_whole, backend.max_variables or math.inf):
        return False  # without compiling, which a very wide band does not allow
    return not is_bulky(BlockModel(problem, "tuned", 0.0), backend)


class BlockEncoding:
    name = "penalty"

    def __init__(self, model: BlockModel, session: Session) -> None:
        options, context = session.options, session.context
        self._model, self._session, self._fixed = model, session, fixed_weights(model, options)
        is_adaptive = None in self._fixed.values()
        self._plan = plan = make_plan(model, options, session.backend, context.time_limit_s, is_adaptive)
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
            incumbent.consider("best_raw", self._whole.best)
            starts = self._pool.finish(incumbent, start)
        if not starts and start is not None:
            starts = [start]
        if not starts and (plan.decomposed or session.options.repair or not model.problem.shares.any()):
            starts = [random_grid(model.problem, session.context.rng)]
            incumbent.consider("start", starts[0])
        if not starts or plan.pieces == 0 or session.context.should_stop:
            return
        self._search = search = PieceSearch(model, self._fixed, session, starts, plan.piece_variables)
        yield search.phase(plan.pieces, plan.piece_reads, plan.piece_sweeps, plan.whole_share)
        if search.pieces:
            incumbent.consider("pieces", search.best)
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
