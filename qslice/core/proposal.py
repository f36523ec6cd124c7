"""What a solver returns."""

from dataclasses import dataclass
from typing import Any

from qslice.core.errors import ServiceError
from qslice.core.sampling import Sampling


@dataclass(frozen=True, eq=False)
class Proposal:
    """A solver's answer. It holds no score: that is the evaluator's to give."""

    grid: Any  # None when nothing valid was found
    bound: float | None = None  # a proven lower bound on the objective
    sampling: Sampling | None = None
    samples: Any = None  # the raw reads as a dimod.SampleSet, if they were asked for
    failure: ServiceError | None = None  # what ended the run early; `grid` is the best from before it
    allocation: Any = None  # in place of `grid`: runs that nobody has checked, as a user's function gives them
    optimal: bool = False  # `bound` proves it. Being close is no proof: a heavy link can hide what light ones cost
