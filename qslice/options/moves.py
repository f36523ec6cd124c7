"""The options of the move encoding."""

from functools import partial
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from qslice.core import limits
from qslice.core.validation import Record, Whole
from qslice.options.declare import option
from qslice.options.problem import file_or_allocation

NO_START = "none"


class PinnedStart(str):
    """A start's name, with what it stood for when it was read: a file's bytes, or a solver."""

    content: Any

    @classmethod
    def of(cls, name: str, content: Any) -> "PinnedStart":
        pinned = cls(name)
        pinned.content = content
        return pinned


def describe_start(start: Any) -> str:
    if isinstance(start, str):
        return str(start)
    return f"a result of {start.solver}" if getattr(start, "solver", None) else "a given allocation"


_name_or_allocation = partial(file_or_allocation, text_is="a solver's name, a file")
Start = Annotated[str | object, PlainValidator(_name_or_allocation), PlainSerializer(describe_start)]
START_HELP = "begin from a result file, a solver's answer, or none (default: reorder for exact; at random for moves)"


class RoundOptions(Record):
    start: Start | None = option(None, START_HELP, "RESULT|SOLVER")
    moves_per_cell: Whole | None = option(None, "the most moves that a round draws for a cell", ge=1, le=64)


class MoveOptions(RoundOptions):
    """Giving any of these to a sampler chooses the move encoding."""

    rounds: Whole | None = option(
        None, "rounds of moves (default: 3000, or what the time limit allows)", ge=1, le=10**9
    )
    copies: Whole | None = option(None, "allocations that share each QUBO, each with its own search", ge=1, le=1024)
    region_cells: Whole | None = option(
        None, "split the network, so that one QUBO covers at most N cells", ge=1, le=limits.MAX_CELLS
    )
