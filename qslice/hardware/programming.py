"""From a QUBO to the fields and couplings that a device is programmed with."""

from dataclasses import dataclass, replace

import dimod
import numpy as np

from qslice.arrays import Floats
from qslice.hardware.device import Device, Range
from qslice.hardware.embedding import Embedding

_STRENGTH_PER_PULL = 1 / 3  # tuned on generated scenarios: a few chains in a hundred break, and the rest can still move


@dataclass(frozen=True, eq=False)
class Program:
    """An Ising model on an embedding's qubits. While no chain is broken, its energy is `scale`·QUBO + a constant."""

    embedding: Embedding
    h: Floats
    j: Floats
    scale: float

    def bqm(self) -> dimod.BQM:
        couplings, labels = (*self.embedding.couplers, self.j), self.embedding.qubits.tolist()
        return dimod.BQM.from_numpy_vectors(self.h, couplings, 0.0, dimod.SPIN, variable_order=labels)

    def with_noise(self, deviation: float, rng: np.random.Generator) -> "Program":
        """Independent Gaussian errors on every field and coupling in use, as one programming of a device has."""
        h, j = (values + rng.normal(0, deviation, len(values)) for values in (self.h, self.j))
        return replace(self, h=h, j=j)


def make_program(bqm: dimod.BQM, embedding: Embedding, device: Device, chain_strength: float) -> Program:
    """`bqm` is binary, with variables 0 to n − 1. `chain_strength` is a multiple of the derived strength."""
    linear, (first, second, biases), _ = bqm.to_numpy_vectors(range(bqm.num_variables))
    quadratic = np.zeros((len(linear), len(linear)))
    quadratic[first, second] = quadratic[second, first] = biases
    embedding = embedding.trimmed(quadratic != 0)
    low, high = embedding.variable[embedding.couplers]
    pair = low * len(linear) + high
    j = quadratic[low, high] / np.bincount(pair)[pair] / 4
    # The biases are shared out before the change to spins. A qubit is then pulled from its chain only by variables
    # that are 1, which few are, so much weaker chains hold.
    h = (linear / embedding.chain_lengths / 2)[embedding.variable] + embedding.per_qubit(j)
    j = np.where(embedding.in_chain, -chain_strength * _derived_strengths(linear, quadratic)[low], j)
    excess = max(
        _excess(h, device.h_range),
        _excess(j, device.j_range),
        _excess(embedding.per_qubit(j), device.qubit_coupling_range or (-np.inf, np.inf)),
    )
    excess = excess or 1.0
    return Program(embedding, (h / excess).clip(*device.h_range), (j / excess).clip(*device.j_range), 1 / excess)


def _derived_strengths(linear: Floats, quadratic: Floats) -> Floats:
    """Each chain's, from how hard part of it can be pulled to 1: by its own bias, and by the couplings that reward."""
    pull = np.abs(linear) - np.minimum(quadratic, 0).sum(axis=1)
    typical_coupling = np.abs(quadratic).sum(axis=1) / (quadratic != 0).sum(axis=1).clip(1)
    return _STRENGTH_PER_PULL * np.maximum(pull, typical_coupling / 2)


def _excess(values: Floats, allowed: Range) -> float:
    """How many times too large the values are."""
    return float(max(values.min(initial=0) / allowed[0], values.max(initial=0) / allowed[1]))
