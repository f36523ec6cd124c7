"""The options of the solvers that sample the QUBO."""

from pydantic import Field, StrictBool

from qslice.qubo.problem import ADAPTIVE, Penalty, QuboOptions
from qslice.validation import Real, Record, Whole


class SamplingOptions(QuboOptions):
    """What every sampler takes."""

    penalty: Penalty = ADAPTIVE
    max_variables: Whole | None = Field(default=None, ge=2)
    pieces: Whole | None = Field(default=None, ge=0, le=10**9)
    repair: StrictBool = True
    recombine: StrictBool = True
    polish: StrictBool = False
    keep_samples: StrictBool = False


class ReadsOption(Record):
    reads: Whole | None = Field(default=None, ge=1, le=10**7)


class SweepsOption(Record):
    sweeps: Whole | None = Field(default=None, ge=1, le=10**7)


class TemperatureOptions(Record):
    """Multiples of the derived temperatures, so that one setting suits objectives of any scale."""

    hot: Real = Field(default=1.0, ge=1e-6, le=1e6)
    cold: Real = Field(default=1.0, ge=1e-6, le=1e6)
