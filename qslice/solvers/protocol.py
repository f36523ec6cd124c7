"""What a solver is: a module with `Options`, `PACKAGES` and `propose`."""

from dataclasses import dataclass
from typing import Any, Protocol

from pydantic import Field

from qslice.arrays import Grid
from qslice.control import Control
from qslice.errors import ServiceError
from qslice.evaluation.evaluator import ProblemOptions
from qslice.model.scenario import Scenario
from qslice.validation import Real, Whole


class SolverOptions(ProblemOptions):
    """The options that every solver takes."""

    seed: Whole = Field(default=0, ge=0)
    time_limit: Real | None = Field(default=None, gt=0, le=1e8)
    threads: Whole | None = Field(default=None, ge=1, le=1024)

    def prepare(self) -> None:
        """Load what these options need, before the clock starts."""


@dataclass(frozen=True, eq=False)
class Proposal:
    """A solver's answer. It holds no score: that is the evaluator's to give."""

    grid: Grid | None  # None when no valid allocation was found
    bound: float | None = None  # a proven lower bound on the objective
    sampling: dict[str, Any] | None = None
    samples: Any = None  # the raw reads as a dimod.SampleSet, if they were asked for
    failure: ServiceError | None = None  # what ended the run early; `grid` is the best from before it


class Solver(Protocol):
    Options: type[SolverOptions]
    PACKAGES: tuple[str, ...]  # the libraries whose versions decide its answer

    def propose(self, scenario: Scenario, options: Any, control: Control) -> Proposal:
        """`scenario` already has the problem options applied. Return soon after `control.should_stop`."""
