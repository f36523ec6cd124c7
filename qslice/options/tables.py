"""The options that say how tables of shares, links and sites are read."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, StrictBool, model_validator

from qslice.core import limits
from qslice.core.validation import Real, Record, Whole, shortened
from qslice.options.declare import option
from qslice.options.problem import ScenarioOptions


def _as_text(value: Any) -> Any:
    """Columns, sheets and operators may be given by number."""
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _conditions(value: Any) -> Any:
    """Python may give {"band": "n78"} or {"band": ["n77", "n78"]} for "band=n78"."""
    if isinstance(value, Mapping):
        listed = {name: given if isinstance(given, list | tuple) else [given] for name, given in value.items()}
        return [f"{name}={item}" for name, items in listed.items() for item in items]
    return _one_or_more(value)


def _check_condition(condition: str) -> str:
    if "=" not in condition.strip()[1:]:
        raise ValueError(f"should be COLUMN=VALUE, not {shortened(condition)}")
    return condition


def _separated(*counts: int) -> BeforeValidator:
    def split(value: Any) -> Any:
        items = _one_or_more(value)
        if isinstance(items, list | tuple):
            if len(items) == 1 and isinstance(items[0], str):
                items = [item.strip() for item in items[0].split(",")]
            if len(items) not in counts:
                raise ValueError(
                    f"should be {' or '.join(map(str, counts))} values with commas between them, not {shortened(value)}"
                )
        return items

    return BeforeValidator(split)


_Text = Annotated[str, BeforeValidator(_as_text)]
_Texts = Annotated[tuple[_Text, ...], BeforeValidator(_one_or_more)]
_Conditions = Annotated[tuple[Annotated[str, AfterValidator(_check_condition)], ...], BeforeValidator(_conditions)]
_TwoTexts = Annotated[tuple[_Text, ...], _separated(2)]


class SheetOption(Record):
    sheet: _Text | None = option(None, "the sheet of a workbook, by name or number (default: the one that fits)")


def _check_code_page(name: str) -> str:
    try:
        if "a\n".encode(name) == b"a\n":
            return name
    except (LookupError, ValueError):
        pass
    raise ValueError(f"should be a code page such as cp1251, gbk or shift_jis, not {shortened(name)}")


class _CodePageOption(Record):
    code_page: Annotated[_Text, AfterValidator(_check_code_page)] | None = option(
        None, "the encoding of tables that are not Unicode, such as cp1251 or gbk (default: by the headings, or cp1252)"
    )


class _DecimalOption(_CodePageOption):
    decimal: Literal["point", "comma"] | None = option(None, "the decimal mark, where 1.234 or 1,234 has two readings")


class ShareOptions(_CodePageOption, SheetOption):
    shape: Literal["wide", "long", "transposed"] | None = option(None, "a row for each cell, share or slice")
    cell_column: _Texts | None = option(None, "the column of the cells' names; repeat it to join several")
    slice_column: _Text | None = option(None, "in a long table, the column of the slices' names")
    share_column: _Text | None = option(None, "in a long table, the column of the shares")
    unit: Literal["rbs", "blocks", "percent", "fraction", "mhz", "khz"] | None = option(
        None, "the unit of the shares (default: what the table states, or base RBs)"
    )
    percent: StrictBool = option(False, "the same as --unit percent")
    skip: _Texts = option((), "pass over the row, slice or column of this name; repeat it")
    keep: _Texts = option((), "read this name as a cell, though it looks like a total or a comment; repeat it")

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        if self.percent and self.unit not in (None, "percent"):
            raise ValueError(f"percent: cannot go with the unit {self.unit}")
        return self


class LinkOptions(_DecimalOption):
    links: Path | None = option(None, "pairs of cells that interfere, or a matrix; with or without weights", "FILE")
    links_sheet: _Text | None = option(None, "the sheet of the links")
    link_columns: _TwoTexts | None = option(None, "the two columns of a link's ends", "FROM,TO")
    weight_column: _Text | None = option(None, "the column of weights, where 0 is no link; or none", "NAME|none")
    merge_weights: Literal["mean", "max", "sum"] | None = option(None, "join the weights of a link that is given twice")
    normalise: StrictBool = option(False, "divide the weights by the largest")
    drop_unknown: StrictBool = option(False, "drop links to cells that have no shares, as at an area's border")


class SiteOptions(_DecimalOption):
    sites: Path | None = option(
        None, "cells with coordinates and azimuths, as a table or GeoJSON points; links come from them", "FILE"
    )
    area: Annotated[tuple[float, ...], _separated(4)] | None = option(
        None, "only cells in this box", "SOUTH,WEST,NORTH,EAST"
    )
    near: Annotated[tuple[float, ...], _separated(3)] | None = option(None, "only cells in this circle", "LAT,LON,KM")
    radio: _Text | None = option(None, "only cells of this radio, such as LTE or NR")
    operator: _Text | None = option(None, "only cells of this operator: a name, an MNC, or MCC-MNC")
    where: _Conditions = option((), "only rows with this value in this column; repeat it", "COLUMN=VALUE")
    max_distance: Real = option(35.0, "drop longer links", "KM", gt=0)
    co_site: StrictBool = option(False, "also link the sectors of one site, by their antenna patterns")
    min_weight: Real = option(0.15, "drop weaker links; adjacent sectors of the ideal lattice have 1", "W", ge=0.01)
    name_column: _Texts | None = option(None, "the sites' column of the cells' names; repeat it to join several")
    place_columns: Annotated[tuple[_Text, ...], _separated(1, 2)] | None = option(
        None, "the columns of latitude and longitude, or of x and y, or one column with both", "LAT,LON"
    )
    coordinate_order: Literal["lat-lon", "lon-lat"] | None = option(None, "the order of two coordinates in one column")
    carrier_column: _Texts | None = option(
        None, "the column of carriers, within which cells are linked; repeat it, or give none", "NAME|none"
    )
    gnb_bits: Whole | None = option(
        None, "in OpenCelliD's tables, the bits of an NR cell's identity that name its mast", ge=22, le=32
    )
    azimuth_column: _Text | None = option(None, "the column of azimuths, clockwise from north; or none", "NAME|none")
    coordinates: Literal["degrees", "m", "km"] | None = option(None, "the unit of the coordinates")
    drop_unplaced: StrictBool = option(False, "pass over cells that have no valid place")

    @model_validator(mode="after")
    def _check_sites(self) -> Self:
        _check_needed(self, SiteOptions, "sites")
        if self.area and self.near:
            raise ValueError("give either area or near, not both")
        if self.area and self.area[0] > self.area[2]:
            raise ValueError("area: should be south, west, north, east, but its south is above its north")
        if self.near and self.near[2] <= 0:
            raise ValueError("near: should be a latitude, a longitude and a positive radius in km")
        return self


def _check_needed(options: Record, group: type[Record], file: str) -> None:
    for name, field in group.model_fields.items() if getattr(options, file) is None else ():
        if name not in _DecimalOption.model_fields and getattr(options, name) != field.default:
            raise ValueError(f"{name}: applies only with {file}")


class GridOptions(Record):
    rbs: Whole | None = option(None, "base RBs in a slot", ge=1, le=limits.MAX_RBS)
    bandwidth: Real | None = option(None, "in place of --rbs: take the base RBs from the NR tables", "MHZ")
    slots: Whole = option(1, "slots", ge=1, le=limits.MAX_SLOTS)


class SitesSheetOption(Record):
    sites_sheet: _Text | None = option(None, "the sheet of the sites")


class ImportOptions(ScenarioOptions, SitesSheetOption, SiteOptions, LinkOptions, ShareOptions, GridOptions):
    @model_validator(mode="after")
    def _check_import(self) -> Self:
        _check_needed(self, LinkOptions, "links")
        _check_needed(self, SitesSheetOption, "sites")
        if self.co_site and self.links:
            raise ValueError("co_site: cannot go with links, which give every link themselves")
        if (self.rbs is None) == (self.bandwidth is None):
            raise ValueError("--rbs is not allowed with --bandwidth" if self.rbs else "give --rbs N or --bandwidth MHZ")
        return self
