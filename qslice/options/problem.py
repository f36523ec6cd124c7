"""What defines the problem besides the network: the tables of a scenario file, and the options that override them."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, StrictBool, create_model, model_validator

from qslice.core import limits
from qslice.core.errors import unknown
from qslice.core.user_code import UserCode, is_user_code
from qslice.core.validation import Real, Record, Whole, shortened
from qslice.options.declare import option

if TYPE_CHECKING:
    ObjectiveKind = str
else:  # each module of that folder is an objective; importing one would load NumPy
    _FOLDER = Path(__file__).parents[1] / "slicing" / "evaluation" / "objectives"
    ObjectiveKind = Literal[*(module.name for module in iter_modules([str(_FOLDER)]))]


class Objective(Record):
    """What the solvers minimise. `alpha` and `gap_cost` belong to the paper's objective."""

    kind: ObjectiveKind = "paper"
    alpha: Real = option(0.5, "in the paper's objective, 0 weighs only inter-cell interference, 1 only INI", ge=0, le=1)
    gap_cost: Real = option(5.0, "in the paper's objective, C of equation (7)", ge=0, le=1e6)


class Radio(Record):
    """Transmitter, beam and propagation values. The defaults are the paper's Table II."""

    tx_power_dbm: Real = option(45.0, "transmit power of a cell", ge=-100, le=200)
    inter_site_distance_m: Real = option(200.0, "distance between sites", ge=2, le=1e7)
    carrier_ghz: Real = option(4.0, "carrier frequency", ge=0.001, le=1000)
    num_beams: Whole = option(10, "beams of a cell", ge=1, le=10_000)
    main_lobe_db: Real = option(10.0, "gain of a beam's main lobe", ge=-100, le=100)
    side_lobe_db: Real = option(0.0, "gain of its side lobes", ge=-100, le=100)
    beamwidth_deg: Real = option(15.0, "width of the main lobe, at most the 120° of a sector", gt=0, le=120)
    path_loss_exponent: Real = option(2.7, "exponent of the close-in path loss model", gt=0, le=10)
    noise_dbm_per_hz: Real = option(-174.0, "noise density", ge=-400, le=0)
    user_distance_m: Real = option(50.0, "distance of the user from its own site", ge=1)
    coordination: Real = option(
        1.0, "the part of the interference that is cancelled where linked cells send the same slice", ge=0, le=1
    )

    @model_validator(mode="after")
    def _check_meaning(self) -> Self:
        if self.user_distance_m > self.inter_site_distance_m - 1:
            raise ValueError(
                f"user_distance_m ({self.user_distance_m:g}) must be at least 1 m short of the next site, "
                f"at inter_site_distance_m ({self.inter_site_distance_m:g})"
            )
        if self.side_lobe_db > self.main_lobe_db:
            raise ValueError(f"side_lobe_db ({self.side_lobe_db:g}) is above main_lobe_db ({self.main_lobe_db:g})")
        return self


class Reservation(Record):
    """Base RBs that no block may cover. `cells`, `slots` and `slices` each mean all of them if left out."""

    start: Whole = Field(ge=0, description="The first base RB, from 0")
    length: Whole = Field(ge=1, description="Base RBs")
    cells: tuple[Annotated[str, Field(strict=True)], ...] | None = None
    slots: tuple[Annotated[Whole, Field(ge=0)], ...] | None = None
    slices: tuple[Annotated[str, Field(strict=True)], ...] | None = None

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        for key in ("cells", "slots", "slices"):
            if getattr(self, key) == ():
                raise ValueError(f"{key}: the list is empty; leave it out to mean all {key}")
        return self


_CONTIGUOUS_HELP = "give each slice one run in a cell, the same in every slot, as an NR bandwidth part is"
_GUARD_HELP = "leave at least N unused base RBs between blocks of different numerologies"


class Rules(Record):
    """Constraints that a base station adds. An allocation that breaks one is invalid."""

    contiguous: StrictBool = option(False, _CONTIGUOUS_HELP)
    guard_rbs: Whole = option(0, _GUARD_HELP, ge=0, le=limits.MAX_RBS)
    reserved: tuple[Reservation, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _check_size(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and isinstance(data.get("reserved"), list | tuple):
            limits.check_limit(len(data["reserved"]), limits.MAX_RESERVATIONS, "reservations")
        return data


def _overrides(name: str, table: type[Record], *left_out: str) -> Any:
    """A table's keys as options. One that is not given keeps the scenario's value."""
    fields: dict[str, Any] = {
        key: (Annotated[field.annotation, *field.metadata] | None, option(None, field.description or ""))
        for key, field in table.model_fields.items()
        if key not in left_out
    }
    return create_model(name, __base__=Record, __module__=__name__, **fields)


if TYPE_CHECKING:

    class PaperOptions(Record): ...

    class RadioOptions(Record): ...

else:
    PaperOptions, RadioOptions = _overrides("PaperOptions", Objective, "kind"), _overrides("RadioOptions", Radio)


def _named_or_own(value: Any) -> str | UserCode:
    if is_user_code(value):
        return UserCode.of(value)
    if value not in get_args(ObjectiveKind):
        raise ValueError(unknown("objective", value, get_args(ObjectiveKind)))
    return value


class ObjectiveOptions(PaperOptions):
    objective: Annotated[str | UserCode, PlainValidator(_named_or_own), PlainSerializer(str)] | None = option(
        None,
        f"what to minimise: {', '.join(get_args(ObjectiveKind))}, or your own as file.py:name "
        "(default: the scenario's)",
    )
    aligned: StrictBool | None = option(None, "start blocks only at multiples of their width, as NR does")


def _reservation_tables(given: Any) -> list[Any]:
    """From "START:LENGTH", a pair (start, length), a table as in a scenario file, or a list of any of those."""
    if isinstance(given, str):
        ranges = [re.fullmatch(r"\s*(-?\d{1,9})\s*:\s*(-?\d{1,9})\s*", part) for part in given.split(",")]
        if not all(ranges):
            raise ValueError(f"should be START:LENGTH in base RBs, such as 20:12, not {shortened(given)}")
        return [{"start": int(found[1]), "length": int(found[2])} for found in ranges if found]
    if isinstance(given, Mapping | Reservation):
        return [given]
    if not isinstance(given, list | tuple):
        raise ValueError(f"should be START:LENGTH in base RBs, or a list of those, not {shortened(given)}")
    if len(given) == 2 and all(hasattr(item, "__index__") for item in given):
        return [{"start": given[0], "length": given[1]}]
    return [table for item in given for table in _reservation_tables(item)]


def _spelled_reservations(reservations: tuple[Reservation, ...]) -> list[Any]:
    tables = [item.model_dump(mode="json", exclude_none=True) for item in reservations]
    return [f"{table['start']}:{table['length']}" if len(table) == 2 else table for table in tables]


_Reservations = Annotated[
    tuple[Reservation, ...], BeforeValidator(_reservation_tables), PlainSerializer(_spelled_reservations)
]


class RuleOptions(Record):
    contiguous: StrictBool | None = option(None, _CONTIGUOUS_HELP)
    guard_rbs: Whole | None = option(None, _GUARD_HELP, ge=0, le=limits.MAX_RBS)
    reserve: _Reservations | None = option(
        None,
        "keep these base RBs free in every cell, besides those that the scenario reserves; repeat for more",
        "START:LENGTH",
    )


class ScenarioOptions(RadioOptions, RuleOptions, ObjectiveOptions):
    """Options that override a scenario's own values. Those left out keep them."""


def file_or_allocation(value: Any, *, text_is: str = "a file") -> Any:
    """`value`, with a path as text. `text_is` tells in the error what text may stand for."""
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if hasattr(value, "allocation") or isinstance(value, Sequence):
        return value
    raise ValueError(f"should be {text_is}, a Result or an allocation, not {shortened(value)}")


def describe_previous(previous: Any) -> str:
    return str(previous) if isinstance(previous, str) else "a given allocation"


class ReplanOptions(Record):
    previous: Annotated[str | object, PlainValidator(file_or_allocation), PlainSerializer(describe_previous)] | None = (
        option(None, "the plan in use, as a result or an allocation: count the base RBs moved from it", "RESULT")
    )
    move_cost: Real | None = option(None, "with --previous, add X to the cost for each moved base RB", ge=0, le=1e12)

    @model_validator(mode="after")
    def _check_previous(self) -> Self:
        if self.move_cost and self.previous is None:
            raise ValueError("move_cost: needs previous, the plan from which base RBs move")
        return self


class ProblemOptions(ReplanOptions, ScenarioOptions):
    """Options that change the problem itself."""


class OrientOption(Record):
    orient: StrictBool = option(False, "take the mirror image if it has a higher SINR and no worse an objective")


class ScoreOptions(OrientOption, ProblemOptions):
    seed: Whole = option(0, "seed of the beam gains behind the SINR's spread", ge=0)
