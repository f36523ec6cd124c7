"""The options of `generate`."""

from typing import Literal, Self

from pydantic import model_validator

from qslice.core import limits
from qslice.core.validation import Real, Record, Whole
from qslice.options.declare import option
from qslice.options.problem import ScenarioOptions
from qslice.options.tables import SheetOption, SiteOptions


class LayoutOptions(Record):
    layout: Literal["paper", "full", "hex"] = option("paper", "paper: 5 cells; full: all linked; hex: sites")
    cells: Whole | None = option(None, "cells of the full layout (default: 5)", ge=1, le=limits.MAX_CELLS)
    rings: Whole | None = option(None, "rings of sites in the hex layout (default: 1)", ge=0, le=limits.MAX_CELLS)
    slices: Whole = option(3, "slices, with numerologies from 0 upward", ge=1, le=7)
    rbs: Whole = option(50, "base RBs in a slot", ge=1, le=limits.MAX_RBS)
    slots: Whole = option(1, "slots", ge=1, le=limits.MAX_SLOTS)
    load: Real = option(1.0, "the part of each grid that is shared out", "FRACTION", ge=0, le=1)
    seed: Whole = option(0, "seed of the shares", ge=0)

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.rings is not None and self.layout != "hex":
            raise ValueError("rings: only the hex layout has rings")
        if self.cells is not None and self.layout != "full" and self.cells != self.num_cells:
            raise ValueError(f"cells: this {self.layout} layout has {self.num_cells}; the full layout takes any number")
        limits.check_limit(self.num_cells, limits.MAX_CELLS, "cells")
        limits.check_limit(self.num_cells * self.slots * self.rbs, limits.MAX_GRID_RBS, "base RBs")
        if self.layout == "full":
            limits.check_limit(self.num_cells * (self.num_cells - 1) // 2, limits.MAX_LINKS, "links")
        return self

    @property
    def num_rings(self) -> int:
        return 1 if self.rings is None else self.rings

    @property
    def num_cells(self) -> int:
        if self.layout == "hex":
            return 3 * (1 + 3 * self.num_rings * (self.num_rings + 1))
        return (self.cells or 5) if self.layout == "full" else 5


class Recipe(ScenarioOptions, SheetOption, SiteOptions, LayoutOptions):
    """With `sites`, only that table knows the number of cells."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.sites and (self.layout != "paper" or self.cells is not None):
            raise ValueError("sites: gives the cells itself, so leave out layout and cells")
        if self.sheet is not None and not self.sites:
            raise ValueError("sheet: applies only with sites")
        return self
