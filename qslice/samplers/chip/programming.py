"""From a QUBO to the fields and couplings that a device is programmed with."""

from collections.abc import Sequence
from dataclasses import dataclass

import dimod
import numpy as np
from dwave.samplers import SteepestDescentSolver

from qslice.core.arrays import Bools, Floats, Ints
from qslice.samplers.chip.device import Device, Range
from qslice.samplers.chip.embedding import Embedding

# Tuned on generated scenarios: at most a few chains in a hundred break, and the rest can move.
_STRENGTH_PER_STRAIN, _STRENGTH_PER_STRAIN_OF_MOVE = 0.42, 0.35
_LEAST_STRAIN_SHARE, _USUAL_LENGTH, _POWER_OF_LENGTH = 0.5, 3, 0.15
_LEAST_STRENGTH_PER_MARGIN = 0.1
_DENSITY_RANGE = (0.03, 0.5)
_DESCENTS, _MEASURED_DENSITY_RANGE = 64, (0.05, 0.95)


@dataclass(frozen=True, eq=False)
class Program:
    """An Ising model on an embedding's qubits. While no chain is broken, its energy is `scale`·QUBO + a constant,
    apart from any linear terms that were clipped."""

    embedding: Embedding
    h: Floats
    j: Floats
    scale: float

    def bqm(self, flipped: Bools | None = None) -> dimod.BQM:
        """Under a gauge, each `flipped` qubit stands for the opposite of its spin: h′ = g·h and J′ = g·g·J."""
        signs = np.ones(len(self.h)) if flipped is None else np.where(flipped, -1.0, 1.0)
        couplings = (*self.embedding.couplers, self.j * signs[self.embedding.couplers].prod(axis=0))
        labels = self.embedding.qubits.tolist()
        return dimod.BQM.from_numpy_vectors(self.h * signs, couplings, 0.0, dimod.SPIN, variable_order=labels)


def make_program(
    bqm: dimod.BQM,
    embedding: Embedding,
    device: Device,
    chain_strength: float,
    margin: float | None = None,
    density: Floats | None = None,
) -> Program:
    """`bqm` is binary, with variables 0 to n − 1. `chain_strength` is a multiple of the derived strength.

    With `density`, the chance that each variable is 1, each chain gets a strength that follows its own strain.
    So it does with `margin`, and then a linear term that outweighs all of its variable's couplings by more than
    `margin` is clipped to that: the lowest states stay the same, and the rest need not be scaled down so far.
    With neither, it is taken for a penalty model on a clique: few variables are 1, and all chains bear a like strain.
    """
    linear, (first, second, biases), _ = bqm.to_numpy_vectors(range(bqm.num_variables))
    size, own, other, coupling = len(linear), np.r_[first, second], np.r_[second, first], np.tile(biases, 2)

    def summed(values: Floats) -> Floats:
        """Over each variable's couplings."""
        return np.bincount(own, values, size).astype(float)

    embedding = embedding.trimmed(_at_couplers(own, other, coupling, embedding) != 0)
    low, high = embedding.variable[embedding.couplers]
    _, pair, couplers_of_pair = np.unique(low * size + high, return_inverse=True, return_counts=True)
    j = _at_couplers(own, other, coupling, embedding) / couplers_of_pair[pair] / 4
    # Each coupling is balanced, on its own qubits, against the other variable's usual value. Only departures from
    # that then strain a chain, so weaker chains hold, and those are easier to move.
    is_measured = density is not None
    if density is None:
        density = _usual_values(linear, summed(coupling)) if margin is None else np.full(size, 0.5)
    strain = np.sqrt(summed(coupling**2 * (density * (1 - density))[other]))
    if is_measured:
        strength = _STRENGTH_PER_STRAIN * np.maximum(strain, _LEAST_STRAIN_SHARE * np.median(strain))
        strength *= (embedding.chain_lengths / _USUAL_LENGTH) ** _POWER_OF_LENGTH  # more places in which to break
    elif margin is None:
        strength = np.full(size, _STRENGTH_PER_STRAIN * strain.mean())
    else:
        strength = np.maximum(_STRENGTH_PER_STRAIN_OF_MOVE * strain, _LEAST_STRENGTH_PER_MARGIN * margin)
        linear = linear.clip(-summed(coupling.clip(min=0)) - margin, -summed(coupling.clip(max=0)) + margin)
    balance = np.concatenate([j * (1 - 2 * density[high]), j * (1 - 2 * density[low])])
    h = ((linear + summed(coupling * density[other])) / embedding.chain_lengths / 2)[embedding.variable]
    h += np.bincount(embedding.couplers.ravel(), balance, len(h))
    j = np.where(embedding.in_chain, -chain_strength * strength[low], j)
    excess = max(
        _excess(h, device.h_range),
        _excess(j, device.j_range),
        _excess(embedding.per_qubit(j), device.qubit_coupling_range or (-np.inf, np.inf)),
    )
    excess = excess or 1.0
    return Program(embedding, (h / excess).clip(*device.h_range), (j / excess).clip(*device.j_range), 1 / excess)


def program_copies(bqm: dimod.BQM, copies: Sequence[Embedding], device: Device, chain_strength: float) -> Program:
    """The same QUBO on each of `copies`. Variable v of copy c is the program's variable c·n + v."""
    size = bqm.num_variables
    linear, (first, second, biases), _ = bqm.to_numpy_vectors(range(size))
    shifts = np.arange(len(copies)).repeat(len(biases)) * size
    couplings = [np.tile(ends, len(copies)) + shifts for ends in (first, second)]
    tiled = dimod.BQM.from_numpy_vectors(
        np.tile(linear, len(copies)), (*couplings, np.tile(biases, len(copies))), 0.0, dimod.BINARY
    )
    density = np.tile(_densities(bqm), len(copies))
    return make_program(tiled, Embedding.side_by_side(copies), device, chain_strength, density=density)


def _densities(bqm: dimod.BQM) -> Floats:
    """How often each variable is 1 in a local minimum. It tells one-hot bits from those of a wall or of a number.

    Only these means are used, and they leave the energy of every state with whole chains as it is.
    """
    minima = SteepestDescentSolver().sample(bqm, num_reads=_DESCENTS, seed=0)
    return minima.record.sample.mean(axis=0)[np.argsort(list(minima.variables))].clip(*_MEASURED_DENSITY_RANGE)


def _at_couplers(own: Ints, other: Ints, coupling: Floats, embedding: Embedding) -> Floats:
    """The coupling of the two variables that each coupler joins, or 0."""
    size, (low, high) = len(embedding.chain_lengths), embedding.variable[embedding.couplers]
    keys, wanted = np.append(own.astype(np.int64) * size + other, size**2), low * size + high
    order = np.argsort(keys)
    found = order[np.searchsorted(keys, wanted, sorter=order)]
    return np.where(keys[found] == wanted, np.append(coupling, 0)[found], 0.0)


def _usual_values(linear: Floats, total: Floats) -> Floats:
    """For each variable, the share of its neighbours that must be 1 to cancel its own bias."""
    return np.divide(-linear, total, out=np.zeros(len(linear)), where=total > 0).clip(*_DENSITY_RANGE)


def _excess(values: Floats, allowed: Range) -> float:
    """How many times too large the values are."""
    return float(max(values.min(initial=0) / allowed[0], values.max(initial=0) / allowed[1]))
