"""A chip's stand-in: classical annealing on its graph, one qubit at a time. It is not hardware."""

from functools import cached_property
from typing import Any

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler

from qslice.core.arrays import Ints
from qslice.options.hardware import SimulationOptions
from qslice.samplers.backend import Effort, Request
from qslice.samplers.chip.chained import ChainedBackend
from qslice.samplers.chip.device import Device, ideal_device
from qslice.samplers.chip.programming import Program

_HOT_PER_CHAIN_COUPLING = 1.5  # from a colder start, chains stay as they were drawn


class SimulatedChip(dimod.Sampler, dimod.Structured):  # type: ignore[misc]
    """Takes what dwave-samplers' simulated annealing takes, for models on the device's graph.

    Each call programs the chip anew, with a Gaussian error of deviation `noise` on every h and J in use. Energies are
    those of the model as given.
    """

    def __init__(self, device: Device, noise: float = 0.0) -> None:
        self._device, self._noise, self._annealer = device, noise, SimulatedAnnealingSampler()

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in ("num_reads", "num_sweeps", "beta_range", "seed", "interrupt_function")}

    @property
    def properties(self) -> dict[str, Any]:
        return {"h_range": list(self._device.h_range), "extended_j_range": list(self._device.j_range)}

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
        h, j = (values + rng.normal(0, self._noise, len(values)) for values in (h, j))
        noisy = dimod.BQM.from_numpy_vectors(h, (first, second, j), 0.0, dimod.SPIN)
        spins = self._annealer.sample(noisy, seed=seed, **parameters).record.sample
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
    thread_safe = True

    def __init__(self, options: SimulationOptions) -> None:
        device = ideal_device(options.topology)
        super().__init__(SimulatedChip(device, options.noise), device, options)
        self.hot_factor = options.hot

    def anneal(self, program: Program, request: Request) -> dimod.SampleSet:
        chain_coupling = -program.j[program.embedding.in_chain].min(initial=0)
        hot = max(request.hot * program.scale, self.hot_factor * _HOT_PER_CHAIN_COUPLING * chain_coupling)
        return self.sampler.sample(
            program.bqm(),
            num_reads=request.reads,
            num_sweeps=request.sweeps,
            beta_range=(1 / hot, 1 / (request.cold * program.scale)),
            seed=request.seed,
            interrupt_function=request.should_stop,
        )

    def summary(self) -> dict[str, Any]:
        summary = super().summary()
        remark = f"a classical simulation of the hardware path on an ideal {self.device.name}, not hardware"
        return summary | {"simulated": True, "remarks": [remark, *summary["remarks"]]}
