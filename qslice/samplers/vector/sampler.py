"""The dimod sampler: its parameters in, and a sample set out."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from inspect import signature
from typing import Any, Literal

import dimod
import numpy as np
from dimod.exceptions import SamplerUnknownArgWarning
from dimod.variables import Variables

from qslice.core.context import available_cores
from qslice.core.errors import InputError, unknown
from qslice.samplers.vector.automatic import anneal_automatically
from qslice.samplers.vector.batches import Annealing, Batch, Reads, batch_reads, samples_of
from qslice.samplers.vector.model import (
    BinaryModel,
    Constraint,
    Sums,
    binary_model,
    default_beta_range,
    penalty_energies,
    read_sums,
    sweep_order,
)
from qslice.samplers.vector.population import anneal_population
from qslice.samplers.vector.schedule import SCHEDULE_TYPES, Schedule, Stop, make_schedule, whole_number

_GENERATORS = ("none", "tile", "random")
_CRITERIA = ("metropolis", "gibbs")


class VectorSampler(dimod.Sampler):  # type: ignore[misc]
    """Simulated annealing of any binary quadratic model, 16 reads at a time in the processor's vector lanes.

    It can stand in for dwave-neal's `SimulatedAnnealingSampler`. It also takes squared sums and inequalities without
    expanding them, and can fit its schedule to a time limit. It has no settings: they are all arguments of `sample`.

    Example:
        >>> import dimod, qslice
        >>> triangle = dimod.BQM.from_ising({}, {"ab": 1, "bc": 1, "ca": 1})
        >>> float(qslice.VectorSampler().sample(triangle, num_reads=16, seed=1).first.energy)
        -1.0
    """

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords of `sample`, each with the `properties` that bear on it."""
        return {name: ["beta_schedule_options"] if name == "beta_schedule_type" else [] for name in _PARAMETERS}

    @property
    def properties(self) -> dict[str, Any]:
        """The values that `beta_schedule_type` may take, under "beta_schedule_options"."""
        return {"beta_schedule_options": SCHEDULE_TYPES}

    def sample(
        self,
        bqm: dimod.BQM,
        beta_range: Sequence[float] | None = None,
        num_reads: int | None = None,
        num_sweeps: int | Literal["auto"] | None = None,
        num_sweeps_per_beta: int = 1,
        beta_schedule_type: str = "geometric",
        seed: int | None = None,
        interrupt_function: Callable[[], bool] | None = None,
        beta_schedule: Any = None,
        initial_states: Any = None,
        initial_states_generator: str = "random",
        randomize_order: bool = False,
        proposal_acceptance_criteria: str = "Metropolis",
        *,
        constraints: Iterable[Constraint] | None = None,
        inequalities: Iterable[Constraint] | None = None,
        resample: bool = False,
        time_limit: float | None = None,
        stop_function: Callable[[], bool] | None = None,
        num_threads: int | None = None,
        **unknown_keywords: Any,
    ) -> dimod.SampleSet:
        """Anneal `num_reads` reads. The parameters before `constraints` are those of dwave-neal.

        Args:
            bqm: The model, over bits or spins.
            beta_range: The first and last inverse temperature. By default, from the model's coefficients.
            num_reads: By default, one for each initial state, or one; with "auto", 16 for each thread.
            num_sweeps: 1,000 by default. A sweep proposes to flip each variable once. "auto" makes as many as fill
                `time_limit`, and without a `beta_range` it also eliminates variables with at most two neighbours and
                takes its temperatures from a short trial. The reads then depend on the machine's speed, and all end
                together, with no call of `interrupt_function`.
            num_sweeps_per_beta: How many sweeps are made at each β.
            beta_schedule_type: "geometric", "linear", or "custom" with the values in `beta_schedule`.
            seed: Gives the same reads whatever the number of threads.
            beta_schedule: The inverse temperatures of a "custom" schedule.
            interrupt_function: Called after each read. If it returns True, the reads so far are returned.
            initial_states: Samples to start from, as `dimod.as_samples` takes them.
            initial_states_generator: For reads beyond those: "random", "tile", or "none" to refuse them.
            randomize_order: Draw each variable to visit at random. Each read then runs alone, which is slow.
            proposal_acceptance_criteria: "Metropolis" or "Gibbs".
            constraints: Triples (terms, weight, constant). Each adds weight·(Σ a·v + constant)² to the energy,
                for the terms {v: a}, without making its couplings.
            inequalities: Triples of the same form. Each adds weight·max(0, Σ a·v + constant), and needs no slack.
            resample: Population annealing. At each change of β, reads of low energy replace those of high energy.
                The reads are then not independent, and they all end together, with no call of `interrupt_function`.
            time_limit: Seconds. The finished reads are returned; if there are none, the first 16 as they stand,
                or with `resample` those that have been swept. No read is returned without a sweep.
            stop_function: Called often, during reads too. True acts like the end of the time limit.
            num_threads: By default, all the cores.
            **unknown_keywords: Passed over with a warning, as by dimod's own samplers.

        Returns:
            A row for each read. `info["num_sweeps"]` is less than asked for if the reads are unfinished.

        Example:
            The most valuable items that weigh at most 7, with a penalty of 10 for each unit too many:

            >>> import dimod, qslice
            >>> values = dimod.BQM({"a": -6, "b": -5, "c": -4}, {}, 0, "BINARY")
            >>> at_most_7 = ({"a": 5, "b": 4, "c": 3}, 10, -7)
            >>> best = qslice.VectorSampler().sample(values, inequalities=[at_most_7], num_reads=64, seed=1).first
            >>> [item for item, is_taken in best.sample.items() if is_taken], float(best.energy)
            (['b', 'c'], -9.0)
        """
        began_ns = time.perf_counter_ns()
        for name in unknown_keywords:  # composites pass keywords of their own down
            warnings.warn(f"ignoring {unknown('parameter', name, _PARAMETERS)}", SamplerUnknownArgWarning, stacklevel=2)
        if not isinstance(bqm, dimod.BQM):
            raise TypeError(f"bqm should be a dimod.BinaryQuadraticModel, not {type(bqm).__name__}")
        for name, function in (("interrupt_function", interrupt_function), ("stop_function", stop_function)):
            if function is not None and not callable(function):
                raise TypeError(f"{name} should be callable, not {function!r}")
        if (criterion := str(proposal_acceptance_criteria).lower()) not in _CRITERIA:
            raise InputError(unknown("proposal_acceptance_criteria", proposal_acceptance_criteria, _CRITERIA))
        stop = Stop(time_limit, stop_function)
        seed = None if seed is None else whole_number("seed", seed, 0)
        threads = available_cores() if num_threads is None else whole_number("num_threads", num_threads, 1)
        if is_automatic := isinstance(num_sweeps, str):
            _check_automatic(num_sweeps, stop.deadline_s, beta_schedule_type, num_sweeps_per_beta)
            if num_reads is None and initial_states is None:
                num_reads = threads * batch_reads(bool(randomize_order))
        variables = sweep_order(bqm)
        initial, num_reads = _initial_states(variables, initial_states, initial_states_generator, num_reads)
        sums = read_sums("constraints", constraints, variables), read_sums("inequalities", inequalities, variables)
        model = binary_model(bqm, variables, *sums)
        timing = (beta_range, beta_schedule, None if isinstance(num_sweeps, str) else num_sweeps, num_sweeps_per_beta)
        schedule = make_schedule(beta_schedule_type, *timing, partial(default_beta_range, bqm, variables, *sums))
        tile, gibbs = initial_states_generator == "tile", criterion == "gibbs"
        reads = Reads(num_reads, seed, initial, tile, gibbs, bool(randomize_order), threads)

        prepared_ns = time.perf_counter_ns()
        if is_automatic:
            bits, found = anneal_automatically(model, reads, schedule, stop, tune=beta_range is None, resample=resample)
        else:
            bits, found = _anneal(model, reads, schedule, stop, interrupt_function, resample=resample)

        sampled_ns = time.perf_counter_ns()
        if beta_range is None and schedule.kind != "custom":
            beta_range = schedule.points.tolist()
        info = {"beta_range": beta_range, "beta_schedule_type": schedule.kind} | found
        sampleset = _sampleset(bqm, variables, sums, bits, info)
        sampleset.info["timing"] = {
            "preprocessing_ns": prepared_ns - began_ns,
            "sampling_ns": sampled_ns - prepared_ns,
            "postprocessing_ns": time.perf_counter_ns() - sampled_ns,
        }
        return sampleset


_PARAMETERS = tuple(signature(VectorSampler.sample).parameters)[2:-1]


def _check_automatic(num_sweeps: Any, deadline_s: float, schedule_type: str, sweeps_per_beta: int) -> None:
    if num_sweeps != "auto":
        raise TypeError(f"num_sweeps should be a whole number or 'auto', not {num_sweeps!r}")
    if deadline_s == math.inf:
        raise InputError("num_sweeps='auto' fills a time, so it needs a finite time_limit")
    if schedule_type == "custom" or sweeps_per_beta != 1:
        raise InputError("num_sweeps='auto' makes its own schedule: leave out beta_schedule and num_sweeps_per_beta")


def _initial_states(variables: Any, given: Any, generator: str, num_reads: int | None) -> tuple[Any, int]:
    """The given states, true where a variable is 1, in the model's order of variables; and the number of reads."""
    if generator not in _GENERATORS:
        raise InputError(unknown("initial_states_generator", generator, _GENERATORS))
    states = np.zeros((0, len(variables)), dtype=bool)
    if given is not None:
        # dimod stacks samples wrongly when their variables are in different orders, so each is put in order alone.
        is_listed = isinstance(given, Sequence) and any(isinstance(state, Mapping) for state in given)
        parts = given if is_listed or isinstance(given, Iterator) else [given]
        values = np.concatenate([states, *(_in_order(variables, part) for part in parts)])
        states = values == 1
        if not ((states | (values == 0)).all() or (states | (values == -1)).all()):
            raise InputError("initial_states should hold only 0 and 1, or only -1 and 1")
    num_reads = max(1, len(states)) if num_reads is None else whole_number("num_reads", num_reads, 1)
    if len(states) < {"none": num_reads, "tile": 1, "random": 0}[generator]:
        raise InputError(f"initial_states_generator={generator!r} cannot make {num_reads} states from {len(states)}")
    return states, num_reads


def _in_order(variables: Any, samples: Any) -> Any:
    values, labels = dimod.as_samples(samples, labels_type=Variables)
    if labels.is_range and variables.is_range and len(labels) == len(variables):
        return values
    if odd := set(labels) ^ set(variables):
        raise InputError(f"initial_states and the model differ in their variables, such as {odd.pop()!r}")
    return values[:, [labels.index(label) for label in variables]]


def _anneal(
    model: BinaryModel,
    reads: Reads,
    schedule: Schedule,
    stop: Stop,
    interrupt_function: Callable[[], bool] | None,
    *,
    resample: bool,
) -> tuple[Any, dict[str, Any]]:
    """The reads' bits, and entries for the sample set's `info`."""
    annealing = Annealing(model, reads, schedule.num_sweeps)
    if resample:
        kept = anneal_population(annealing, list(annealing.batches()), schedule, stop.is_due)
    else:
        with closing(annealing.run(annealing.batches(), schedule, schedule.num_sweeps, stop.is_due)) as annealed:
            kept = _kept(annealed, schedule.num_sweeps, interrupt_function)
    return samples_of(kept), {"num_sweeps": min(batch.sweeps_done for batch in kept)}


def _kept(batches: Iterable[Batch], num_sweeps: int, interrupt_function: Callable[[], bool] | None) -> list[Batch]:
    """The finished reads, up to an interruption; or else the first batch."""
    finished, unfinished = [], []
    for batch in batches:
        if batch.sweeps_done < num_sweeps:
            unfinished.append(batch)
            continue
        finished.append(batch)
        for read in range(batch.reads if interrupt_function else 0):
            if interrupt_function and interrupt_function():
                batch.reads = read + 1
                return finished
    return finished or unfinished[:1]


def _sampleset(
    bqm: dimod.BQM, variables: Any, sums: tuple[Sums, Sums], bits: Any, info: dict[str, Any]
) -> dimod.SampleSet:
    """Energies come from the model as given, not from the annealer's rounded fields."""
    samples = 2 * bits - 1 if bqm.vartype is dimod.SPIN else bits
    labels = range(len(variables)) if variables.is_range else variables  # dimod copies a range much faster
    energies = bqm.energies((samples, labels)) + penalty_energies(*sums, samples)
    return make_sampleset(samples, labels, energies, info, bqm.vartype)


def make_sampleset(samples: Any, labels: Any, energies: Any, info: dict[str, Any], vartype: Any) -> dimod.SampleSet:
    """Much quicker than `SampleSet.from_samples`."""
    record = np.empty(len(samples), [("sample", np.int8, (len(labels),)), ("energy", float), ("num_occurrences", int)])
    record["sample"], record["energy"], record["num_occurrences"] = samples, energies, 1
    return dimod.SampleSet(record.view(np.recarray), labels, info, vartype)
