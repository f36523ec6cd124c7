"""The code path that the simulation and the QPU share: embed, scale, anneal, unembed, and count broken chains."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import dimod
import numpy as np

from qslice.core.arrays import Bools, Ints
from qslice.options.hardware import QpuOptions, SimulationOptions
from qslice.samplers.backend import Backend, Request
from qslice.samplers.chip.cliques import Cliques
from qslice.samplers.chip.device import Device
from qslice.samplers.chip.embedding import Embedding
from qslice.samplers.chip.programming import Program, make_program
from qslice.samplers.chip.schedule import checked_schedule
from qslice.samplers.paid import split_reads

_MARGIN_PER_HOT = 0.3  # of the derived starting temperature, which gives the model's scale
_READS = ("reads", "reads_per_call", "piece_reads", "round_reads")


class ChipProblem(NamedTuple):
    """One programming of the chip, with its anneals."""

    bqm: dimod.BQM  # spins, by qubit, under this problem's gauge
    anneals: int
    initial_spins: Ints | None  # for reverse annealing, in the order of `bqm.variables`
    seed: int


class ChainedBackend(Backend):
    """A request takes the chains of its template, or else those of a clique."""

    largest_whole = 60
    hot_factor = 1.0  # the user's, which a request's `hot` includes

    def __init__(self, sampler: dimod.Sampler, device: Device, options: SimulationOptions | QpuOptions) -> None:
        super().__init__(sampler)
        self._chain_strength, self._gauges = options.chain_strength, options.gauges or 0
        self.device = device.under_gauges() if self._gauges else device
        self.cliques = Cliques(device.graph)
        self.schedule = checked_schedule(options, device.name, sampler.properties)
        self.reverses = self.schedule is not None and self.schedule[0][1] == 1
        self.templates: Sequence[Embedding] = ()  # by region
        self.effort = replace(self.effort, **{name: max(getattr(self.effort, name), self._gauges) for name in _READS})
        self._lowest_read: Bools | None = None
        self._chains = self._broken_chains = self._most_qubits = self._longest_chain = 0

    def anneal(self, problem: ChipProblem, program: Program, request: Request) -> dimod.SampleSet | None:
        """Reads of the problem's qubits."""
        raise NotImplementedError

    def most_anneals(self, qubits: int) -> int:
        """In one problem."""
        return sys.maxsize

    def answers(self, problems: Iterable[Callable[[], Bools | None]]) -> list[Bools]:
        return [answer for solve in problems if (answer := solve()) is not None]

    def anneals_by_problem(self, qubits: int, anneals: int) -> list[list[int]]:
        """For each gauge, the anneals of each of its problems."""
        by_gauge = split_reads(anneals, anneals, at_least=min(self._gauges, anneals))
        return [split_reads(share, self.most_anneals(qubits)) for share in by_gauge]

    def program(self, request: Request) -> Program:
        if request.region is None or request.nodes is None:
            clique = self.cliques.embedding(request.bqm.num_variables)
            return make_program(request.bqm, clique, self.device, self._chain_strength)
        chains = self.templates[request.region].select(request.nodes)
        margin = _MARGIN_PER_HOT * request.hot / self.hot_factor
        return make_program(request.bqm, chains, self.device, self._chain_strength, margin)

    def sample(self, request: Request) -> dimod.SampleSet | None:
        program = self.program(request)
        if not (answers := self.answers(self._problems(program, request))):
            return None
        states, broken = program.embedding.unembed(np.concatenate(answers), np.random.default_rng([request.seed, 1]))
        if self.reverses and request.initial is None and not request.from_zero:
            candidates = np.vstack([states, self._start(request)])
            self._lowest_read = candidates[request.energies(candidates).argmin()]
        info = {"chain_lengths": program.embedding.chain_lengths, "broken_chains": int(broken.sum())}
        return dimod.SampleSet.from_samples_bqm(states.astype(np.int8), request.bqm, info=info, sort_labels=False)

    def _start(self, request: Request) -> Bools:
        """Where a reverse anneal begins. Whole reads go on from the lowest so far, and the first from all bits off."""
        if request.initial is not None:
            return request.initial
        if request.from_zero or self._lowest_read is None or len(self._lowest_read) != request.bqm.num_variables:
            return np.zeros(request.bqm.num_variables, dtype=bool)
        return self._lowest_read

    def _problems(self, program: Program, request: Request) -> Iterator[Callable[[], Bools | None]]:
        """Ocean's composite for gauges would not transform an initial state, nor let the budget see each problem."""
        embedding, rng = program.embedding, np.random.default_rng([request.seed, 2])
        qubits, seed = len(embedding.qubits), request.seed
        for problems in self.anneals_by_problem(qubits, request.reads):
            flipped = rng.random(qubits) < 0.5 if self._gauges else np.zeros(qubits, dtype=bool)
            spins = np.where(self._start(request)[embedding.variable] ^ flipped, 1, -1) if self.reverses else None
            for anneals in problems:
                problem = ChipProblem(program.bqm(flipped), anneals, spins, seed)
                yield partial(self._qubits_up, problem, flipped, program, request)
                seed = int(rng.integers(2**31 - 1))

    def _qubits_up(self, problem: ChipProblem, flipped: Bools, program: Program, request: Request) -> Bools | None:
        """[anneals, qubits], with the gauge undone."""
        if (physical := self.anneal(problem, program, request)) is None:
            return None
        labels = np.array(list(physical.variables))
        columns = np.argsort(labels)[np.searchsorted(np.sort(labels), program.embedding.qubits)]
        up = (physical.record.sample[:, columns] > 0) ^ flipped
        return np.repeat(up, physical.record.num_occurrences.astype(int), axis=0)

    def record(self, sampleset: dimod.SampleSet) -> None:
        lengths = sampleset.info["chain_lengths"]
        self._chains += len(sampleset) * len(sampleset.variables)
        self._broken_chains += sampleset.info["broken_chains"]
        self._most_qubits = max(self._most_qubits, int(lengths.sum()))
        self._longest_chain = max(self._longest_chain, int(lengths.max()))

    def summary(self) -> dict[str, Any]:
        broken = self._broken_chains / self._chains if self._chains else None
        summary: dict[str, Any] = {
            "device": self.device.name,
            "chain_break_fraction": broken,
            "max_qubits": self._most_qubits,
            "max_chain_length": self._longest_chain,
            "gauges": self._gauges,
            "anneal_schedule": self.schedule and [list(point) for point in self.schedule],
            "remarks": [],
        }
        if broken is not None:
            chains = f"up to {self._most_qubits:,} qubits, in chains of up to {self._longest_chain}"
            summary["remarks"].append(f"{chains}; {broken:.2%} of the chains broke, and were put to a vote")
        if self._lowest_read is not None:
            summary["resampled"] = True
            summary["remarks"].append("each call began from the lowest read so far, so the reads are not independent")
        return summary
