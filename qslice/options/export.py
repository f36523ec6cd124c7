"""The options of `compile` and `decode`, with which a QUBO is sampled elsewhere."""

from typing import Literal

from pydantic import StrictBool

from qslice.core.validation import Real, Whole
from qslice.options.declare import option
from qslice.options.moves import RoundOptions
from qslice.options.penalty import CompileOptions, FormulationOptions, PenaltySamplingOptions
from qslice.options.problem import ProblemOptions
from qslice.options.solver import EncodingOption
from qslice.options.tables import SheetOption


class QuboChoice(RoundOptions, EncodingOption, ProblemOptions):
    """Which QUBO is meant."""

    encoding: Literal["penalty", "moves"] | None = option(
        None, "the whole problem with penalties (default), or one round of moves"
    )
    seed: Whole = option(0, "for moves: seed of the round's moves, and of a random start", ge=0)


class ExportOptions(QuboChoice, CompileOptions):
    def of_the_penalty_encoding(self) -> CompileOptions:
        given = self.model_fields_set & CompileOptions.model_fields.keys()
        return CompileOptions.from_dict({name: getattr(self, name) for name in given})


class CqmOptions(ProblemOptions):
    """Of a model that keeps its constraints."""

    cutoff: Real = CompileOptions.model_fields["cutoff"]  # type: ignore[assignment]
    linear: StrictBool = option(False, "make the objective of a constrained model linear, with a bit for each product")


class DecodeOptions(SheetOption, FormulationOptions, QuboChoice):
    repair: StrictBool = PenaltySamplingOptions.model_fields["repair"]  # type: ignore[assignment]
    bit_order: Literal["qiskit", "index"] | None = option(
        None, "for a gate machine's counts: qubit 0 is the last character (qiskit), or the first (index)"
    )
