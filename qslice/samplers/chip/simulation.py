"""A chip's stand-in: classical annealing on its graph, one qubit at a time. It is not hardware."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import dimod
import numpy as np
from dwave.samplers import RotorModelAnnealingSampler, SimulatedAnnealingSampler

from qslice.core.arrays import Ints
from qslice.core.context import RunContext
from qslice.options.hardware import SimulationOptions
from qslice.samplers.backend import Effort, Request
from qslice.samplers.chip.chained import ChainedBackend, ChipProblem
from qslice.samplers.chip.device import Device, ideal_device
from qslice.samplers.chip.programming import Program
from qslice.samplers.chip.schedule import TYPICAL_LIMITS, USUAL_SCHEDULE
from qslice.samplers.noise import as_programmed
from qslice.samplers.vector.lanes import LANES
from qslice.samplers.vector.sampler import VectorSampler

# Of the strongest chain: from a colder start, chains stay as they were drawn. A whole QUBO's is far above its others.
_HOT_PER_CHAIN_COUPLING, _WHOLE_HOT_PER_CHAIN_COUPLING = 1.5, 0.5
_HALF_TURN = 128  # Ocean keeps an angle in a byte
_ROTOR_COLDER = 2  # than the last temperature of thermal annealing, as rotors freeze before the end
_ROTOR_SWEEPS = 4  # a rotor needs several steps where a spin needs one flip
_WHOLE_READS, _WHOLE_BATCH, _WHOLE_SWEEPS = 1024, 32, 1500  # the sweeps are for each qubit of a mean chain
_ROTOR_WHOLE_READS, _ROTOR_WHOLE_SWEEPS = 256, 200  # Ocean's rotors are far slower
_SWEEPS = ("sweeps", "piece_sweeps", "round_sweeps")


def _anneal_rotors(bqm: dimod.BQM, **parameters: Any) -> dimod.SampleSet:
    """Ocean's spin-vector Monte Carlo (arXiv:1401.7087), in which each qubit is an angle in a plane."""
    # Steps that shrink with the transverse field freeze the rotors late in the anneal, as a chip's qubits freeze.
    reads = RotorModelAnnealingSampler().sample(
        bqm, proposal_acceptance_criteria="MetropolisTF", project_states=(False, False), **parameters
    )
    # Ocean draws each spin at random about its angle, which would break chains that are whole.
    spins = np.where(np.cos(np.pi * (reads.info["rotor_states"] / _HALF_TURN)) > 0, 1, -1).astype(np.int8)
    return dimod.SampleSet.from_samples_bqm((spins, reads.variables), bqm)


class SimulatedChip(dimod.Sampler, dimod.Structured):  # type: ignore[misc]
    """Samples models on the device's graph with `anneal`, which is dwave-samplers' simulated annealing by default.

    Each call programs the chip anew: every h and J in use is rounded to `bits` over the chip's range, and gets a
    Gaussian error of deviation `noise`. Energies are those of the model as given.
    """

    def __init__(self, device: Device, noise: float = 0.0, bits: int | None = None) -> None:
        self._device, self._noise, self._bits = device, noise, bits
        self.anneal: Callable[..., dimod.SampleSet] = SimulatedAnnealingSampler().sample

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in ("num_reads", "num_sweeps", "beta_range", "seed", "interrupt_function")}

    @property
    def properties(self) -> dict[str, Any]:
        return TYPICAL_LIMITS | {"h_range": list(self._device.h_range), "extended_j_range": list(self._device.j_range)}

    @cached_property
    def nodelist(self) -> list[int]:
        return sorted(self._device.graph)

    @cached_property
    def edgelist(self) -> list[tuple[int, int]]:
        return sorted((min(coupler), max(coupler)) for coupler in self._device.graph.edges)

    @cached_property
    def _coupler_keys(self) -> Ints:
        return np.sort(self._keys(*np.array(list(self._device.graph.edges)).T))

    def _keys(self, first: Ints, second: Ints) -> Ints:
        return np.minimum(first, second) * (self.nodelist[-1] + 1) + np.maximum(first, second)

    def sample(self, bqm: dimod.BQM, seed: int | None = None, **parameters: Any) -> dimod.SampleSet:
        qubits = list(bqm.variables)
        h, (first, second, j), _ = bqm.spin.to_numpy_vectors(qubits)
        if not all(map(self._device.graph.has_node, qubits)):
            raise dimod.exceptions.BinaryQuadraticModelStructureError(f"{self._device.name} lacks some of its qubits")
        used, known = self._keys(*np.array(qubits, dtype=np.int64)[np.stack([first, second])]), self._coupler_keys
        if (known.take(np.searchsorted(known, used), mode="clip") != used).any():
            raise dimod.exceptions.BinaryQuadraticModelStructureError(f"{self._device.name} lacks some of its couplers")
        rng = np.random.default_rng(seed)
        h = as_programmed(h, max(map(abs, self._device.h_range)), self._noise, self._bits, rng)
        j = as_programmed(j, max(map(abs, self._device.j_range)), self._noise, self._bits, rng)
        noisy = dimod.BQM.from_numpy_vectors(h, (first, second, j), 0.0, dimod.SPIN)
        spins = self.anneal(noisy, seed=seed, **parameters).record.sample
        values = spins if bqm.vartype is dimod.SPIN else (spins + 1) // 2
        return dimod.SampleSet.from_samples_bqm((values, qubits), bqm, sort_labels=False)


class Simulation(ChainedBackend):
    effort = Effort(
        reads=200,
        sweeps=3000,
        reads_per_call=6,
        pieces=1500,
        decomposed_pieces=800,
        piece_reads=3,
        piece_sweeps=300,
        piece_variables=80,
        rounds=1000,
        round_reads=10,
        round_sweeps=40,
    )

    def __init__(self, options: SimulationOptions) -> None:
        device, self._rotors = ideal_device(options.topology), options.simulation == "rotor"
        super().__init__(SimulatedChip(device, options.noise or 0.0, options.bits), device, options)
        if self._rotors:
            self.sampler.anneal = _anneal_rotors
        self._has_given_betas = options.beta_range is not None
        self.hot_factor = options.hot
        self.thread_safe = not self.reverses  # a call may begin from the one before
        self._longer = (self.schedule or USUAL_SCHEDULE)[-1][0] / USUAL_SCHEDULE[-1][0]
        self._longer *= _ROTOR_SWEEPS if self._rotors else 1
        sweeps = {name: math.ceil(self._longer * getattr(self.effort, name)) for name in _SWEEPS}
        self.effort = replace(self.effort, **sweeps)

    def prepare_whole(self, structure: Callable[[], dimod.BQM], context: RunContext) -> None:
        """A simulation pays for each qubit, so it first fills the vector sampler's lanes, and only then the chip."""
        super().prepare_whole(structure, context)
        reads, sweeps = (_ROTOR_WHOLE_READS, _ROTOR_WHOLE_SWEEPS) if self._rotors else (_WHOLE_READS, _WHOLE_SWEEPS)
        sweeps = math.ceil(self._longer * sweeps * self.whole[0].chain_lengths.mean())
        batch = max(_WHOLE_BATCH, self._gauges)
        self.effort = replace(self.effort, reads=reads, reads_per_call=batch, sweeps=sweeps)
        if not self._rotors:
            with context.paused():  # numba loads or compiles its kernels
                VectorSampler().sample(dimod.BQM({0: 0.1}, {(0, 1): 0.3}, 0, "SPIN"), beta_range=(1, 1e12))
            self.sampler.anneal, self.least_anneals = partial(VectorSampler().sample, num_threads=1), LANES

    def betas(self, program: Program, request: Request) -> list[float] | None:
        """Unless they are given, the anneal starts hot enough to break the strongest chain."""
        if self._rotors:
            return None
        chain_coupling = -program.j[program.embedding.in_chain].min(initial=0) / program.scale
        share = _WHOLE_HOT_PER_CHAIN_COUPLING if self.whole else _HOT_PER_CHAIN_COUPLING
        least_hot = 0.0 if self._has_given_betas else self.hot_factor * share * float(chain_coupling)
        return [1 / least_hot if least_hot > request.hot else request.beta_range[0], request.beta_range[1]]

    def anneal(self, problem: ChipProblem, program: Program, request: Request) -> dimod.SampleSet:
        parameters = self._fields(program, request)
        if problem.initial_spins is not None:
            spins = np.tile(problem.initial_spins.astype(np.int8), (problem.anneals, 1))
            parameters["initial_states"] = spins, range(len(program.h))
        return self.sampler.sample(
            problem.bqm,
            num_reads=problem.anneals,
            beta_schedule_type="custom",
            seed=problem.seed,
            interrupt_function=request.should_stop,
            **parameters,
        )

    def _fields(self, program: Program, request: Request) -> dict[str, Any]:
        """What each sweep is made under. The sweeps are spread evenly over the schedule's time."""
        times, fractions = np.array(self.schedule or USUAL_SCHEDULE).T
        s = np.interp(np.linspace(times[-1], 0, request.sweeps)[::-1], times, fractions)
        if betas := self.betas(program, request):
            return {"beta_schedule": betas[0] * (betas[1] / betas[0]) ** s / program.scale}
        beta = _ROTOR_COLDER * request.beta_range[1] / program.scale
        return {"Hp_field": beta * s**2, "Hd_field": beta * (1 - s) ** 4}

    def summary(self) -> dict[str, Any]:
        summary = super().summary()
        model = " with rotors" if self._rotors else ""
        remark = f"a classical simulation{model} of the hardware path on an ideal {self.device.name}, not hardware"
        return summary | {"simulated": True, "remarks": [remark, *summary["remarks"]]}
