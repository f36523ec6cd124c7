"""The options of the penalty encoding."""

import hashlib
import json
import os
from collections.abc import Mapping
from numbers import Real as Number
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, StrictBool

from qslice.core.errors import describe_failure, unknown
from qslice.core.validation import Real, Record, Whole
from qslice.options.declare import option
from qslice.options.problem import ProblemOptions

RULES = ("ub", "mqc", "vlm", "momc", "moc")
ADAPTIVE, SAFE = "adaptive", "safe"
_MAX_WEIGHT = 1e15  # beyond this a double cannot hold the objective beside the penalty
_MOST_RECORDED_TERMS = 1_000

Formulation = Literal["tuned", "textbook", "onehot"]


def _rule_or_weight(value: Any) -> str | float:
    if isinstance(value, str):
        if value not in (*RULES, SAFE, ADAPTIVE):
            raise ValueError(unknown("penalty rule", value, (*RULES, SAFE, ADAPTIVE)))
        return value
    if isinstance(value, bool) or not isinstance(value, Number) or not 0 <= float(value) <= _MAX_WEIGHT:
        raise ValueError(f"a weight should be a finite number from 0 to {_MAX_WEIGHT:g}, not {value!r}")
    return float(value)


def _terms_given(value: Any) -> Any:
    """A dimod BQM, with its variables in the one order in which a result records them."""
    import dimod

    if not isinstance(value, dimod.BQM | Mapping | str | os.PathLike):
        raise ValueError(f"should be a dimod BQM, or its .bqm or .json file, not {type(value).__name__}")
    try:
        if isinstance(value, str | os.PathLike):
            with open(value, "rb") as file:
                value = json.load(file) if os.fspath(value).lower().endswith(".json") else dimod.BQM.from_file(file)
        return dimod.BQM.from_serializable(value if isinstance(value, Mapping) else value.to_serializable())
    except (OSError, ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"is not a model that dimod can read: {describe_failure(error)}") from None


def _terms_recorded(bqm: Any) -> Any:
    data = bqm.to_serializable()
    if sum(bqm.shape) <= _MOST_RECORDED_TERMS:
        return data
    return f"{sum(bqm.shape):,} terms with SHA-256 {hashlib.sha256(repr(data).encode()).hexdigest()}"


_ExtraTerms = Annotated[Any, PlainValidator(_terms_given), PlainSerializer(_terms_recorded)]
Penalty = Annotated[str | float, BeforeValidator(_rule_or_weight)]
_BOTH_WEIGHTS = f"both weights: {', '.join((ADAPTIVE, SAFE, *RULES))} or a number"


class PenaltyOptions(Record):
    penalty: Penalty = option(SAFE, _BOTH_WEIGHTS, "RULE|NUMBER")
    share_penalty: Penalty | None = option(None, "the weight of the share constraints alone", "RULE|NUMBER")
    overlap_penalty: Penalty | None = option(None, "the weight of the overlap constraints alone", "RULE|NUMBER")

    @property
    def penalties(self) -> tuple[str | float, str | float]:
        """For the shares, and for overlap."""
        share, overlap = self.share_penalty, self.overlap_penalty
        return self.penalty if share is None else share, self.penalty if overlap is None else overlap


class QuboOptions(PenaltyOptions):
    formulation: Formulation = option("tuned", "how constraints become penalties")
    cutoff: Real = option(0.0, "drop the objective's couplings below this fraction of the strongest", ge=0, le=1)


class PenaltySamplingOptions(QuboOptions):
    """Giving any of these to a solver chooses the penalty encoding."""

    penalty: Penalty = option(ADAPTIVE, _BOTH_WEIGHTS, "RULE|NUMBER")
    max_variables: Whole | None = option(None, "send only pieces of at most N variables to the sampler", ge=2)
    pieces: Whole | None = option(
        None, "pieces to anneal with the rest held fixed; 0 for whole reads only", ge=0, le=10**9
    )
    repair: StrictBool = option(True, "turn invalid reads into valid allocations")
    recombine: StrictBool = option(True, "take each cell from the read that suits it best")
    extra_terms: _ExtraTerms | None = option(
        None, "your own terms over the QUBO's labels: a dimod BQM, or its .bqm or .json file", "FILE"
    )
    keep_samples: StrictBool = option(False, "keep the raw reads in the result's `samples`")


class CompileOptions(QuboOptions, ProblemOptions):
    pass
