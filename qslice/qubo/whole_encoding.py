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

_READS_FACTOR = 2  # in each of three stages, times a scenario's reads, which are followed by pieces
_SWEEPS, _FEWEST_SWEEPS, _MOST_SWEEPS = 1_000, 50, 20_000
_COUPLINGS_PER_VISIT = 60  # a variable with more is slower to visit
_VISITS_PER_S = 2e7  # about how many variables one core sweeps in a second; only sizes reads under a time limit
_CALLS_IN_LIMIT = 48
_LEAST_BATCH = 4  # one read teaches too little, and costs a whole call
_RATE, _FULL_RATE_READS, _DEPTH = 0.3, 16, 2
_VALID_READS, _LATE_VALID_READS = 0.4, 0.15  # the shares aimed for: slack bits do best with more, and others with fewer
_SHORTER, _FASTER = 10, 2  # the first stage's sweeps and rate
_SHORT_SHARE, _EARLY_SHARE = 0.1, 0.5  # of a time limit, when the first two stages end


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
            session.backend.prepare_whole(lambda: structure_of(qubo), session.context)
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
        incumbent.consider("best_raw", self._reads.best)
        if not self.qubo.labels and (only := self.qubo.check(np.zeros((1, 0), dtype=bool))).valid[0]:
            incumbent.consider("start", only.answer(0))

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
    """Where the number and the length of the reads are ours to choose, short ones settle the weights first."""
    options, backend = session.options, session.backend
    keeps_effort = backend.paid or backend.is_chip
    limit_s = None if keeps_effort else session.context.time_limit_s
    reads, sweeps = getattr(options, "reads", None), getattr(options, "sweeps", None)
    is_staged = is_adaptive and not (reads or sweeps or keeps_effort)
    if reads is None and limit_s is None:
        reads = backend.effort.reads * (1 if keeps_effort else _READS_FACTOR)
    batch = reads_per_call(options, backend, reads, is_adaptive)
    if batch == 1 and not (getattr(options, "reads_per_call", None) or backend.paid):
        batch = _LEAST_BATCH
    if sweeps is None and limit_s:
        visits = len(qubo.labels) + qubo.num_couplings / _COUPLINGS_PER_VISIT
        affordable = (
            limit_s * _VISITS_PER_S / (visits * math.ceil(batch / backend.reads_side_by_side) * _CALLS_IN_LIMIT)
        )
        sweeps = int(np.clip(affordable, _FEWEST_SWEEPS, _MOST_SWEEPS))
    sweeps = sweeps or (backend.effort.sweeps if keeps_effort else _SWEEPS)
    rate = _RATE * min(1, math.sqrt(batch / _FULL_RATE_READS))
    early = Stage(reads, batch, sweeps, _VALID_READS, rate, _DEPTH)
    if not is_staged:
        return [early]
    return [
        replace(early, sweeps=math.ceil(sweeps / _SHORTER), rate=_FASTER * rate, time_share=_SHORT_SHARE),
        replace(early, time_share=_EARLY_SHARE),
        replace(early, valid_share=_LATE_VALID_READS),
    ]
