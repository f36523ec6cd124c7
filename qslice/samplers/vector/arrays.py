"""Annealing a model given as arrays, for callers that make thousands of small calls and have checked their input."""

import dimod
import numpy as np

from qslice.samplers.backend import QuboArrays, Request
from qslice.samplers.vector.batches import Annealing, Reads, samples_of
from qslice.samplers.vector.model import NO_SUMS, BinaryModel
from qslice.samplers.vector.sampler import make_sampleset
from qslice.samplers.vector.schedule import Schedule


def anneal_arrays(arrays: QuboArrays, request: Request) -> dimod.SampleSet | None:
    """The reads that `VectorSampler` would give on one thread, without a dimod model; or None if they were stopped."""
    linear, first, second, coupling = arrays
    model = BinaryModel(linear, first.astype(np.int32), second.astype(np.int32), coupling, NO_SUMS, NO_SUMS)
    schedule = Schedule("geometric", np.array(request.beta_range, dtype=float), request.sweeps, 1)
    initial = np.zeros((request.reads if request.from_zero else 0, len(linear)), dtype=bool)
    annealing = Annealing(model, Reads(request.reads, request.seed, initial), request.sweeps)
    batches = list(annealing.batches())
    for batch in batches:
        if annealing.anneal(batch, schedule, request.sweeps, request.should_stop).sweeps_done < request.sweeps:
            return None
    bits = samples_of(batches)
    # einsum, because a threaded BLAS would take the cores from the annealing.
    energies = np.einsum("rv,v->r", bits, linear) + np.einsum("rc,c->r", bits[:, first] & bits[:, second], coupling)
    return make_sampleset(bits, range(len(linear)), energies, {"num_sweeps": request.sweeps}, dimod.BINARY)
