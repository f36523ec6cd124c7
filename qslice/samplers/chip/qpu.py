"""A D-Wave quantum annealer as a back end."""

import base64
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import dimod
import numpy as np
from dwave.system.testing import MockDWaveSampler

from qslice.core.arrays import Bools
from qslice.core.context import RunContext
from qslice.core.errors import InputError
from qslice.options.hardware import QpuOptions, Topology
from qslice.samplers.backend import Calls, Effort, Request
from qslice.samplers.chip.account import Account
from qslice.samplers.chip.chained import ChainedBackend, ChipProblem
from qslice.samplers.chip.device import Device, ideal_device
from qslice.samplers.chip.programming import Program
from qslice.samplers.chip.service import guarded
from qslice.samplers.chip.timing import AccessTime

_ADAPTIVE_CALLS = 8  # adaptive penalties learn between calls; fixed ones need only one
_WHOLE_CALLS, _LEAST_BATCH = 32, 32  # likewise, where no pieces follow


class Qpu(ChainedBackend):
    # Programming the chip takes as long as some fifty reads, so fewer would save little.
    effort = Effort(
        reads=800, reads_per_call=100, pieces=100, piece_reads=40, piece_variables=60, rounds=3000, round_reads=10
    )
    paid = True

    def __init__(self, sampler: dimod.Sampler, options: QpuOptions, device: Device | None = None) -> None:
        self.account = Account(sampler, options.budget)
        name, properties = self.account.ledger.solver_name, sampler.properties
        device = device or guarded(lambda: Device.with_properties(name, sampler.to_networkx_graph(), properties))
        super().__init__(sampler, device, options)
        self._anneal_parameters: dict[str, Any] = {}
        if self.schedule:
            self._anneal_parameters["anneal_schedule"] = [list(point) for point in self.schedule]
        elif options.anneal_time:
            self._anneal_parameters["annealing_time"] = options.anneal_time
        if self.reverses:
            self._anneal_parameters["reinitialize_state"] = True  # every read starts from the same state
        if self.schedule and "anneal_schedule" not in sampler.parameters:
            raise InputError(f"{name} takes no anneal schedule, so it can neither pause nor anneal in reverse")
        if self.reverses and not {"initial_state", "reinitialize_state"} <= sampler.parameters.keys():
            raise InputError(f"{name} takes no initial state, so it cannot anneal in reverse")
        self._timing = AccessTime(name, properties, self._anneal_parameters)
        reads = options.reads or self.effort.reads
        per_call = max(self.effort.reads_per_call, math.ceil(reads / _ADAPTIVE_CALLS))
        self._given_reads, self._learns = options.reads, options.may_adapt or self.reverses
        self.effort = replace(self.effort, reads_per_call=per_call if self._learns else reads)
        if self._timing.is_assumed:
            self.account.ledger.remark("its timing model is not known, so the run was planned with a typical one")

    @classmethod
    def typical(cls, topology: Topology, options: QpuOptions) -> "Qpu":
        """Stands in for an account's solver where there is no token. It is never sampled."""
        system = "Advantage" if topology == "pegasus" else "Advantage2"
        properties = {"chip_id": f"a typical {system} system (no token is set)", "problem_run_duration_range": [0, 1e6]}
        return cls(MockDWaveSampler(topology_type=topology, properties=properties), options, ideal_device(topology))

    def prepare_whole(self, structure: Callable[[], dimod.BQM], context: RunContext) -> None:
        """By default it makes as many anneals as it would of a single copy."""
        if self.whole:  # a paid run is planned before it is made
            return
        super().prepare_whole(structure, context)
        reads = self._given_reads or self.effort.reads * len(self.whole)
        per_call = max(_LEAST_BATCH, self._gauges, math.ceil(reads / _WHOLE_CALLS)) if self._learns else reads
        self.effort = replace(self.effort, reads=reads, reads_per_call=per_call)

    def problems_s(self, calls: Calls) -> list[float]:
        """The access time of each problem that one of these calls takes."""
        copies, all_anneals = self.shared_out(calls.reads)
        if self.whole:
            qubits = sum(len(copy.qubits) for copy in self.whole[:copies])
        elif calls.of == "rounds":
            qubits = max(len(template.qubits) for template in self.templates)
        else:
            qubits = len(self.cliques.embedding(calls.variables).qubits)
        by_gauge = self.anneals_by_problem(qubits, all_anneals)
        return [self._timing.of_problem_s(qubits, anneals) for problems in by_gauge for anneals in problems]

    def most_anneals(self, qubits: int) -> int:
        return self._timing.most_reads(qubits)

    def answers(self, problems: Iterable[Callable[[], Bools | None]]) -> list[Bools]:
        return self.account.answers(problems)

    def anneal(self, problem: ChipProblem, program: Program, request: Request) -> dimod.SampleSet | None:
        if not (program.h.any() or program.j.any()):
            return None  # every state is as good as any other
        bqm, parameters = problem.bqm, self._anneal_parameters | {"num_reads": problem.anneals}
        if problem.initial_spins is not None:
            parameters["initial_state"] = dict(zip(bqm.variables, problem.initial_spins.tolist(), strict=True))
        # auto_scale stays on, so the service also applies the limits that only some chips have.
        answer = self.account.solve(bqm, self._timing.of_problem_s(bqm.num_variables, problem.anneals), **parameters)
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
