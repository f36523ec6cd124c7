"""Slicing as the laboratory's `Problem`. Its answers are grids.

Encodings are imported when they are used: PyQUBO, dimod and numba are slow to load, and a baseline needs none of them.
"""

import math
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

from qslice.core.arrays import Grid
from qslice.core.context import Progress, RunContext
from qslice.core.errors import InputError
from qslice.core.result import Allocation, Result
from qslice.core.user_code import UserCode
from qslice.core.validation import Record
from qslice.options.export import DecodeOptions, ExportOptions, QuboChoice
from qslice.options.idle import warn_idle, warn_if_idle
from qslice.options.penalty import RUNS, FormulationOptions
from qslice.options.problem import ScoreOptions
from qslice.problems.interface import SCENARIO
from qslice.slicing.evaluation.evaluator import evaluate, score_with
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.allocation import grid_runs, index_runs, name_runs
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario

if TYPE_CHECKING:
    from qslice.qubo.constrained_qubo import WholeQubo
    from qslice.qubo.encoding import Encoding
    from qslice.qubo.export.samples import SampleSource
    from qslice.qubo.reads import Session
    from qslice.samplers.backend import Backend
    from qslice.samplers.chip.chained import ChainedBackend
    from qslice.slicing.encodings.blocks.model import BlockModel
    from qslice.slicing.encodings.formulation import FormulatedQubo
    from qslice.slicing.encodings.moves.round_qubo import RoundQubo

_OF_BLOCKS = ("pieces", "cutoff", "extra_terms")


def _asks_of_blocks(options: FormulationOptions) -> list[str]:
    """The options that only the formulations by blocks have, where they are neither 0 nor None."""
    given = {name: getattr(options, name, None) for name in _OF_BLOCKS}
    return [name for name, value in given.items() if value is not None and (name == "extra_terms" or value)]


def build(scenario: Scenario, options: Any = None) -> "SlicingProblem":
    return cast("SlicingProblem", make_problem(scenario, options, SlicingProblem))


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
        return score_with(self, self.checked(given), options)

    def warn_of_idle_options(self, options: Record, solver: str) -> None:
        warn_if_idle(options, self.objective, solver)

    def encoding(self, session: "Session") -> "Encoding":
        """Unless the options say, the penalty encoding wherever the sampler can make use of its whole QUBO."""
        options, backend, context = session.options, session.backend, session.context
        with context.paused():  # only the first run of a process would pay for these
            from qslice.slicing.encodings.blocks.encoding import BlockEncoding
            from qslice.slicing.encodings.formulation import FormulationEncoding

            import_module("qslice.slicing.encodings.runs.qubo")

        if options.asked_encoding == "penalty" or (not options.asked_encoding and self._suits_whole_reads(backend)):
            if qubo := self.formulated(options, backend):
                return FormulationEncoding(qubo, session)
            return BlockEncoding(self.blocks(options), session)
        context.report(0, "loading the kernels, which are compiled on first use")
        with context.paused():  # numba loads its kernels, or compiles them once
            from qslice.slicing.encodings.moves.search import MoveEncoding, load_kernels
            from qslice.slicing.solvers.start import starting_grid

            load_kernels()
        return MoveEncoding(self, options, backend, context, lambda: starting_grid(self, options.start, context))

    def _suits_whole_reads(self, backend: "Backend") -> bool:
        from qslice.slicing.encodings.blocks.encoding import suits_whole_reads
        from qslice.slicing.encodings.runs.starts import has_at_most_bits, is_quick_to_build

        if not self.contiguous:
            return suits_whole_reads(self, backend)
        most_bits = min(backend.largest_whole, backend.max_variables or math.inf)
        return has_at_most_bits(self, most_bits) and is_quick_to_build(self)

    def formulation(self, options: FormulationOptions, backend: "Backend | None" = None) -> str | UserCode:
        """The one that is named. Under `contiguous` the default is runs, unless the options ask for pieces or such."""
        from qslice.slicing.encodings.runs.starts import has_at_most_bits

        if options.formulation or not self.contiguous:
            return options.formulation or "tuned"
        caps = [cap for holder in (options, backend) if (cap := getattr(holder, "max_variables", None))]
        needs_blocks = _asks_of_blocks(options) or (caps and not has_at_most_bits(self, min(caps)))
        return "tuned" if needs_blocks else RUNS

    def formulated(self, options: FormulationOptions, backend: "Backend | None" = None) -> "FormulatedQubo | None":
        """The QUBO of a formulation that goes through the general laboratory, or None for one by blocks."""
        if (chosen := self.formulation(options, backend)) != RUNS and not isinstance(chosen, UserCode):
            return None
        from qslice.qubo.whole_encoding import chosen_encodings
        from qslice.slicing.encodings.formulation import FormulatedQubo, own_formulation
        from qslice.slicing.encodings.runs.qubo import RunsQubo

        for name in _asks_of_blocks(options):
            raise InputError(f"{name} is for the formulations by blocks, not for {chosen}")
        integers, inequalities = chosen_encodings(options, backend)
        if not isinstance(chosen, UserCode):
            return RunsQubo(self, options.integers, inequalities, for_chip=backend is not None and backend.is_chip)
        return FormulatedQubo(self, str(chosen), own_formulation(chosen, self), integers, inequalities)

    def blocks(self, options: Any) -> "BlockModel":
        from qslice.slicing.encodings.blocks.model import BlockModel

        reason = "under a formulation by blocks, which has none"
        warn_idle({name: reason for name in ("integers", "inequalities") if getattr(options, name)})
        cutoff, extra_terms = getattr(options, "cutoff", 0.0), getattr(options, "extra_terms", None)
        return BlockModel(self, options.formulation or "tuned", cutoff, extra_terms)

    def whole_qubo(self, options: Any, backend: "Backend | None" = None) -> "WholeQubo":
        from qslice.slicing.encodings.blocks.exported import whole_qubo

        return self.formulated(options, backend) or whole_qubo(self.blocks(options))

    def fit_chip(self, chip: "ChainedBackend", options: Any, context: RunContext) -> tuple[Any, dict[str, Any]]:
        from qslice.slicing.solvers.chip_plan import fit_chip

        return fit_chip(chip, self, options, context)

    def polish(self, answer: Grid, context: RunContext) -> Grid:
        from qslice.slicing.solvers.reorder.polish import polish

        return polish(self, answer, context)

    def exported(self, options: ExportOptions) -> Any:
        from qslice.slicing.encodings.blocks.exported import Qubo
        from qslice.slicing.encodings.formulation import FormulationQubo

        warn_if_idle(options, self.objective)
        if options.asked_encoding == "moves":
            return self._round_qubo(options)
        own = options.of_the_penalty_encoding()
        return FormulationQubo(qubo, own) if (qubo := self.formulated(own)) else Qubo(self.blocks(own), own)

    def decoded(self, samples: "SampleSource", options: DecodeOptions, progress: Progress) -> Result:
        from qslice.qubo.exported import score_samples
        from qslice.slicing.encodings.blocks.exported import decode_blocks
        from qslice.slicing.encodings.pool import ByCells, repair_of

        warn_if_idle(options, self.objective)
        if options.asked_encoding == "moves":
            from qslice.slicing.encodings.moves.round_qubo import score_round_samples

            return score_round_samples(self._round_qubo(options), samples, options.sheet)
        if qubo := self.formulated(options):
            repair = repair_of(self, qubo) if options.repair and isinstance(qubo, ByCells) else None
            grid, _, sampling, _ = score_samples(qubo, samples, options.sheet, progress, repair)
            sampling |= {"formulation": qubo.name, "integers": qubo.integers}
            return replace(self.evaluate(None if grid is None else self.spelled(grid)), sampling=sampling)
        allocation, sampling = decode_blocks(model := self.blocks(options), samples, options, progress)
        sampling["formulation"] = model.formulation
        return replace(self.evaluate(allocation), sampling=sampling)

    def _round_qubo(self, options: QuboChoice) -> "RoundQubo":
        from qslice.slicing.encodings.moves.round_qubo import RoundQubo
        from qslice.slicing.solvers.start import starting_grid

        return RoundQubo(self, starting_grid(self, options.start, RunContext(options.seed)), options)
