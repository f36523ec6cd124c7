"""Population annealing: as β rises, reads of low energy replace those of high energy."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from qslice.core.arrays import Floats, Ints
from qslice.samplers.vector.batches import Annealing, Batch, packed
from qslice.samplers.vector.model import penalty_energies


def anneal_population(
    annealing: Annealing, batches: list[Batch], threads: int, should_stop: Callable[[], bool]
) -> list[Batch]:
    """Anneal the batches in step, resampling their reads at each change of β.

    If stopped, it returns the finished batches; or else those past the first β; or else those furthest along.
    """
    model, schedule = annealing.model, annealing.schedule
    sums, size = model.sums, len(model.linear)
    couplings = sparse.csr_array((model.coupling, (model.first, model.second)), (size, size))
    linear = model.linear - sums.linear_terms(size)  # squaring a sum brings these back
    rng = np.random.default_rng(batches[0].generators.ravel())
    for until in range(schedule.sweeps_per_beta, schedule.num_sweeps + 1, schedule.sweeps_per_beta):
        list(annealing.run(batches, threads, should_stop, until))
        if until == schedule.num_sweeps or should_stop():
            break
        bits = np.concatenate([batch.samples() for batch in batches])
        states = np.ascontiguousarray(bits.T, dtype=float)
        # einsum, because a threaded BLAS would take the cores from the annealing.
        energies = np.einsum("vr,vr->r", states, couplings @ states + linear[:, None])
        energies += penalty_energies(sums, model.inequalities, states.T)
        before, after = schedule.betas(until - 1, 2).clip(max=1e100)
        bits = bits[_survivors((before - after) * energies, rng)]
        for batch in batches:
            batch.states, bits = packed(bits[: batch.reads]), bits[batch.reads :]
    furthest = max(batch.sweeps_done for batch in batches)
    least = furthest if furthest == schedule.num_sweeps else min(furthest, schedule.sweeps_per_beta)
    return [batch for batch in batches if batch.sweeps_done >= least]


def _survivors(log_weights: Floats, rng: np.random.Generator) -> Ints:
    """Systematic resampling: each read gets its expected number of copies, rounded up or down."""
    totals = np.cumsum(np.exp(log_weights - log_weights.max()))
    return np.searchsorted(totals, (np.arange(len(totals)) + rng.random()) / len(totals) * totals[-1])
