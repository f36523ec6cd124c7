"""A D-Wave quantum annealer as a back end."""

import base64
import math
from dataclasses import replace
from functools import partial
from typing import Any

import dimod
import numpy as np
from dwave.system.testing import MockDWaveSampler

from qslice.core.errors import InputError
from qslice.options.hardware import QpuOptions, Topology
from qslice.options.penalty import ADAPTIVE
from qslice.samplers.backend import Calls, Effort, Request
from qslice.samplers.chip.account import Account
from qslice.samplers.chip.chained import ChainedBackend
from qslice.samplers.chip.device import Device, ideal_device
from qslice.samplers.chip.programming import Program
from qslice.samplers.chip.service import guarded
from qslice.samplers.chip.timing import AccessTime
from qslice.samplers.paid import split_reads

_ADAPTIVE_CALLS = 8  # adaptive penalties learn between calls; fixed ones need only one


class Qpu(ChainedBackend):
    # Programming the chip takes as long as some fifty reads, so fewer would save little.
    effort = Effort(
        reads=800, reads_per_call=100, pieces=100, piece_reads=40, piece_variables=60, rounds=3000, round_reads=10
    )
    paid = True

    def __init__(self, sampler: dimod.Sampler, options: QpuOptions, device: Device | None = None) -> None:
        self.account = Account(sampler, options.budget)
        name, properties = self.account.ledger.solver_name, sampler.properties
        least, most = properties.get("annealing_time_range") or (0, math.inf)
        if options.anneal_time is not None and not least <= options.anneal_time <= most:
            raise InputError(f"anneal_time: {name} takes from {least:g} to {most:g} µs, not {options.anneal_time:g}")
        self._timing = AccessTime(name, properties, {"annealing_time": options.anneal_time})
        device = device or guarded(lambda: Device.with_properties(name, sampler.to_networkx_graph(), properties))
        super().__init__(sampler, device, options)
        self._anneal_time = {} if options.anneal_time is None else {"annealing_time": options.anneal_time}
        reads = options.reads or self.effort.reads
        per_call = max(self.effort.reads_per_call, math.ceil(reads / _ADAPTIVE_CALLS))
        self.effort = replace(self.effort, reads_per_call=per_call if ADAPTIVE in options.penalties else reads)
        if self._timing.is_assumed:
            self.account.ledger.remark("its timing model is not known, so the run was planned with a typical one")

    @classmethod
    def typical(cls, topology: Topology, options: QpuOptions) -> "Qpu":
        """Stands in for an account's solver where there is no token. It is never sampled."""
        system = "Advantage" if topology == "pegasus" else "Advantage2"
        properties = {"chip_id": f"a typical {system} system (no token is set)", "problem_run_duration_range": [0, 1e6]}
        return cls(MockDWaveSampler(topology_type=topology, properties=properties), options, ideal_device(topology))

    def problems_s(self, calls: Calls) -> list[float]:
        """The access time of each problem that one of these calls takes."""
        embeddings = self.templates if calls.of == "rounds" else [self.cliques.embedding(calls.variables)]
        qubits = max(len(embedding.qubits) for embedding in embeddings)
        return [
            self._timing.of_problem_s(qubits, reads)
            for reads in split_reads(calls.reads, self._timing.most_reads(qubits))
        ]

    def anneal(self, program: Program, request: Request) -> dimod.SampleSet | None:
        if not (program.h.any() or program.j.any()):
            return None  # every state is as good as any other
        split = split_reads(request.reads, self._timing.most_reads(len(program.h)))
        return self.account.joined(partial(self._one_problem, program.bqm(), reads) for reads in split)

    def _one_problem(self, bqm: dimod.BQM, reads: int) -> dimod.SampleSet | None:
        # auto_scale stays on, so the service also applies the limits that only some chips have.
        expected_s = self._timing.of_problem_s(bqm.num_variables, reads)
        answer = self.account.solve(bqm, expected_s, num_reads=reads, **self._anneal_time)
        if answer is not None and not len(answer.variables):
            answer = _with_qubits(self.account.stored_answer(answer.info["problem_id"]), bqm, self.sampler.properties)
        elif answer is None:
            return None
        if answer is None or not len(answer) or any(bqm.degree(q) for q in bqm.variables - answer.variables):
            self.account.ledger.remark("some answers held no reads of the qubits, and were passed over")
            return None
        # A qubit that was left out has no coupler, so its own field settles it.
        left_out = {qubit: -1 if bqm.linear[qubit] >= 0 else 1 for qubit in bqm.variables - answer.variables}
        return dimod.append_variables(answer, left_out) if left_out else answer

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"graph_id": getattr(getattr(self.sampler, "solver", None), "graph_id", None)}


def _with_qubits(answer: dict[str, Any], bqm: dimod.BQM, properties: dict[str, Any]) -> dimod.SampleSet | None:
    """Where `active_variables` is empty, Ocean drops the bits. Their length tells which qubits they stand for."""
    packed = np.frombuffer(base64.b64decode(answer.get("solutions", "")), dtype=np.uint8)
    rows = len(base64.b64decode(answer.get("energies", ""))) // 8
    counts = np.frombuffer(base64.b64decode(answer.get("num_occurrences", "")), dtype="<i4")
    sent = [qubit for qubit in properties["qubits"] if qubit in bqm.variables]
    for qubits in (sent, list(range(properties["num_qubits"])), properties["qubits"]):
        if rows and len(packed) == rows * math.ceil(len(qubits) / 8):
            bits = np.unpackbits(packed.reshape(rows, -1), axis=1)[:, np.flatnonzero(np.isin(qubits, sent))]
            spins = 2 * bits.astype(np.int8) - 1
            labels = [qubit for qubit in qubits if qubit in bqm.variables]
            return dimod.SampleSet.from_samples_bqm(
                (spins, labels), bqm, num_occurrences=counts if len(counts) else None
            )
    return None
