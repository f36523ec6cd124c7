"""What the sampling loop needs from a sampler, and the adapter that gives it for any dimod sampler."""

import inspect
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import dimod
import numpy as np

from qslice.core.arrays import Bools, Floats, Ints
from qslice.core.context import RunContext

WeightedSum = tuple[dict[int, float], float, float]  # terms {x: a}, a weight, and a constant, for g = Σ a·x + constant
_OWN_SCHEDULES = {"beta_schedule", "schedule"}  # each settles both the temperatures and the sweeps


def keywords_of(function: Callable[..., Any]) -> list[str]:
    """The parameters that can be given by name."""
    parameters = inspect.signature(function).parameters.values()
    return [item.name for item in parameters if item.kind in (item.POSITIONAL_OR_KEYWORD, item.KEYWORD_ONLY)]


def sampler_parameters(sampler: dimod.Sampler) -> list[str]:
    """Those that it lists, and those that only its signature shows, as OpenJij's samplers do."""
    children = getattr(sampler, "children", None) or ()  # a composite hands on what it does not use
    inherited = [name for child in children for name in sampler_parameters(child) if name in ("num_reads", "seed")]
    return list(dict.fromkeys([*sampler.parameters, *keywords_of(sampler.sample)[1:], *inherited]))


class QuboArrays(NamedTuple):
    """A binary model without an offset. Each pair of variables has at most one coupling."""

    linear: Floats
    first: Ints
    second: Ints
    coupling: Floats

    @property
    def num_variables(self) -> int:
        return len(self.linear)

    def to_bqm(self, labels: Sequence[str] | None = None) -> dimod.BQM:
        return dimod.BQM.from_numpy_vectors(self.linear, self[1:], 0.0, dimod.BINARY, variable_order=labels)


@dataclass(frozen=True, eq=False)
class Request:
    """One call to a sampler. The model is binary, with variables 0 to n − 1. Temperatures are in its energy units."""

    model: dimod.BQM | QuboArrays
    reads: int
    sweeps: int
    beta_range: tuple[float, float]  # the first and the last inverse temperature
    seed: int
    from_zero: bool = False  # start with every bit off, not at random
    region: int | None = None  # with `nodes`: which template the model fits
    nodes: Ints | None = None  # each variable's node in that template
    sums: Sequence[WeightedSum] = ()  # the rest of the model, for a back end that `takes_sums`: each adds weight·g²
    inequalities: Sequence[WeightedSum] = ()  # likewise, but each adds weight·max(0, g)
    resample: bool = False  # anneal the reads as one population, for a back end that `resamples`
    initial: Bools | None = None  # the bits of the current solution, for a back end that `reverses`
    labels: Sequence[Hashable] = ()  # what `compile` calls the variables, where the model is just the one it writes
    should_stop: Callable[[], bool] = lambda: False  # set by the loop

    @cached_property
    def bqm(self) -> dimod.BQM:
        """Made only for a sampler that needs it."""
        return self.model.to_bqm() if isinstance(self.model, QuboArrays) else self.model

    @property
    def hot(self) -> float:
        return 1 / self.beta_range[0]

    @property
    def cold(self) -> float:
        return 1 / self.beta_range[1]

    def energies(self, states: Bools) -> Floats:
        return energies_of(states, self.bqm, self.sums, self.inequalities)


def energies_of(
    states: Bools, bqm: dimod.BQM, sums: Sequence[WeightedSum], inequalities: Sequence[WeightedSum]
) -> Floats:
    """Of a model with the variables 0 to n − 1, and with the terms that are kept apart from it."""
    bits = states.astype(np.int8)
    energies = bqm.energies((bits, range(bqm.num_variables)))
    for kept_apart, penalty in ((sums, np.square), (inequalities, lambda g: np.maximum(g, 0))):
        for terms, weight, constant in kept_apart:
            energies += weight * penalty(bits[:, list(terms)] @ np.array(list(terms.values()), float) + constant)
    return energies


# Builds a request in the thread that will sample it, or None. It is given the function that says when to give up.
DeferredRequest = Callable[[Callable[[], bool]], Request | None]


class Calls(NamedTuple):
    """Calls to the sampler that a run will make, at their largest. `number` is None where a time limit decides."""

    of: str  # "whole", "pieces" or "rounds"
    number: int | None
    reads: int  # in each
    variables: int
    couplings: int


@dataclass(frozen=True)
class Effort:
    """A back end's defaults for a run without a time limit, at the paper's size."""

    reads: int = 64
    sweeps: int = 1500
    reads_per_call: int = 1
    pieces: int = 128  # after the whole reads
    decomposed_pieces: int = 1500
    piece_reads: int = 4
    piece_reads_after_whole: int | None = None  # if not `piece_reads`; these pieces also take `sweeps`
    piece_sweeps: int = 600
    piece_variables: int = 360
    rounds: int = 3000
    round_reads: int = 1
    round_sweeps: int = 60


class Backend:
    """Passes a dimod sampler those of a request's values that it takes, and no others."""

    effort = Effort(piece_reads_after_whole=10)
    thread_safe = False
    works_in_calling_thread = True  # so that thread's CPU time is all that a call costs
    largest_whole = 2_500  # variables; past this, reads of the whole QUBO are of little use
    max_variables: int | None = None  # the most that the sampler can take at all
    paid = False  # calls cost money, so they go one at a time, and a time limit never adds to the effort
    takes_sums = False  # squared constraints and native inequalities come as sums, apart from the couplings
    reads_side_by_side = 1  # this many reads take as long as one
    leaves_models_alone = True  # so one model may serve several calls
    resamples = False  # a time limit may be spent on populations, whose reads are not independent
    is_chip = False  # it embeds what it is sent, and its `effort` allows for that
    reverses = False  # each read starts from the current solution
    fills_calls = True  # a call has a fixed cost, so rounds of a small network hold several copies of it

    def __init__(self, sampler: dimod.Sampler, **parameters: Any) -> None:
        self.sampler = sampler
        self._parameters = parameters
        self._taken = set(sampler_parameters(sampler))
        if _OWN_SCHEDULES & parameters.keys():
            self._taken -= {"num_sweeps", "beta_range", "beta_min", "beta_max"}

    def prepare_whole(self, structure: Callable[[], dimod.BQM], context: RunContext) -> None:
        """Every call will be of one QUBO, whose couplings are among those of `structure()`. It may change `effort`."""

    def announce(self, calls: Sequence[Calls]) -> None:
        """Called once, before anything is sent. It may refuse the run with an InputError."""

    def next_batch(self, planned: int) -> int:
        """How many reads of the whole QUBO to ask for now, of the `planned` number for one call."""
        return planned

    def most_pending(self, wanted: int) -> int:
        """How many requests may be drawn before the first of them is answered."""
        return 1 if self.paid else wanted

    def beta_range_of(self, request: Request) -> list[float] | None:
        """The inverse temperatures that the sampler is given for `request`, or None if it takes none."""
        own = self._parameters
        if "beta_range" in self._taken:
            betas = own.get("beta_range", request.beta_range)
        elif "beta_min" in self._taken:
            betas = own.get("beta_min", request.beta_range[0]), own.get("beta_max", request.beta_range[1])
        else:
            return None
        return list(map(float, betas)) if np.shape(betas) == (2,) and None not in list(betas) else None

    def sample(self, request: Request) -> dimod.SampleSet | None:
        """Runs in a worker thread. None is a request without an answer, which the run passes over.

        An exception ends the run, which keeps its best allocation.
        """
        available = {
            "num_reads": request.reads,
            "num_sweeps": request.sweeps,
            "beta_range": request.beta_range,
            "beta_min": request.beta_range[0],
            "beta_max": request.beta_range[1],
            "seed": request.seed,
            "interrupt_function": request.should_stop,
        }
        if request.from_zero and "initial_states" in self._taken:
            size = request.bqm.num_variables
            available["initial_states"] = np.zeros((request.reads, size), dtype=np.int8), range(size)
            available["initial_states_generator"] = "none"
        elif request.from_zero and "initial_state" in self._taken:
            available["initial_state"] = dict.fromkeys(request.bqm.variables, 0)
        taken = {name: value for name, value in available.items() if name in self._taken}
        return self.sampler.sample(request.bqm, **taken | self._parameters)

    def record(self, sampleset: dimod.SampleSet) -> None:
        """Called for each sample set that the run uses, in the order of the requests."""

    def summary(self) -> dict[str, Any]:
        """More entries for the result's `sampling`, as plain data. `remarks` is a list of lines to show."""
        return {}
