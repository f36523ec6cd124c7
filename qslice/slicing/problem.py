"""Slicing as the laboratory's `Problem`. Its answers are grids.

Encodings are imported when they are used: PyQUBO, dimod and numba are slow to load, and a baseline needs none of them.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qslice.core.allocation import Allocation
from qslice.core.arrays import Grid
from qslice.core.control import Control, Progress
from qslice.core.errors import InputError
from qslice.core.result import Result
from qslice.core.user_code import UserCode
from qslice.core.validation import Record
from qslice.options.export import DecodeOptions, ExportOptions, QuboChoice
from qslice.options.idle import warn_idle, warn_if_idle
from qslice.options.penalty import FormulationOptions
from qslice.options.problem import ScoreOptions
from qslice.problems.interface import SCENARIO
from qslice.slicing.evaluation.evaluator import evaluate, score_posed
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.model.allocation import grid_runs, index_runs, name_runs
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario

if TYPE_CHECKING:
    from qslice.qubo.encoding import Encoding
    from qslice.qubo.reads import Session
    from qslice.samplers.backend import Backend
    from qslice.samplers.chip.chained import ChainedBackend
    from qslice.slicing.encodings.blocks.model import BlockModel
    from qslice.slicing.encodings.formulation import FormulatedQubo
    from qslice.slicing.encodings.moves.round_qubo import RoundQubo

# Options of the formulations by blocks, each with the value that asks for nothing.
_OF_BLOCKS = {"pieces": 0, "repair": False, "recombine": False, "cutoff": 0, "extra_terms": None}


def build(scenario: Scenario, options: Any = None) -> "SlicingProblem":
    return pose(scenario, options, SlicingProblem)


@dataclass(frozen=True, eq=False)
class SlicingProblem(Problem):
    """The arrays that slicing's solvers read, with what `problems/interface.py` asks for."""

    kind = SCENARIO
    sign = 1.0
    foreign_options = ()

    @property
    def subject(self) -> Scenario:
        return self.scenario

    def spelled(self, answer: Grid) -> Allocation:
        return name_runs(self.scenario, grid_runs(answer))

    def checked(self, given: Any) -> Allocation:
        allocation = Allocation(given.allocation if isinstance(given, Result) else given)
        index_runs(self.scenario, allocation)
        return allocation

    def evaluate(self, spelled: Allocation | None, orient: bool = False) -> Result:
        result = evaluate(self, spelled or Allocation(), orient=orient)
        return replace(result, violations=[]) if spelled is None else result

    def score(self, given: Any, options: ScoreOptions) -> Result:
        return score_posed(self, self.checked(given), options)

    def warn_of_idle_options(self, options: Record, solver: str) -> None:
        warn_if_idle(options, self.objective, solver)

    def encoding(self, session: "Session") -> "Encoding":
        """Unless the options say, the penalty encoding wherever the sampler can make use of its whole QUBO."""
        options, backend, control = session.options, session.backend, session.control
        with control.paused():  # only the first run of a process would pay for these
            from qslice.qubo.whole_encoding import WholeEncoding
            from qslice.slicing.encodings.blocks.encoding import BlockEncoding, suits_whole_reads

        if options.asked_encoding == "penalty" or (not options.asked_encoding and suits_whole_reads(self, backend)):
            if qubo := self.formulated(options, backend):
                return WholeEncoding(qubo, session, formulation=qubo.name)
            return BlockEncoding(self.blocks(options), session)
        control.report(0, "loading the kernels, which are compiled on first use")
        with control.paused():  # numba loads its kernels, or compiles them once
            from qslice.slicing.encodings.moves.search import MoveEncoding, load_kernels
            from qslice.slicing.solvers.start import starting_grid

            load_kernels()
        return MoveEncoding(self, options, backend, control, lambda: starting_grid(self, options.start, control))

    def formulated(self, options: FormulationOptions, backend: "Backend | None" = None) -> "FormulatedQubo | None":
        """The QUBO of a formulation that goes through the general laboratory, or None for one by blocks."""
        if not isinstance(code := options.formulation, UserCode):
            return None
        from qslice.qubo.whole_encoding import chosen_encodings
        from qslice.slicing.encodings.formulation import FormulatedQubo, own_formulation

        for name in _OF_BLOCKS.keys() & options.model_fields_set:
            if (value := getattr(options, name)) is not None and (name == "extra_terms" or value != _OF_BLOCKS[name]):
                raise InputError(f"{name} is for the formulations by blocks, not for {code}")
        return FormulatedQubo(self, str(code), own_formulation(code, self), *chosen_encodings(options, backend))

    def blocks(self, options: Any) -> "BlockModel":
        from qslice.slicing.encodings.blocks.model import BlockModel

        reason = "under a formulation by blocks, which has none"
        warn_idle({name: reason for name in ("integers", "inequalities") if getattr(options, name)})
        cutoff, extra_terms = getattr(options, "cutoff", 0.0), getattr(options, "extra_terms", None)
        return BlockModel(self, options.formulation or "tuned", cutoff, extra_terms)

    def fit_chip(self, chip: "ChainedBackend", options: Any, control: Control) -> tuple[Any, dict[str, Any]]:
        from qslice.slicing.solvers.chip_plan import fit_chip

        return fit_chip(chip, self, options, control)

    def polish(self, answer: Grid, control: Control) -> Grid:
        from qslice.slicing.solvers.reorder.polish import polish

        return polish(self, answer, control)

    def exported(self, options: ExportOptions) -> Any:
        from qslice.slicing.encodings.blocks.exported import Qubo
        from qslice.slicing.encodings.formulation import FormulationQubo

        if options.asked_encoding == "moves":
            return self._round_qubo(options)
        own = options.of_the_penalty_encoding()
        return FormulationQubo(qubo, own) if (qubo := self.formulated(own)) else Qubo(self.blocks(own), own)

    def decoded(self, samples: Path, options: DecodeOptions, progress: Progress) -> Result:
        from qslice.qubo.exported import score_samples
        from qslice.slicing.encodings.blocks.exported import decode_blocks

        if options.asked_encoding == "moves":
            from qslice.slicing.encodings.moves.round_qubo import score_round_samples

            return score_round_samples(self._round_qubo(options), samples, options.sheet)
        if qubo := self.formulated(options):
            grid, _, sampling, _ = score_samples(qubo, samples, options.sheet, progress)
            return replace(self.evaluate(None if grid is None else self.spelled(grid)), sampling=sampling)
        allocation, sampling = decode_blocks(self.blocks(options), samples, options, progress)
        return replace(self.evaluate(allocation), sampling=sampling)

    def _round_qubo(self, options: QuboChoice) -> "RoundQubo":
        from qslice.slicing.encodings.moves.round_qubo import RoundQubo
        from qslice.slicing.solvers.start import starting_grid

        return RoundQubo(self, starting_grid(self, options.start, Control(options.seed)), options)
