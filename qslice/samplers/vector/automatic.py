"""`num_sweeps="auto"`: a short trial finds the temperatures, and the clock then drives the schedule."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from qslice.core.compile_time import clock_s
from qslice.samplers.vector.batches import SHORTEST_STRETCH, Annealing, Batch
from qslice.samplers.vector.lanes import LANES
from qslice.samplers.vector.population import resample_reads
from qslice.samplers.vector.schedule import Schedule

_TRIAL_SHARE = 0.15  # of the time, at most
_TRIAL_RATIO, _TRIAL_STEPS = 1.25, 80  # from one β of the trial to the next, unless that makes more steps
# To settle at each β, and as many again to see how far the reads move. Odd, since a hot sweep flips nearly every bit.
_TRIAL_SWEEPS = 9
_FORGETTING = 0.7  # of the distance between two reads
_THERMAL_SHARE = 0.02
_QUENCH_FACTOR = 4  # times the default's last β, which still leaves 1% of reads excited
_STAGES, _SHORTEST_STAGE_S = 60, 0.005
_FILLED_SHARE, _QUENCH_SHARE = 0.98, 0.01  # of the time


def tried_schedule(annealing: Annealing, batch: Batch, default: Schedule, deadline_s: float) -> tuple[Schedule, float]:
    """The `default` schedule with the ends that a trial finds, and a β at which nothing thermal is left."""
    ends = _trial_range(annealing, batch, default.points.tolist(), deadline_s)
    return replace(default, points=np.array(ends)), _QUENCH_FACTOR * default.points[1]


def _trial_range(annealing: Annealing, batch: Batch, widest: Sequence[float], deadline_s: float) -> list[float]:
    """The part of `widest` in which annealing has work to do, from a quick anneal with `batch`'s random numbers.

    It starts at the last β where reads still forget where they were: a few sweeps move a read nearly as far as it
    is from other reads. It ends where β times the energy still to be lost has fallen for good to a fiftieth of its
    peak. An end that there is no time to find stays as it is.
    """
    hot, cold = widest
    end_s = clock_s() + _TRIAL_SHARE * (deadline_s - clock_s())
    rng = np.random.default_rng(batch.generators.ravel())
    states = rng.integers(2**LANES, size=len(batch.states), dtype=np.uint16)
    batch = Batch(LANES, states, batch.generators, is_first=True)
    steps = min(_TRIAL_STEPS, 2 + int(abs(math.log(cold / hot)) / math.log(_TRIAL_RATIO)))
    betas, energies, is_fluid = np.geomspace(hot, cold, steps).tolist(), [], True
    for beta in betas:
        schedule, batch.sweeps_done = Schedule("linear", np.full(2, beta), 2 * _TRIAL_SWEEPS, 1), 0
        before = annealing.anneal(batch, schedule, _TRIAL_SWEEPS, lambda: clock_s() > end_s).samples()
        after = annealing.anneal(batch, schedule, 2 * _TRIAL_SWEEPS, lambda: clock_s() > end_s).samples()
        if clock_s() > end_s:
            return [hot, cold]
        moved, apart = np.count_nonzero(after != before), np.count_nonzero(after != np.roll(before, 1, axis=0))
        is_fluid = is_fluid and moved > _FORGETTING * apart
        hot = beta if is_fluid else hot
        energies.append(annealing.model.energies(after))
    thermal = betas * (np.array(energies) - energies[-1]).mean(axis=1)
    warm_steps = np.flatnonzero(thermal >= _THERMAL_SHARE * thermal.max())
    return [hot, max(hot, betas[min(warm_steps[-1] + 1, steps - 1)])]


def anneal_until(
    annealing: Annealing,
    batches: list[Batch],
    course: Schedule,
    quench_beta: float | None,
    deadline_s: float,
    is_interrupted: Callable[[], bool],
    resample: bool,
) -> list[Batch]:
    """Anneal in stages, so that β goes from one end of `course` to the other as the time passes.

    Each stage has as many sweeps as the speed of the one before allows, so a busy machine makes fewer sweeps but
    still ends cold and on time. A last few sweeps cool on to `quench_beta`, if that is given.
    Batches that there was no time to sweep are dropped.
    """
    began_s, rng = clock_s(), np.random.default_rng(batches[0].generators.ravel())
    whole_s = max(1e-9, (deadline_s - began_s) * (_FILLED_SHARE - (_QUENCH_SHARE if quench_beta else 0)))
    stage_s = min(whole_s / 4, max(whole_s / _STAGES, _SHORTEST_STAGE_S))

    def run_stage(schedule: Schedule, should_stop: Callable[[], bool]) -> float:
        """Returns the sweeps a second."""
        stage_began_s, parts = clock_s(), [replace(batch, sweeps_done=0) for batch in batches]  # they share states
        list(annealing.run(parts, schedule, schedule.num_sweeps, should_stop))
        for batch, part in zip(batches, parts, strict=True):
            batch.sweeps_done += part.sweeps_done
        return schedule.num_sweeps / max(1e-9, clock_s() - stage_began_s)

    sweeps, reached, last_beta = 1, 0.0, course.beta_at(0.0)
    while True:
        stage = replace(course, points=np.array([last_beta, course.beta_at(reached)]), num_betas=sweeps)
        speed = run_stage(stage, lambda: clock_s() >= deadline_s or is_interrupted())
        batches = [batch for batch in batches if batch.sweeps_done]
        if is_interrupted():
            return batches
        if resample and reached < 1:
            resample_reads(annealing.model, batches, stage.points[1] - last_beta, rng)
        last_beta, spent_s = stage.points[1], clock_s() - began_s
        if reached >= 1:
            break
        sweeps = min(10 * sweeps, max(SHORTEST_STRETCH, int(speed * stage_s)))
        reached = min(1.0, (spent_s + sweeps / speed) / whole_s)
        sweeps = max(1, min(sweeps, int(speed * (whole_s - spent_s))))
    if quench_beta:
        sweeps = max(min(SHORTEST_STRETCH, batches[0].sweeps_done), int(speed * _QUENCH_SHARE * whole_s))
        run_stage(Schedule("geometric", np.array([last_beta, quench_beta]), sweeps, 1), is_interrupted)
    return batches
