"""The options of the solvers that run on this machine."""

import math
from numbers import Real as Number
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, StrictBool, model_validator

from qslice.core.validation import Real, Record, Whole, shortened
from qslice.options.declare import option
from qslice.options.moves import START_HELP, MoveOptions, Start
from qslice.options.penalty import PenaltySamplingOptions
from qslice.options.problem import OrientOption, ProblemOptions

PAIR = "HOT,COLD"
ENCODING_OPTIONS: dict[str, type[Record]] = {"penalty": PenaltySamplingOptions, "moves": MoveOptions}


class RunOptions(Record):
    seed: Whole = option(0, "seed of all randomness", ge=0)
    time_limit: Real | None = option(
        None, "seconds for each solver; the best allocation so far is kept", "S", gt=0, le=1e8
    )
    threads: Whole | None = option(None, "cores to use (default: all)", ge=1, le=1024)


class SolverOptions(OrientOption, RunOptions, ProblemOptions):
    """The options that every solver takes."""


class ExactOptions(SolverOptions):
    start: Start = option("reorder", START_HELP, "RESULT|SOLVER")


class PolishOption(Record):
    polish: StrictBool = option(False, "finish with a classical descent")


class EncodingOption(Record):
    encoding: Literal["penalty", "moves"] | None = option(
        None, "how the problem becomes a QUBO (default: penalty; moves for large networks, embedded and qpu)"
    )

    @property
    def asked_encoding(self) -> str | None:
        """The one that is named, or whose own options are given."""
        return self.encoding or next(iter(self._given_by_encoding()), None)

    def _given_by_encoding(self) -> dict[str, str]:
        given = [name for name in type(self).model_fields if name in self.model_fields_set]
        given = [name for name in given if getattr(self, name) is not None]
        given.sort(key=lambda name: name == "raw")  # it sets others, which the user did not give
        return {kind: name for kind, own in ENCODING_OPTIONS.items() for name in given if name in own.model_fields}

    @model_validator(mode="after")
    def _check_one_encoding(self) -> Self:
        given = self._given_by_encoding()
        for kind, name in given.items():
            if kind != (asked := self.asked_encoding):
                rival = f"encoding is {asked}" if self.encoding else f"{given[asked or kind]} belongs to the other"
                raise ValueError(f"{name} is an option of the {kind} encoding, but {rival}")
        return self


class SamplingOptions(PolishOption, MoveOptions, PenaltySamplingOptions, EncodingOption, SolverOptions):
    """What every sampler takes."""

    @model_validator(mode="after")
    def _check_orient(self) -> Self:
        if self.orient and self.extra_terms is not None:
            raise ValueError("orient cannot be used with extra_terms, which the mirror image might break")
        return self


class ReadCountOption(Record):
    reads: Whole | None = option(None, "reads of the whole QUBO, or of each piece or round", ge=1, le=10**7)


class SweepCountOption(Record):
    sweeps: Whole | None = option(None, "sweeps in one read; for reorder, moves for each block", ge=1, le=10**12)


def _cooling(value: Any) -> tuple[float, float]:
    pair = value.tolist() if hasattr(value, "tolist") else value
    is_pair = isinstance(pair, list | tuple) and len(pair) == 2
    if not is_pair or not all(isinstance(beta, Number) and not isinstance(beta, bool) for beta in pair):
        raise ValueError(f"should be two numbers, HOT,COLD, not {shortened(value)}")
    hot, cold = map(float, pair)
    if not (0 < hot < math.inf and 0 < cold < math.inf):
        raise ValueError(f"inverse temperatures should be positive and finite, not {hot:g} and {cold:g}")
    if hot > cold:
        raise ValueError(
            f"gets hotter, from {hot:g} to {cold:g}; these are inverse temperatures, so the lower comes first"
        )
    return hot, cold


class TemperatureOptions(Record):
    """`hot` and `cold` are multiples of the derived temperatures, so that one setting suits objectives of any scale."""

    hot: Real = option(1.0, "starting temperature, as a multiple of the derived one", "T", ge=1e-6, le=1e6)
    cold: Real = option(1.0, "final temperature, as a multiple of the derived one", "T", ge=1e-6, le=1e6)
    beta_range: Annotated[tuple[float, float], PlainValidator(_cooling)] | None = option(
        None, "the first and last inverse temperature, in the QUBO's own units (default: derived)", PAIR
    )

    @model_validator(mode="after")
    def _check_one_way(self) -> Self:
        if self.beta_range and (self.hot, self.cold) != (1, 1):
            raise ValueError("give beta_range, or hot and cold, not both")
        return self


class ReorderOptions(SweepCountOption, SolverOptions):
    pass


class MachineErrorOptions(Record):
    noise: Real | None = option(
        None, "Gaussian error on each h and J of the Ising model, scaled so that J reaches 1", "SIGMA", ge=0, le=1e3
    )
    bits: Whole | None = option(None, "round each h and J to a signed number of N bits", ge=2, le=64)


class ReadOptions(MachineErrorOptions, ReadCountOption, SamplingOptions):
    reads_per_call: Whole | None = option(
        None, "reads to ask the sampler for in one call (default: what suits the sampler)", ge=1, le=10**7
    )


class AnnealerOptions(TemperatureOptions, SweepCountOption, ReadOptions):
    pass


class VectorOptions(AnnealerOptions):
    resample: StrictBool = option(True, "for vector under a time limit: anneal whole reads as populations")
