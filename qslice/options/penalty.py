"""The options of the penalty encoding."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real as Number
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import PlainSerializer, PlainValidator, StrictBool, model_validator

from qslice.core.errors import InputError, describe_failure, unknown
from qslice.core.user_code import UserCode, is_user_code
from qslice.core.validation import Real, Record, Whole, shortened
from qslice.options.declare import option
from qslice.options.problem import ProblemOptions

RULES = ("ub", "mqc", "vlm", "momc", "moc", "ocean")
ADAPTIVE, SAFE = "adaptive", "safe"
OTHER_FAMILIES = "*"  # in a table of weights by family
MAX_WEIGHT = 1e15  # beyond this a double cannot hold the objective beside the penalty
_MOST_RECORDED_TERMS = 1_000
_NOT_RAW = {"pieces": 0, "repair": False, "recombine": False, "polish": False, "resample": False}

BlockFormulation = Literal["tuned", "textbook", "onehot"]
RUNS = "runs"
FORMULATIONS = (*get_args(BlockFormulation), RUNS)


class ScaledRule(NamedTuple):
    """A multiple of a static rule, which may be the user's own."""

    factor: float
    rule: str | UserCode

    def __str__(self) -> str:
        return str(self.rule) if self.factor == 1 else f"{self.factor!r}*{self.rule}".replace(".0*", "*", 1)


Weight = str | float | ScaledRule


def parse_weight(value: Any, folder: Path = Path()) -> Weight:
    """A number, a rule's name, `0.5*rule`, or a function of the user's own, from `folder`. Raises ValueError."""
    if isinstance(value, ScaledRule):
        return value
    if isinstance(value, str):
        return _parse_rule(value.strip(), folder)
    if is_user_code(value):
        return ScaledRule(1.0, UserCode.of(value))
    if isinstance(value, bool) or not isinstance(value, Number) or not 0 <= float(value) <= MAX_WEIGHT:
        raise ValueError(f"a weight should be a finite number from 0 to {MAX_WEIGHT:g}, not {shortened(value)}")
    return float(value)


def _parse_rule(text: str, folder: Path) -> Weight:
    factor, rule = None, text
    if "*" in text:
        before, _, after = (part.strip() for part in text.partition("*"))
        for number, name in ((after, before), (before, after)):
            with suppress(ValueError):
                factor, rule = float(number), name
        if factor is None or not 0 <= factor <= MAX_WEIGHT or rule == ADAPTIVE:
            raise ValueError(f"{shortened(text)} should be a finite number from 0 times a static rule, such as 0.5*vlm")
    if is_user_code(rule):
        return ScaledRule(1.0 if factor is None else factor, UserCode.of(rule, folder))
    if rule not in (known := (ADAPTIVE, SAFE, *RULES)):
        raise ValueError(unknown("penalty rule", rule, known, always_list=True))
    return rule if factor is None else ScaledRule(factor, rule)


def _parse_weights(value: Any) -> Weight | dict[str, Weight]:
    if not isinstance(value, Mapping):
        return parse_weight(value)
    weights = {}
    for family, weight in value.items():
        try:
            weights[str(family)] = parse_weight(weight)
        except ValueError as error:
            raise ValueError(f"{family}: {error}") from None
    return weights


def _weights_recorded(value: Any) -> Any:
    if isinstance(value, dict):
        return {family: _weights_recorded(weight) for family, weight in value.items()}
    return str(value) if isinstance(value, ScaledRule) else value


def _named_or_own(value: Any) -> str | UserCode:
    if is_user_code(value):
        return UserCode.of(value)
    if value not in FORMULATIONS:
        raise ValueError(unknown("formulation", value, FORMULATIONS, always_list=True))
    return value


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
Penalty = Annotated[Weight, PlainValidator(parse_weight), PlainSerializer(_weights_recorded)]
Penalties = Annotated[Weight | dict[str, Weight], PlainValidator(_parse_weights), PlainSerializer(_weights_recorded)]
BY_FAMILY = "[FAMILY=]VALUE"
_WEIGHTS = (
    f"the weight of all constraints, or of one family (repeat it): a number, {', '.join((ADAPTIVE, SAFE, *RULES))}, "
    "a multiple such as 0.5*vlm, or your own rule as file.py:name"
)


class PenaltyOptions(Record):
    penalty: Penalties = option(SAFE, _WEIGHTS, BY_FAMILY)
    share_penalty: Penalty | None = option(None, "the weight of the share constraints alone", "RULE|NUMBER")
    overlap_penalty: Penalty | None = option(None, "the weight of the overlap constraints alone", "RULE|NUMBER")

    @model_validator(mode="before")
    @classmethod
    def _join_families(cls, data: Any) -> Any:
        return with_families_joined(data) if isinstance(data, Mapping) else data

    def _given_weights(self) -> tuple[dict[str, Weight], dict[str, Weight], Weight]:
        """Those of the families that `penalty` names, of those with an option of their own, and of all others."""
        named = dict(self.penalty) if isinstance(self.penalty, dict) else {OTHER_FAMILIES: self.penalty}
        others = named.pop(OTHER_FAMILIES, type(self).model_fields["penalty"].default)
        by_own_option = {"share": self.share_penalty, "overlap": self.overlap_penalty}
        return named, {name: weight for name, weight in by_own_option.items() if weight is not None}, others

    @property
    def may_adapt(self) -> bool:
        """Whether some weight may be adaptive, as far as that can be told without knowing the problem's families."""
        named, by_own_option, others = self._given_weights()
        named |= by_own_option
        return ADAPTIVE in named.values() or (others == ADAPTIVE and not named.keys() >= {"share", "overlap"})

    def weights_of(self, families: Sequence[str]) -> dict[str, tuple[Weight, bool]]:
        """Each family's weight, and whether a rule is to go by that family's penalty alone. Raises InputError."""
        named, by_own_option, others = self._given_weights()
        for name in (*named, *by_own_option):
            if name not in families:
                listed = "" if families else "; this problem has no constraints"
                raise InputError(f"penalty: {unknown('family', name, families, always_list=True)}{listed}")
            if name in named and name in by_own_option:
                raise InputError(f"give {name}_penalty or the penalty of the family {name}, not both")
        return {name: ((named | by_own_option).get(name, others), name in named) for name in families}


def with_families_joined(options: Mapping[str, Any]) -> dict[str, Any]:
    """With each key `penalty.FAMILY`, as flags and study files give it, moved into the table `penalty`."""
    named = {name.removeprefix("penalty."): value for name, value in options.items() if is_family_option(name)}
    if not named:
        return dict(options)
    given = options.get("penalty", {})
    table = dict(given) if isinstance(given, Mapping) else {OTHER_FAMILIES: given}
    return {name: value for name, value in options.items() if not is_family_option(name)} | {"penalty": table | named}


def is_family_option(name: object) -> bool:
    return isinstance(name, str) and name.startswith("penalty.")


class FormulationOptions(Record):
    """What decides the QUBO's variables."""

    formulation: Annotated[str | UserCode, PlainValidator(_named_or_own), PlainSerializer(str)] | None = option(
        None,
        f"how slicing becomes a QUBO: {', '.join(FORMULATIONS)}, or your own as file.py:name "
        "(default: tuned; runs under contiguous)",
    )
    integers: Literal["binary", "unary", "onehot", "domain-wall"] | None = option(
        None, "how an integer is written in bits (default: binary; under runs onehot, or on a chip what suits it)"
    )
    inequalities: Literal["slack", "unbalanced", "native"] | None = option(
        None, "how an inequality becomes a penalty (default: slack; native for vector)"
    )


class QuboOptions(FormulationOptions, PenaltyOptions):
    cutoff: Real = option(0.0, "drop the objective's couplings below this fraction of the strongest", ge=0, le=1)


class PenaltySamplingOptions(QuboOptions):
    """Giving any of these to a solver chooses the penalty encoding."""

    penalty: Penalties = option(ADAPTIVE, _WEIGHTS, BY_FAMILY)
    raw: StrictBool = option(False, "independent reads of the whole QUBO and nothing else")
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

    @model_validator(mode="before")
    @classmethod
    def _leave_only_reads(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or data.get("raw") is not True:
            return data
        switched_off = {name: off for name, off in _NOT_RAW.items() if name in cls.model_fields}
        for name, off in switched_off.items():
            if data.get(name) not in (None, off):
                raise ValueError(
                    f"raw gives reads of the whole QUBO and nothing else, so it cannot be used with {name}"
                )
        return {**data, **switched_off}


class CompileOptions(QuboOptions, ProblemOptions):
    pass
