"""What defines the problem besides the network: the tables of a scenario file, and the options that override them."""

from pathlib import Path
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import PlainSerializer, PlainValidator, StrictBool, create_model, model_validator

from qslice.core.errors import unknown
from qslice.core.user_code import UserCode, is_user_code
from qslice.core.validation import Real, Record, Whole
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


class ProblemOptions(RadioOptions, ObjectiveOptions):
    """Options that change the problem itself. Those left out keep the scenario's values."""


class OrientOption(Record):
    orient: StrictBool = option(False, "take the mirror image if it has a higher SINR and no worse an objective")


class ScoreOptions(OrientOption, ProblemOptions):
    seed: Whole = option(0, "seed of the beam gains behind the SINR's spread", ge=0)
