"""The two ends of the sampling loop, for those who run the sampler themselves: a QUBO out, and samples back in."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from qslice.core.control import Control, Progress
from qslice.core.result import Result
from qslice.options.by_hand import DecodeOptions, ExportOptions, QuboChoice
from qslice.options.declare import takes_options
from qslice.options.idle import warn_if_idle
from qslice.options.penalty import CompileOptions
from qslice.slicing.encodings.blocks.compiled import Qubo
from qslice.slicing.encodings.blocks.model import PenaltyModel
from qslice.slicing.encodings.blocks.outside_samples import score_samples
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.model.scenario import Scenario
from qslice.slicing.solvers.start import starting_grid

if TYPE_CHECKING:
    from qslice.slicing.encodings.moves.round_qubo import RoundQubo


@takes_options(ExportOptions)
def compile_qubo(scenario: Scenario, **options: Any) -> "Qubo | RoundQubo":
    """Problem (8) to (12) as a QUBO. The default weights make the ground state valid; smaller ones sample better.

    With `encoding="moves"`, the QUBO of one round of moves from `start`.
    """
    checked = ExportOptions.from_dict(options)
    if isinstance(scenario, Scenario):
        warn_if_idle(checked, scenario.objective.kind)
    if checked.asked_encoding == "moves":
        return _round_qubo(scenario, checked)
    own = CompileOptions.from_dict({name: options[name] for name in CompileOptions.model_fields if name in options})
    return Qubo(PenaltyModel(pose(scenario, own), own.formulation, own.cutoff), own)


def decode_file(scenario: Scenario, path: Path, options: DecodeOptions, progress: Progress) -> Result:
    warn_if_idle(options, scenario.objective.kind)
    if options.asked_encoding != "moves":
        return score_samples(scenario, path, options, progress)
    from qslice.slicing.encodings.moves.round_qubo import score_round_samples

    return score_round_samples(_round_qubo(scenario, options), path, options.sheet)


def _round_qubo(scenario: Scenario, options: QuboChoice) -> "RoundQubo":
    from qslice.slicing.encodings.moves.round_qubo import RoundQubo  # numba takes long to load

    problem = pose(scenario, options)
    return RoundQubo(problem, starting_grid(problem, options.start, Control(options.seed)), options)
