"""What an encoding is: something that makes QUBOs and turns their reads into answers. It never calls a sampler."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

from qslice.core.arrays import Bools, Floats
from qslice.core.context import RunContext
from qslice.core.sampling import Sampling
from qslice.samplers.backend import Calls, DeferredRequest, Request

STEPS = ("best_raw", "repaired", "recombined", "start", "pieces", "polished")


class Incumbent:
    """The best answer of a run so far, and the objective after each step, so that no step gets another's credit."""

    def __init__(self, value: Callable[[Any], float], total_cost: Callable[[Any], float], context: RunContext) -> None:
        self._value, self._total_cost, self._context = value, total_cost, context
        self.answer: Any = None
        self._cost = math.inf
        self.extra_energy: Callable[[Any], float] | None = None  # of a user's own terms, which count in the choice
        self.by_step: dict[str, float | None] = dict.fromkeys(STEPS)

    def consider(self, step: str, answer: Any) -> None:
        if answer is not None:
            self.by_step[step] = self._value(answer)
            cost = self._total_cost(answer) + (self.extra_energy(answer) if self.extra_energy else 0)
            self._context.record(cost)
            if cost < self._cost:
                self._cost, self.answer = cost, answer


class Phase(NamedTuple):
    """A stream of requests. Each comes with a tag, which `take` gets back with its reads and their energies."""

    requests: Iterator[tuple[Any, Request | DeferredRequest]]
    take: Callable[[Any, Bools, Floats], None]
    depth: int = 1  # requests that may be under way at once


class Encoding(Protocol):
    name: str

    def calls(self) -> list[Calls]:
        """What `phases` will send. Nothing is drawn or sampled."""

    def phases(self, incumbent: Incumbent) -> Iterator[Phase]:
        """The loop runs each phase before it asks for the next. After a failure, it still asks, but runs none."""

    def summary(self) -> Sampling:
        """Entries for the result's `sampling`."""

    def samples(self) -> Any:
        """The raw reads as a dimod.SampleSet, if they were kept."""
