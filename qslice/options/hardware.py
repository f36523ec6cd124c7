"""The options of the solvers on D-Wave's chips and services, and of their simulation."""

import json
import math
import re
from copy import copy
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from qslice.core.validation import Real, Record, Whole, shortened
from qslice.options.declare import option
from qslice.options.moves import MoveOptions
from qslice.options.penalty import CompileOptions, Penalties, PenaltySamplingOptions
from qslice.options.solver import AnnealerOptions, EncodingOption, ReadCountOption, SamplingOptions

Topology = Literal["pegasus", "zephyr"]
Points = list[tuple[float, float]]  # of an anneal schedule: (µs, s)
_BUDGET = "the most seconds of paid access time (default: 5 for qpu, 30 for hybrid)"


def schedule_points(value: Any) -> Points:
    """The points of an anneal schedule, from text or from pairs. What no annealer takes raises ValueError."""
    try:
        pairs = value
        if isinstance(value, str) and value.lstrip().startswith("["):
            pairs = json.loads(value)
        elif isinstance(value, str):
            pairs = [point.split(",") for point in re.sub(r"\s*,\s*", ",", value).split()]
        points = [(float(time_us), float(s)) for time_us, s in pairs]
    except (TypeError, ValueError, OverflowError):
        points = []
    if len(points) < 2 or not all(math.isfinite(time_us) for time_us, _ in points):
        raise ValueError(f'should be points of (µs, s), such as "0,0 10,0.4 30,0.4 40,1", not {shortened(value)}')
    times, fractions = zip(*points, strict=True)
    if times[0] != 0 or any(earlier >= later for earlier, later in pairwise(times)):
        raise ValueError("its times should start at 0 and increase")
    if not all(0 <= s <= 1 for s in fractions):
        raise ValueError("s should lie between 0 and 1")
    if fractions[0] not in (0, 1) or fractions[-1] != 1:
        raise ValueError("s should start at 0, or at 1 for reverse annealing, and end at 1")
    if fractions[0] == 0 and any(earlier > later for earlier, later in pairwise(fractions)):
        raise ValueError("s cannot fall in a forward anneal; one in reverse starts at s = 1")
    return points


def _schedule_text(value: Any) -> str:
    """One spelling, which a table's cell and a figure's label can hold."""
    return " ".join(f"{time_us:.15g},{s:.15g}" for time_us, s in schedule_points(value))


class ChipOptions(Record):
    """What the simulation and the QPU both take."""

    chain_strength: Real = option(1.0, "for embedded and qpu: as a multiple of the derived strength", ge=0, le=1e6)
    gauges: Whole | None = option(
        None, "for embedded and qpu: spread each call's reads over N random spin-reversal transforms", ge=0, le=10_000
    )
    anneal_schedule: Annotated[str, BeforeValidator(_schedule_text)] | None = option(
        None, 'for embedded and qpu: points of (µs, s); "0,0 10,0.4 30,0.4 40,1" pauses', "POINTS"
    )
    reverse: Real | None = option(
        None, "for embedded and qpu: anneal from the current solution back to s = S, and forward again", "S", gt=0, lt=1
    )

    @model_validator(mode="after")
    def _check_anneal(self) -> Self:
        for name in ("reverse", "anneal_time"):
            if self.anneal_schedule and getattr(self, name, None):
                raise ValueError(f"give {name} or anneal_schedule, not both: a schedule settles the whole anneal")
        reads = getattr(self, "reads", None)
        if reads and self.gauges and self.gauges > reads:
            raise ValueError(f"gauges: {reads:,} read(s) cannot be spread over {self.gauges:,} gauges")
        return self


class SimulationOptions(ChipOptions, AnnealerOptions):
    topology: Topology = option("pegasus", "for embedded: the chip's graph")
    simulation: Literal["annealing", "rotor"] = option(
        "annealing", "for embedded: thermal annealing, or spin-vector Monte Carlo; both are classical"
    )

    @model_validator(mode="after")
    def _check_hot(self) -> Self:
        if self.simulation == "rotor" and (self.hot != 1 or self.beta_range):
            name = "beta_range" if self.beta_range else "hot"
            raise ValueError(f"{name}: the rotor model stays at one temperature, which cold sets")
        return self


class QpuOptions(ChipOptions, ReadCountOption, SamplingOptions):
    anneal_time: Real | None = option(
        None, "for qpu: the length of one anneal (default: the solver's)", "MICROSECONDS", gt=0
    )
    budget: Real = option(5.0, _BUDGET, "S", gt=0, le=1e6)


class LeapOptions(ReadCountOption, SamplingOptions):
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
    chain_strength: Real = _as_in(ChipOptions, "chain_strength", "as a multiple of the derived strength")
    seed: Whole = option(0, "seed of the search, and of the piece and the round that are shown", ge=0)
    moves_per_cell: Whole | None = _as_in(
        MoveOptions, "moves_per_cell", "the most moves for a cell (default: as qpu chooses)"
    )
    copies: Whole | None = _as_in(MoveOptions, "copies", "copies of the network (default: as many as fill the chip)")
    region_cells: Whole | None = _as_in(MoveOptions, "region_cells")
    rounds: Whole | None = _as_in(MoveOptions, "rounds", "rounds to cost (default: as many as the budget pays for)")
    reads: Whole | None = _as_in(
        ReadCountOption, "reads", "reads of each round, or of a whole QUBO (default: as for qpu)"
    )
    anneal_time: Real | None = _as_in(QpuOptions, "anneal_time", "the length of one anneal (default: 20)")
    budget: Real = _as_in(QpuOptions, "budget", "seconds of QPU access time to plan the rounds for")
    penalty: Penalties = _as_in(PenaltySamplingOptions, "penalty")
    max_variables: Whole | None = option(None, "the size of the piece that is shown (default: the largest)", ge=2)
    time_limit: Real = option(
        20.0,
        "seconds to search for chains, in all (default: 20 for blocks, and 20 for the runs beside them)",
        "S",
        gt=0,
        le=1e8,
    )
