"""Population annealing: as β rises, reads of low energy replace those of high energy."""

from collections.abc import Callable

import numpy as np

from qslice.samplers.vector.batches import Annealing, Batch, packed, samples_of
from qslice.samplers.vector.model import BinaryModel
from qslice.samplers.vector.schedule import Schedule


def anneal_population(
    annealing: Annealing, batches: list[Batch], schedule: Schedule, should_stop: Callable[[], bool]
) -> list[Batch]:
    """Anneal the batches in step, resampling their reads at each change of β.

    If stopped, it returns the finished batches; or else those past the first β; or else those furthest along.
    """
    rng = np.random.default_rng(batches[0].generators.ravel())
    for until in range(schedule.sweeps_per_beta, schedule.num_sweeps + 1, schedule.sweeps_per_beta):
        list(annealing.run(batches, schedule, until, should_stop))
        if until == schedule.num_sweeps or should_stop():
            break
        before, after = schedule.betas(until - 1, 2).clip(max=1e100)
        resample_reads(annealing.model, batches, after - before, rng)
    furthest = max(batch.sweeps_done for batch in batches)
    least = furthest if furthest == schedule.num_sweeps else min(furthest, schedule.sweeps_per_beta)
    return [batch for batch in batches if batch.sweeps_done >= least]


def resample_reads(model: BinaryModel, batches: list[Batch], rise_in_beta: float, rng: np.random.Generator) -> None:
    """Systematic resampling: each read gets its expected number of copies, rounded up or down."""
    bits = samples_of(batches)
    log_weights = -rise_in_beta * model.energies(bits)
    totals = np.cumsum(np.exp(log_weights - log_weights.max()))
    bits = bits[np.searchsorted(totals, (np.arange(len(totals)) + rng.random()) / len(totals) * totals[-1])]
    for batch in batches:
        batch.states, bits = packed(bits[: batch.reads]), bits[batch.reads :]
