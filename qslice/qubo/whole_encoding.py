"""The penalty encoding of any constrained problem: reads of the whole QUBO, and nothing else."""

import math
from collections.abc import Iterator
from dataclasses import replace

import dimod
import numpy as np

from qslice.core.errors import InputError
from qslice.core.sampling import Sampling
from qslice.options.penalty import FormulationOptions
from qslice.qubo.adaptive import Penalties
from qslice.qubo.compiled import CompiledQubo
from qslice.qubo.constrained_qubo import Weights
from qslice.qubo.encoding import Incumbent, Phase
from qslice.qubo.reads import Session, Stage, TakeReads, WholeReads, reads_per_call
from qslice.qubo.weight_rules import fixed_weights
from qslice.samplers.backend import Backend, Calls

_LEAST_BATCH = 4
_CALLS_IN_LIMIT = 64
_MOST_SWEEPS = 20_000
_RATE = 0.3
_VALID_READS = 0.4
_SHORTER = 10
_SHORT_VALID_READS = 0.3
_FASTER = 2
_SHORT_SHARE = 0.1
_COUPLINGS_PER_VISIT = 60  # a variable with more is slower to visit
_VISITS_PER_S = 2e7  # about how many variables one core sweeps in a second; only sizes reads under a time limit
_MORE_READS = 4  # than a scenario gets, whose reads are followed by pieces
_SWEEPS = 1_000
_CALLS = 32
_DEPTH = 2


def chosen_encodings(options: FormulationOptions, backend: Backend | None = None) -> tuple[str, str]:
    """How integers and inequalities are written for `backend`, or for a file."""
    is_able = backend is not None and backend.takes_sums
    if options.inequalities == "native" and not is_able:
        who = (
            "a QUBO cannot hold them"
            if backend is None
            else "only the solver vector has them, and not under noise or bits"
        )
        raise InputError(f"inequalities: native ones are kept by the sampler, and {who}; use slack or unbalanced")
    return options.integers or "binary", options.inequalities or ("native" if is_able else "slack")


def structure_of(qubo: CompiledQubo) -> dimod.BQM:
    """A model with every coupling that any weights can give. Its own are irregular, so that no two terms cancel."""
    span = np.abs(qubo.cost.coupling).max(initial=0) or 1.0
    return qubo.weighted(Weights.fixed(span * np.random.default_rng(0).uniform(1, 2, len(qubo.active)))).bqm


class WholeEncoding:
    name = "penalty"
    _then: TakeReads | None = None  # for a subclass that does classical work on the reads
    _least_valid_share = 0.0  # for one that wants more valid reads than is usual

    def __init__(self, qubo: CompiledQubo, session: Session, **described: str) -> None:
        """`described` goes into the summary."""
        self.qubo, self._session, self._described = qubo, session, described
        if qubo.labels:
            session.backend.prepare_whole(lambda: structure_of(qubo), session.control)
        most = min(session.options.max_variables or math.inf, session.backend.max_variables or math.inf)
        if len(qubo.labels) > most:
            raise InputError(f"the QUBO has {len(qubo.labels):,} variables, and the sampler may be sent only {most:,}")
        self._fixed = fixed_weights(qubo, session.options)
        penalties = Penalties(qubo.constraints, qubo.start(), self._fixed)
        self._stages = _stages(qubo, session, penalties.is_adaptive) if qubo.labels else []
        stages = [replace(stage, valid_share=max(stage.valid_share, self._least_valid_share)) for stage in self._stages]
        self._reads = WholeReads(qubo, penalties, session, stages, then=self._then)

    def calls(self) -> list[Calls]:
        sizes = len(self.qubo.labels), self.qubo.num_couplings
        return [
            Calls("whole", reads and math.ceil(reads / per_call), min(per_call, reads or per_call), *sizes)
            for reads, per_call in ((stage.reads, stage.reads_per_call) for stage in self._stages)
        ]

    def phases(self, incumbent: Incumbent) -> Iterator[Phase]:
        yield from self._reads.phases()
        incumbent.offer("best_raw", self._reads.best)
        if not self.qubo.labels and (only := self.qubo.check(np.zeros((1, 0), dtype=bool))).valid[0]:
            incumbent.offer("start", only.answer(0))

    def samples(self) -> dimod.SampleSet | None:
        return self._reads.samples()

    def summary(self) -> Sampling:
        summary = self._session.summary(self._reads.tally) | Sampling(
            integers=self.qubo.integers,
            inequalities=self.qubo.inequalities,
            raw_objective_counts=self._reads.raw_objective_counts(),
            reads_per_call=self._reads.largest_batch,
            resampled=False,
            decomposed=False,
            variables=len(self.qubo.labels),
            pieces=0,
        )
        return summary | self._reads.measures() | self._described  # type: ignore[return-value]


def _stages(qubo: CompiledQubo, session: Session, is_adaptive: bool) -> list[Stage]:
    """Where the number and length of the reads are ours to choose, short ones settle the weights first."""
    options, backend, limit_s = session.options, session.backend, session.control.time_limit_s
    given_reads, given_sweeps = getattr(options, "reads", None), getattr(options, "sweeps", None)
    keeps_effort = backend.paid or backend.is_chip
    reads, sweeps = given_reads, given_sweeps or (backend.effort.sweeps if keeps_effort else _SWEEPS)
    if reads is None and (limit_s is None or backend.paid):
        reads = backend.effort.reads * (1 if keeps_effort else _MORE_READS)
    batch = reads_per_call(options, backend, reads, is_adaptive)
    if batch == 1 and is_adaptive and not backend.paid:  # one read teaches too little, and costs a whole call
        batch = min(8, math.ceil((reads or math.inf) / _CALLS)) if reads else int(_LEAST_BATCH)
    batch = getattr(options, "reads_per_call", None) or batch
    if limit_s and given_sweeps is None and not keeps_effort:
        visits = len(qubo.labels) + qubo.num_couplings / _COUPLINGS_PER_VISIT
        in_series = math.ceil(batch / backend.reads_side_by_side)
        sweeps = int(np.clip(limit_s * _VISITS_PER_S / (visits * in_series * _CALLS_IN_LIMIT), 50, _MOST_SWEEPS))
    rate = _RATE * min(1, math.sqrt(batch / 16))
    long = Stage(reads, batch, sweeps, _VALID_READS, rate, _DEPTH)
    if given_reads or given_sweeps or keeps_effort or not is_adaptive:
        return [long]
    short_reads = None if reads is None else reads
    return [
        Stage(
            short_reads,
            batch,
            max(20, int(sweeps / _SHORTER)),
            _SHORT_VALID_READS,
            _FASTER * rate,
            _DEPTH,
            _SHORT_SHARE,
        ),
        long,
    ]
