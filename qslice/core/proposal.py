"""What a solver returns."""

from dataclasses import dataclass
from typing import Any

from qslice.core.errors import ServiceError
from qslice.core.sampling import Sampling


@dataclass(frozen=True, eq=False)
class Proposal:
    """A solver's answer. It holds no score: that is the evaluator's to give."""

    answer: Any  # None when nothing valid was found
    bound: float | None = None  # a proven lower bound on the objective
    sampling: Sampling | None = None
    samples: Any = None  # the raw reads as a dimod.SampleSet, if they were asked for
    failure: ServiceError | None = None  # what ended the run early; `answer` is the best from before it
    spelled: Any = None  # in place of `answer`: an allocation or a solution, as a user's function gives it
    optimal: bool = False  # `bound` proves it. Being close is no proof: a heavy link can hide what light ones cost
