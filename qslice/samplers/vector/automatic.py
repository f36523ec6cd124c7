"""`num_sweeps="auto"`: a short trial finds the temperatures, and the clock then drives the schedule."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qslice.core.arrays import Floats
from qslice.core.compile_time import clock_s
from qslice.samplers.vector.batches import SHORTEST_STRETCH, Annealing, Batch, Reads, samples_of
from qslice.samplers.vector.elimination import reduced, unreduced
from qslice.samplers.vector.lanes import LANES
from qslice.samplers.vector.model import BinaryModel
from qslice.samplers.vector.population import resample_reads
from qslice.samplers.vector.schedule import Schedule, Stop

_TRIAL_SHARE = 0.15  # of the time, at most
_TRIAL_RATIO, _TRIAL_STEPS = 1.25, 80  # from one β of the trial to the next, unless that makes more steps
# To settle at each β, and as many again to see how far the reads move. Odd, since a hot sweep flips nearly every bit.
_TRIAL_SWEEPS = 9
_FORGETTING = 0.7  # of the distance between two reads
_THERMAL_SHARE = 0.02
_QUENCH_FACTOR = 4  # times the default's last β, which still leaves 1% of reads excited
_FROZEN, _SMALL_COUPLINGS = 16, 0.05  # a guessed last β, times that quantile of the couplings
_STAGES, _SHORTEST_STAGE_S = 60, 0.005
_FILLED_SHARE, _QUENCH_SHARE = 0.98, 0.01  # of the time


def anneal_automatically(
    model: BinaryModel, reads: Reads, schedule: Schedule, stop: Stop, *, tune: bool, resample: bool
) -> tuple[Any, dict[str, Any]]:
    """The reads' bits, and entries for the sample set's `info`. Only the ends and the kind of `schedule` matter.

    With `tune`, those ends are the widest to consider, the model is reduced, and the reads are quenched at the end.
    """
    reduction = reduced(model) if tune else unreduced(model)
    annealing = Annealing(reduction.model, reads._replace(initial=reads.initial[:, reduction.kept]), math.inf)
    batches, quench_beta = list(annealing.batches()), None
    if tune:
        quench_beta = _QUENCH_FACTOR * schedule.points[1]
        ends = _trial_range(annealing, batches[0], schedule.points.tolist(), stop.deadline_s)
        schedule = replace(schedule, points=np.array(ends))
    batches = _anneal_in_stages(annealing, batches, schedule, quench_beta, stop, resample)
    return reduction.completed(samples_of(batches)), {
        "beta_range": schedule.points.tolist(),
        "num_sweeps": min(batch.sweeps_done for batch in batches),
        "num_eliminated": reduction.num_eliminated,
    }


def _trial_range(annealing: Annealing, batch: Batch, widest: Sequence[float], deadline_s: float) -> list[float]:
    """The part of `widest` in which annealing has work to do, from a quick anneal with `batch`'s random numbers.

    It starts at the last β where reads still forget where they were: a few sweeps move a read nearly as far as it
    is from other reads. It ends where β times the energy still to be lost has fallen for good to a fiftieth of its
    peak. If there is no time for that, the range is guessed.
    """
    hot, cold = widest
    end_s = clock_s() + _TRIAL_SHARE * (deadline_s - clock_s())
    rng = np.random.default_rng(batch.generators.ravel())
    states = rng.integers(2**LANES, size=len(batch.states), dtype=np.uint16)
    batch = Batch(LANES, states, batch.generators, is_first=True)
    steps = min(_TRIAL_STEPS, 2 + int(abs(math.log(cold / hot)) / math.log(_TRIAL_RATIO)))
    betas, is_fluid, last = np.geomspace(hot, cold, steps).tolist(), True, np.zeros(0)
    energies: list[Floats] = []
    for beta in betas:
        schedule, batch.sweeps_done = Schedule("linear", np.full(2, beta), 2 * _TRIAL_SWEEPS, 1), 0
        before = annealing.anneal(batch, schedule, _TRIAL_SWEEPS, lambda: clock_s() > end_s).samples()
        after = annealing.anneal(batch, schedule, 2 * _TRIAL_SWEEPS, lambda: clock_s() > end_s).samples()
        if clock_s() > end_s:
            if len(energies) < 2 or (energies[-1] != energies[-2]).any():
                return _guessed_range(annealing.model, hot, cold)
            break  # the reads had frozen
        moved, apart = np.count_nonzero(after != before), np.count_nonzero(after != np.roll(before, 1, axis=0))
        is_fluid = is_fluid and bool(moved > _FORGETTING * apart)
        hot = beta if is_fluid else hot
        energies.append(energies[-1] if np.array_equal(after, last) else annealing.model.energies(after))
        last = after
    thermal = betas[: len(energies)] * (np.array(energies) - energies[-1]).mean(axis=1)
    warm_steps = np.flatnonzero(thermal >= _THERMAL_SHARE * thermal.max())
    return [hot, max(hot, betas[min(warm_steps[-1] + 1, steps - 1)])]


def _guessed_range(model: BinaryModel, hot: float, cold: float) -> list[float]:
    """Within `hot` and `cold`. Those follow the most extreme coefficients, which in a large model are far from typical.

    A spin glass freezes near β = 2/s, where s is the spread of a flip's cost in random states.
    """
    sizes = np.abs(model.coupling[model.coupling != 0])
    if not len(sizes) or len(model.sums.index) or len(model.inequalities.index):
        return [hot, cold]
    spread = math.sqrt((sizes**2).sum() / (2 * len(model.linear)))
    cold = max(hot, min(cold, _FROZEN / float(np.quantile(sizes, _SMALL_COUPLINGS))))
    return [min(cold, max(hot, 1 / spread)) if spread else hot, cold]


def _anneal_in_stages(
    annealing: Annealing, batches: list[Batch], course: Schedule, quench_beta: float | None, stop: Stop, resample: bool
) -> list[Batch]:
    """Anneal in stages, so that β goes from one end of `course` to the other as the time passes.

    Each stage has as many sweeps as the speed of the one before allows, so a busy machine makes fewer sweeps but
    still ends cold and on time. A last few sweeps cool on to `quench_beta`, if that is given.
    Batches that there was no time to sweep are dropped.
    """
    began_s, rng = clock_s(), np.random.default_rng(batches[0].generators.ravel())
    whole_s = max(1e-9, (stop.deadline_s - began_s) * (_FILLED_SHARE - (_QUENCH_SHARE if quench_beta else 0)))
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
        speed = run_stage(stage, stop.is_due)
        batches = [batch for batch in batches if batch.sweeps_done]
        if stop.is_asked():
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
        run_stage(Schedule("geometric", np.array([last_beta, quench_beta]), sweeps, 1), stop.is_asked)
    return batches
