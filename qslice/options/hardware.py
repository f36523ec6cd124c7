"""The options of the solvers on D-Wave's chips and services, and of their simulation."""

from copy import copy
from typing import Any, Literal

from qslice.core.validation import Real, Record, Whole
from qslice.options.declare import option
from qslice.options.moves import MoveOptions
from qslice.options.penalty import CompileOptions, Penalty, PenaltySamplingOptions
from qslice.options.solver import AnnealerOptions, EncodingOption, ReadsOption, SamplingOptions

Topology = Literal["pegasus", "zephyr"]
_BUDGET = "the most seconds of paid access time (default: 5 for qpu, 30 for hybrid)"


class ChainOptions(Record):
    chain_strength: Real = option(1.0, "for embedded and qpu: as a multiple of the derived strength", ge=0, le=1e6)


class SimulationOptions(ChainOptions, AnnealerOptions):
    topology: Topology = option("pegasus", "for embedded: the chip's graph")
    noise: Real = option(0.0, "for embedded: Gaussian error on each h and J, where J reaches 1", "SIGMA", ge=0, le=1)


class QpuOptions(ChainOptions, ReadsOption, SamplingOptions):
    anneal_time: Real | None = option(
        None, "for qpu: the length of one anneal (default: the solver's)", "MICROSECONDS", gt=0
    )
    budget: Real = option(5.0, _BUDGET, "S", gt=0, le=1e6)


class LeapOptions(ReadsOption, SamplingOptions):
    budget: Real | None = option(None, _BUDGET, "S", gt=0, le=1e6)  # one that is given is used in full


def _as_in(group: type[Record], name: str, text: str | None = None) -> Any:
    """The same option, with other help."""
    field = copy(group.model_fields[name])
    field.description = text or field.description
    return field


class EmbedOptions(EncodingOption, CompileOptions):
    """Those of `embed`. The sizes of a run mean what they do for `qpu`."""

    encoding: Literal["penalty", "moves"] | None = option(None, "report on this encoding alone (default: both)")
    topology: Topology | None = option(None, "report on this chip alone (default: both)")
    chain_strength: Real = _as_in(ChainOptions, "chain_strength", "as a multiple of the derived strength")
    seed: Whole = option(0, "seed of the search, and of the piece and the round that are shown", ge=0)
    moves_per_cell: Whole | None = _as_in(MoveOptions, "moves_per_cell", "places for moves (default: as qpu chooses)")
    copies: Whole | None = _as_in(MoveOptions, "copies", "copies of the network (default: as many as fill the chip)")
    region_cells: Whole | None = _as_in(MoveOptions, "region_cells")
    rounds: Whole | None = _as_in(MoveOptions, "rounds", "rounds to cost (default: as many as the budget pays for)")
    reads: Whole | None = _as_in(ReadsOption, "reads", "reads of each round (default: as for qpu)")
    anneal_time: Real | None = _as_in(QpuOptions, "anneal_time", "the length of one anneal (default: 20)")
    budget: Real = _as_in(QpuOptions, "budget", "seconds of QPU access time to plan the rounds for")
    penalty: Penalty = _as_in(PenaltySamplingOptions, "penalty")
    max_variables: Whole | None = option(None, "the size of the piece that is shown (default: the largest)", ge=2)
    time_limit: Real = option(20.0, "seconds to search for the whole penalty QUBO's chains, in all", "S", gt=0, le=1e8)
