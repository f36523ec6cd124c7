"""The code path that the simulation and the QPU share: embed, scale, anneal, unembed, and count broken chains."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import dimod
import numpy as np

from qslice.core.arrays import Bools, Ints
from qslice.core.context import RunContext
from qslice.core.errors import InputError
from qslice.options.hardware import QpuOptions, SimulationOptions
from qslice.samplers.backend import Backend, Request
from qslice.samplers.chip.cliques import Cliques
from qslice.samplers.chip.device import Device
from qslice.samplers.chip.embedding import Embedding
from qslice.samplers.chip.programming import Program, make_program, program_copies
from qslice.samplers.chip.schedule import checked_schedule
from qslice.samplers.chip.whole import embed_whole, fill_chip
from qslice.samplers.paid import split_reads

_MARGIN_PER_HOT = 0.3  # of the derived starting temperature, which gives the model's scale
_ROUNDING = 1e-13
_READS = ("reads", "reads_per_call", "piece_reads", "round_reads")


class ChipProblem(NamedTuple):
    """One programming of the chip, with its anneals."""

    bqm: dimod.BQM  # spins, by qubit, under this problem's gauge
    anneals: int
    initial_spins: Ints | None  # for reverse annealing, in the order of `bqm.variables`
    seed: int


class ChainedBackend(Backend):
    """A request takes the copies of the whole QUBO's chains, those of its template, or else those of a clique."""

    is_chip = True
    largest_whole = 60
    hot_factor = 1.0  # the user's, which a request's `hot` includes
    least_anneals = 1  # of a problem, before it is given more copies

    def __init__(self, sampler: dimod.Sampler, device: Device, options: SimulationOptions | QpuOptions) -> None:
        super().__init__(sampler)
        self._chain_strength, self._gauges = options.chain_strength, options.gauges or 0
        self.device = device.under_gauges() if self._gauges else device
        self.cliques = Cliques(device.graph)
        self.schedule = checked_schedule(options, device.name, sampler.properties)
        self.reverses = self.schedule is not None and self.schedule[0][1] == 1
        self.templates: Sequence[Embedding] = ()  # by region
        self.whole: Sequence[Embedding] = ()  # copies, each of which gives a read in every anneal
        self.whole_edges: set[tuple[int, int]] = set()
        self.whole_method = ""
        self._seed, self._anneals, self._most_copies = options.seed, 0, 0
        self.effort = replace(self.effort, **{name: max(getattr(self.effort, name), self._gauges) for name in _READS})
        self._last_betas: list[float] | None = None
        self._lowest_read: Bools | None = None
        self._chains = self._broken_chains = self._most_qubits = self._longest_chain = 0

    def prepare_whole(self, structure: Callable[[], dimod.BQM], context: RunContext) -> None:
        self.max_variables = None  # that of a clique no longer holds
        with context.phase("embed"):
            bqm = structure()
            edges = _coupled_pairs(bqm)
            first, self.whole_method = embed_whole(
                bqm.num_variables, edges, self.cliques, self.device, self._seed, context
            )
            self.whole, self.whole_edges = fill_chip(first, edges, self.device, context), set(edges)

    def shared_out(self, reads: int) -> tuple[int, int]:
        """The copies and the anneals that give a call its reads: as few anneals as can be, and one for each gauge."""
        if not self.whole:
            return 1, reads
        anneals = min(reads, max(math.ceil(reads / len(self.whole)), self.least_anneals * max(1, self._gauges)))
        return math.ceil(reads / anneals), anneals

    def whole_sizes(self, reads: int) -> dict[str, Any]:
        """What a call of that many reads takes of the chip."""
        copies = self.whole[: self.shared_out(reads)[0]]
        lengths = np.concatenate([copy.chain_lengths for copy in copies])
        return {
            "max_couplings": len(self.whole_edges),
            "copies": len(copies),
            "qubits": int(lengths.sum()),
            "qubits_per_copy": len(copies[0].qubits),
            "max_chain_length": int(lengths.max()),
            "mean_chain_length": float(lengths.mean()),
        }

    def anneal(self, problem: ChipProblem, program: Program, request: Request) -> dimod.SampleSet | None:
        """Reads of the problem's qubits."""
        raise NotImplementedError

    def betas(self, program: Program, request: Request) -> list[float] | None:
        """The first and last inverse temperature in the QUBO's units, for a chip that has such."""
        return None

    def beta_range_of(self, request: Request) -> list[float] | None:
        return self._last_betas  # they depend on the program, and this is asked just after `record`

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
        if self.whole:
            if not self.whole_edges.issuperset(_coupled_pairs(request.bqm)):
                raise InputError("the QUBO's couplings changed after it was embedded; is the formulation random?")
            copies = self.whole[: self.shared_out(request.reads)[0]]
            return program_copies(request.bqm, copies, self.device, self._chain_strength)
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
        # The last anneal may give a few reads more than were asked for.
        states, broken = (bits.reshape(-1, request.bqm.num_variables)[: request.reads] for bits in (states, broken))
        if self.reverses and request.initial is None and not request.from_zero:
            candidates = np.vstack([states, self._start(request)])
            self._lowest_read = candidates[request.energies(candidates).argmin()]
        info = {"chain_lengths": program.embedding.chain_lengths, "broken_chains": int(broken.sum())}
        info |= {"anneals": sum(map(len, answers)), "beta_range": self.betas(program, request)}
        return dimod.SampleSet.from_samples_bqm(states.astype(np.int8), request.bqm, info=info, sort_labels=False)

    def _start(self, request: Request) -> Bools:
        """Where a reverse anneal begins. Whole reads go on from the lowest so far, and the first from all bits off."""
        if request.initial is not None:
            return request.initial
        if request.from_zero or self._lowest_read is None:
            return np.zeros(request.bqm.num_variables, dtype=bool)
        return self._lowest_read

    def _problems(self, program: Program, request: Request) -> Iterator[Callable[[], Bools | None]]:
        """Ocean's composite for gauges would not transform an initial state, nor let the budget see each problem."""
        embedding, rng = program.embedding, np.random.default_rng([request.seed, 2])
        qubits, seed = len(embedding.qubits), request.seed
        copies, all_anneals = self.shared_out(request.reads)
        start = np.tile(self._start(request), copies)[embedding.variable]
        for problems in self.anneals_by_problem(qubits, all_anneals):
            flipped = rng.random(qubits) < 0.5 if self._gauges else np.zeros(qubits, dtype=bool)
            spins = np.where(start ^ flipped, 1, -1) if self.reverses else None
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
        self._last_betas = sampleset.info["beta_range"]
        self._anneals += sampleset.info["anneals"]
        self._most_copies = max(self._most_copies, len(lengths) // len(sampleset.variables))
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
        if self.whole:
            qubits = len(self.whole[0].qubits)
            summary |= {"copies": self._most_copies, "qubits_per_copy": qubits, "anneals": self._anneals}
            summary["remarks"].append(f"the whole QUBO took {qubits:,} qubits, in up to {self._most_copies} copies")
        if broken is not None:
            chains = f"up to {self._most_qubits:,} qubits, in chains of up to {self._longest_chain}"
            summary["remarks"].append(f"{chains}; {broken:.2%} of the chains broke, and were put to a vote")
        if self._lowest_read is not None:
            summary["resampled"] = True
            summary["remarks"].append("each call began from the lowest read so far, so the reads are not independent")
        return summary


def _coupled_pairs(bqm: dimod.BQM) -> list[tuple[int, int]]:
    """In order. What is left of terms that cancel is no coupling."""
    _, (first, second, biases), _ = bqm.to_numpy_vectors(range(bqm.num_variables))
    is_coupled = np.abs(biases) > _ROUNDING * np.abs(biases).max(initial=0)
    return sorted(map(tuple, np.sort([first[is_coupled], second[is_coupled]], axis=0).T.tolist()))
