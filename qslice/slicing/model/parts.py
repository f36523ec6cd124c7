"""The parts of a scenario: its band, slices, cells and links."""

from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    StrictBool,
    WithJsonSchema,
    WrapValidator,
    field_validator,
    model_validator,
)

from qslice.core import limits
from qslice.core.arrays import FrozenDict
from qslice.core.names import NAME_SCHEMA, Name
from qslice.core.validation import NUMBERS_ONLY, Real, Record, Whole, shortened
from qslice.slicing.model.nr import NUMEROLOGY_OF_KHZ

MAX_LINK_WEIGHT = 1e12
_FARTHEST_M = 1e9


class _ScenarioPart(Record):
    model_config = ConfigDict(revalidate_instances="always")  # pydantic's `model_copy` checks nothing


class Band(_ScenarioPart):
    """The resource grid that every cell has."""

    num_rbs: Whole = Field(ge=1, le=limits.MAX_RBS, description="Base RBs in one slot")
    num_slots: Whole = Field(default=1, ge=1, le=limits.MAX_SLOTS)
    aligned: StrictBool = Field(default=False, description="Blocks start only at multiples of their width")


class Slice(_ScenarioPart):
    """One operator."""

    name: Name
    numerology: Whole = Field(ge=0, le=6, description="μ: the subcarrier spacing is 15·2^μ kHz")
    priority: Real = Field(default=1.0, gt=0, le=1e12, description="Weight of its rows in the physical objective")

    @field_validator("numerology", mode="before")
    @classmethod
    def _explain_spacing(cls, value: Any) -> Any:
        if isinstance(value, int) and value in NUMEROLOGY_OF_KHZ:
            raise ValueError(f"should be 0 to 6, not {value}; {value} kHz is numerology {NUMEROLOGY_OF_KHZ[value]}")
        return value


_Share = Annotated[int, Field(ge=0, le=limits.MAX_RBS * limits.MAX_SLOTS), NUMBERS_ONLY]
_Metres = Annotated[float, Field(ge=-_FARTHEST_M, le=_FARTHEST_M), NUMBERS_ONLY]
_Degrees = Annotated[float, Field(ge=-360, le=360), NUMBERS_ONLY]


class Cell(_ScenarioPart):
    """One base-station sector. Only maps use its place."""

    name: Name
    shares: Annotated[dict[str, _Share], AfterValidator(lambda shares: FrozenDict(shares))] = Field(
        default_factory=FrozenDict, description="Base RBs of each slice, over all slots"
    )
    x_m: _Metres | None = Field(default=None, description="Metres east")
    y_m: _Metres | None = Field(default=None, description="Metres north")
    azimuth_deg: _Degrees | None = Field(default=None, description="Degrees clockwise from north")

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if (self.x_m is None) != (self.y_m is None):
            raise ValueError("x_m and y_m go together: give both or neither")
        return self


def _checked_link(link: Any, validate: Callable[[Any], Any]) -> tuple[Any, ...]:
    """A weight of 1 is left out, so that each link has one spelling."""
    if isinstance(link, Iterable) and not isinstance(link, str | bytes | Mapping):
        link = tuple(link)
        if len(link) not in (2, 3):
            raise ValueError(f"should be two cells' names and perhaps a weight, not {shortened(link)}")
        link = link if len(link) == 3 else (*link, 1.0)
    link = validate(link)
    if not 0 < link[2] <= MAX_LINK_WEIGHT:
        raise ValueError(
            f"{list(link)}: a weight should be above 0 and at most {MAX_LINK_WEIGHT:g}; "
            "leave the link out if its cells do not interfere"
        )
    return link[:2] if link[2] == 1 else link


def _link(link: Any, validate: Callable[[Any], Any]) -> tuple[Any, ...]:
    """Most links are spared the full check: their names must be cells' names anyway."""
    if type(link) in (list, tuple) and len(link) == 2 and type(link[0]) is type(link[1]) is str:
        return tuple(link)
    return _checked_link(link, validate)


_CheckedLink = Annotated[tuple[Name, Name, Real], WrapValidator(_link)]
_WEIGHT_SCHEMA = {"type": "number", "exclusiveMinimum": 0, "maximum": MAX_LINK_WEIGHT, "default": 1}
Link = Annotated[
    tuple[str, str] | tuple[str, str, float],
    GetPydanticSchema(lambda _, handler: handler.generate_schema(_CheckedLink)),
    PlainSerializer(lambda link: link),
    WithJsonSchema(
        {"type": "array", "prefixItems": [NAME_SCHEMA, NAME_SCHEMA, _WEIGHT_SCHEMA], "minItems": 2, "maxItems": 3}
    ),
]


def link_weight(link: Link) -> float:
    return link[2] if len(link) == 3 else 1.0
