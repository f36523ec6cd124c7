"""A scenario: the band, the slices, the cells with their shares, and the links between cells."""

import unicodedata
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import ConfigDict, Field, field_validator, model_validator

from qslice.core import limits
from qslice.core.arrays import FrozenDict, Ints, read_only
from qslice.core.errors import InputError, located, unknown
from qslice.core.html_table import html_table
from qslice.core.names import Name, check_name
from qslice.core.user_code import is_user_code
from qslice.core.validation import Record, check_format, shortened
from qslice.options.problem import Objective, Radio, Reservation, RuleOptions, Rules
from qslice.slicing.model.graphs import graph_data
from qslice.slicing.model.parts import Band, Cell, Link, Slice, link_weight
from qslice.slicing.model.placing import check_placeable
from qslice.slicing.model.shares import block_widths, find_misfit

__all__ = ["MOST_ENTRIES", "Band", "Cell", "Name", "Scenario", "Slice", "check_name"]

SCENARIO_FORMAT = 3
MOST_ENTRIES = {"cells": limits.MAX_CELLS, "links": limits.MAX_LINKS, "slices": limits.MAX_SLICES}


def _complete_schema(schema: dict[str, Any]) -> None:
    """Add to the JSON Schema what validators check, and what a file may hold besides the fields."""
    schema["$schema"] = "https://json-schema.org/draft/2020-12/schema"
    schema["description"] = "A qslice scenario: the band, the slices, the cells with their shares, and the links."
    schema["properties"]["$schema"] = {"type": "string", "description": "For editors; qslice ignores it"}
    schema["properties"]["name"].pop("default")  # in a file it is the file's stem
    for key, limit in MOST_ENTRIES.items():
        schema["properties"][key] |= {"minItems": int(key != "links"), "maxItems": limit}


class _Numbered(NamedTuple):
    """What checking a scenario works out."""

    cell_index: Mapping[str, int]
    slice_index: Mapping[str, int]
    numerologies: Ints
    widths: Ints
    shares: Ints


class Scenario(Record):
    """A network to slice: validated, and immutable.

    Make one with `qslice.load`, `qslice.generate`, `from_dict` or `from_graph`. Its attributes are the keys of a
    scenario file.

    Args:
        name: Labels results and figures.
        grid: `num_rbs` base RBs by `num_slots` slots, and whether blocks are `aligned`.
        objective: Its `kind`, and the paper's `alpha` and `gap_cost`.
        radio: Power, beams, distances and `coordination`.
        rules: `contiguous`, `guard_rbs` and `reserved`.
        slices: Each has a `name` and a `numerology`.
        cells: Each has a `name`, and `shares` in base RBs by slice.
        links: Pairs of cells that interfere, perhaps with a weight.

    Example:
        >>> import qslice
        >>> scenario = qslice.Scenario.from_dict(
        ...     {
        ...         "grid": {"num_rbs": 10},
        ...         "slices": [{"name": "iot", "numerology": 0}, {"name": "video", "numerology": 1}],
        ...         "cells": [{"name": "north", "shares": {"iot": 3, "video": 6}}],
        ...     }
        ... )
        >>> scenario.shape, scenario.block_counts.tolist()
        ((1, 1, 10), [[3, 3]])
    """

    model_config = ConfigDict(json_schema_extra=_complete_schema)
    kind: ClassVar[str] = "scenario"

    format: Literal[1, 2, 3] = Field(
        default=1, description="3 with rules or radio.coordination, 2 with weights or places, and otherwise 1"
    )
    name: Name = "scenario"
    grid: Band
    objective: Objective = Field(default_factory=Objective)
    radio: Radio = Field(default_factory=Radio)
    rules: Rules = Field(default_factory=Rules)
    slices: tuple[Slice, ...]
    cells: tuple[Cell, ...]
    links: tuple[Link, ...] = Field(default=(), fail_fast=True)

    @model_validator(mode="wrap")
    @classmethod
    def _check_format_and_size(cls, data: Any, validate: Any) -> Any:
        check_format(data, "scenario", SCENARIO_FORMAT)
        if isinstance(data, Mapping):
            for key, limit in MOST_ENTRIES.items():
                if isinstance(data.get(key), list | tuple):
                    limits.check_limit(len(data[key]), limit, key)
        return validate(data)

    @field_validator("links")
    @classmethod
    def _merge_repeated_links(cls, links: tuple[Link, ...]) -> tuple[Link, ...]:
        merged: dict[frozenset[str], Link] = {}
        for link in links:
            if (first := merged.setdefault(frozenset(link[:2]), link))[2:] != link[2:]:
                weights = f"{link_weight(first)} and {link_weight(link)}"
                raise ValueError(
                    f"{list(first[:2])} is given with two weights, {weights}; keep one, for both directions"
                )
        return tuple(merged.values())

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        _check_names("slices", [item.name for item in self.slices])
        _check_names("cells", [cell.name for cell in self.cells])
        limits.check_limit(int(np.prod(self.shape)), limits.MAX_GRID_RBS, "base RBs (cells × slots × num_rbs)")
        self._check_links()
        self._check_shares()
        for number, reservation in enumerate(self.rules.reserved):
            with located(f"rules.reserved[{number}]"):
                self._check_reservation(reservation)
        check_placeable(self)
        self._set_format()
        return self

    def _set_format(self) -> None:
        """The oldest that can hold the content, so that a scenario keeps its identity and older releases read it."""
        if self.has_rules or self.radio.coordination != 1:
            vars(self)["format"] = 3
            return
        has_places = any(cell.x_m is not None or cell.azimuth_deg is not None for cell in self.cells)
        vars(self)["format"] = 2 if has_places or any(len(link) > 2 for link in self.links) else 1

    def _check_reservation(self, reservation: Reservation) -> None:
        _, num_slots, num_rbs = self.shape
        if (end := reservation.start + reservation.length) > num_rbs:
            raise InputError(
                f"base RBs {shortened(reservation.start)} to {shortened(end - 1)} leave the band, "
                f"which has base RBs 0 to {num_rbs - 1}"
            )
        if (slot := max(reservation.slots or [0])) >= num_slots:
            raise InputError(f"slots: there is no slot {shortened(slot)}; the grid has slots 0 to {num_slots - 1}")
        for kind, names, known in (
            ("cell", reservation.cells, self.cell_index),
            ("slice", reservation.slices, self.slice_index),
        ):
            for name in names or ():
                if name not in known:
                    raise InputError(f"{kind}s: {_unknown_name(kind, name, known)}")

    def _check_links(self) -> None:
        known = self.cell_index
        for link in self.links:
            if link[0] != link[1] and link[0] in known and link[1] in known:
                continue
            for name in link[:2]:
                with located("links"):
                    check_name(name)
            if link[0] == link[1]:
                raise ValueError(f"links: {list(link)}: cell {link[0]!r} is linked to itself")
            for name in link[:2]:
                if name not in known:
                    raise ValueError(f"links: {list(link)}: {_unknown_name('cell', name, known)}")

    def _check_shares(self) -> None:
        def place(cell: int) -> str:
            return f"cells[{cell}] ({self.cells[cell].name!r}).shares"

        for number, entry in enumerate(self.cells):
            for name in entry.shares:
                if name not in self.slice_index:
                    raise ValueError(f"{place(number)}: {_unknown_name('slice', name, self.slice_index)}")
        if misfit := find_misfit(self.shares, self.widths, self.grid.num_slots, self.grid.num_rbs):
            which = "" if misfit.slice is None else f".{self.slices[misfit.slice].name}"
            raise ValueError(f"{place(misfit.cell)}{which}: {misfit.cause}")

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        *,
        slices: Mapping[str, int | Mapping[str, Any]],
        num_rbs: int,
        shares: Any = None,
        num_slots: int = 1,
        name: str | None = None,
        objective: Mapping[str, Any] | None = None,
        radio: Mapping[str, Any] | None = None,
        weight: str | None = "auto",
        rules: Mapping[str, Any] | None = None,
    ) -> Self:
        """A scenario whose cells are the nodes of a networkx graph, named `str(node)`, and whose links are its edges.

        Raises InputError.

        Args:
            graph: A networkx graph. Nodes may have `x_m`, `y_m` and `azimuth_deg`.
            slices: Maps each name to its numerology, or to a table such as {"numerology": 2, "priority": 5}.
            num_rbs: Base RBs in a slot.
            shares: Maps each node to its base RBs by slice, or is a pandas DataFrame of nodes by slices. By default
                they are the nodes' "shares" attributes.
            num_slots: Slots in the grid.
            name: The scenario's name; by default the graph's.
            objective: That table of a scenario file.
            radio: That table of a scenario file.
            weight: The edge attribute that holds a link's weight; with None all are 1. By default it is "weight",
                with a warning if any is not 1, and all are 1 if any cannot be a weight.
            rules: That table of a scenario file.

        Example:
            >>> import networkx, qslice
            >>> shares = {node: {"iot": 4} for node in range(3)}
            >>> qslice.Scenario.from_graph(networkx.path_graph(3), slices={"iot": 0}, num_rbs=6, shares=shares).links
            (('0', '1'), ('1', '2'))
        """
        data = graph_data(graph, slices, shares, weight) | {"grid": {"num_rbs": num_rbs, "num_slots": num_slots}}
        optional = {"name": name or str(graph.name) or None, "objective": objective, "radio": radio, "rules": rules}
        return cls.from_dict(data | {key: value for key, value in optional.items() if value is not None})

    def to_dict(self) -> dict[str, Any]:
        """Plain data in the structure of a scenario file.

        Example:
            >>> import qslice
            >>> qslice.generate(rbs=20).to_dict()["grid"]
            {'num_rbs': 20, 'num_slots': 1, 'aligned': False}
        """
        data = self.model_dump(mode="json", exclude_none=True)
        # What only format 3 has is left out where it is not used.
        if not self.has_rules:
            del data["rules"]
        if self.radio.coordination == 1:
            del data["radio"]["coordination"]
        return data

    def with_options(self, *, aligned: bool | None = None, objective: str | None = None, **values: Any) -> "Scenario":
        """A copy in which the given options replace the scenario's own: also `alpha`, `gap_cost` and radio values.

        Of the rules, `contiguous` and `guard_rbs` replace the scenario's, and `reserve` adds to its reservations.
        Raises InputError if a cell's shares can then not be placed.

        Args:
            aligned: Whether blocks start only at multiples of their width.
            objective: "paper" or "physical".
            **values: Any other key of the tables `objective` and `radio`, or `contiguous`, `guard_rbs` or `reserve`.

        Example:
            >>> import qslice
            >>> scenario = qslice.generate(load=0.5).with_options(contiguous=True, reserve="20:6")
            >>> scenario.rules.contiguous, scenario.rules.reserved[0].length
            (True, 6)
        """
        if is_user_code(objective):
            raise InputError("objective: a scenario cannot hold your own; pass it to solve, score or compare")
        grid = _replaced(self.grid, aligned=aligned)
        goal = _replaced(
            self.objective, kind=objective, **{key: values.pop(key, None) for key in ("alpha", "gap_cost")}
        )
        rules = self._rules_with({key: values.pop(key, None) for key in RuleOptions.model_fields})
        radio = _replaced(self.radio, **values)
        if (grid, goal, radio, rules) == (self.grid, self.objective, self.radio, self.rules):
            return self
        # Not checked as a whole again: what is cached depends on none of them.
        changed = super().model_copy(update={"grid": grid, "objective": goal, "radio": radio, "rules": rules})
        if (grid, rules) != (self.grid, self.rules):
            check_placeable(changed)
        if self.format == 3 or changed.has_rules or radio.coordination != 1:
            changed._set_format()
        return changed

    def _rules_with(self, options: Mapping[str, Any]) -> Rules:
        if all(value is None for value in options.values()):
            return self.rules
        given = RuleOptions.from_dict(options)
        for reservation in given.reserve or ():
            with located(f"reserve {reservation.start}:{reservation.length}"):
                self._check_reservation(reservation)
        had = set(self.rules.reserved)
        added = [reservation for reservation in dict.fromkeys(given.reserve or ()) if reservation not in had]
        reserved = (*self.rules.reserved, *added)
        return _replaced(self.rules, contiguous=given.contiguous, guard_rbs=given.guard_rbs, reserved=reserved)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some fields replaced, which is checked as a new scenario is. Raises InputError."""
        fields = dict(self) | dict(update or {})
        tables = {key: dict(value) for key, value in fields.items() if isinstance(value, Record)}
        return self.from_dict(fields | tables)

    def copy(self, **arguments: Any) -> Self:
        """Pydantic's older name."""
        return self.model_copy(**arguments)

    def __deepcopy__(self, memo: Any = None) -> Self:
        return self.__copy__()

    def __getstate__(self) -> dict[Any, Any]:
        return super().__getstate__() | {"__dict__": dict(self)}  # a pickled array would come back writeable

    def __eq__(self, other: object) -> bool:
        # Pydantic's own comparison would trip over the cached arrays.
        return isinstance(other, Scenario) and dict(self) == dict(other)

    def __hash__(self) -> int:
        return hash((self.name, self.grid, self.slices, self.links))

    def _repr_html_(self) -> str:
        num_cells, num_slots, num_rbs = self.shape
        caption = (
            f"{self.name}: shares of {num_slots} slot(s) of {num_rbs} base RBs, "
            f"in {num_cells:,} cell(s) with {len(self.links):,} link(s)"
        )
        columns = ["cell", *(f"{item.name} ({15 * 2**item.numerology} kHz)" for item in self.slices)]
        rows = zip(self.cell_index, self.shares.tolist(), strict=True)
        return html_table([dict(zip(columns, [name, *shares], strict=True)) for name, shares in rows], caption)

    @cached_property
    def _numbered(self) -> _Numbered:
        slice_index = FrozenDict({item.name: number for number, item in enumerate(self.slices)})
        numerologies = read_only([item.numerology for item in self.slices], np.int64)
        return _Numbered(
            cell_index=FrozenDict({cell.name: number for number, cell in enumerate(self.cells)}),
            slice_index=slice_index,
            numerologies=numerologies,
            widths=read_only(block_widths(numerologies)),
            shares=read_only([[cell.shares.get(name, 0) for name in slice_index] for cell in self.cells], np.int64),
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        """Cells, slots and base RBs."""
        return len(self.cells), self.grid.num_slots, self.grid.num_rbs

    @property
    def has_rules(self) -> bool:
        """Whether `rules` asks for contiguous runs, a guard or a reservation."""
        return bool(self.rules.contiguous or self.rules.guard_rbs or self.rules.reserved)

    @property
    def cell_index(self) -> Mapping[str, int]:
        return self._numbered.cell_index

    @property
    def slice_index(self) -> Mapping[str, int]:
        return self._numbered.slice_index

    @property
    def numerologies(self) -> Ints:
        return self._numbered.numerologies

    @property
    def widths(self) -> Ints:
        """Base RBs in one block of each slice."""
        return self._numbered.widths

    @property
    def shares(self) -> Ints:
        """Base RBs, [cells, slices]."""
        return self._numbered.shares

    @property
    def block_counts(self) -> Ints:
        """[cells, slices]"""
        return read_only(self.shares // self.widths)

    @property
    def link_ends(self) -> Ints:
        """Cell indices, [links, 2], the lower first."""
        return self._link_ends

    @property
    def neighbours(self) -> tuple[tuple[int, ...], ...]:
        """The indices of each cell's linked cells, in order."""
        return self._neighbours

    # Cached under private names, because pydantic would take public ones for fields.
    @cached_property
    def _link_ends(self) -> Ints:
        index = self.cell_index
        ends = np.array([(index[link[0]], index[link[1]]) for link in self.links], dtype=np.int64)
        return read_only(np.sort(ends.reshape(-1, 2), axis=1))

    @cached_property
    def _neighbours(self) -> tuple[tuple[int, ...], ...]:
        linked: list[list[int]] = [[] for _ in self.cells]
        for low, high in self.link_ends.tolist():
            linked[low].append(high)
            linked[high].append(low)
        return tuple(tuple(sorted(cells)) for cells in linked)


def _unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    composed = unicodedata.normalize("NFC", name)
    for other in known:
        if unicodedata.normalize("NFC", other) == composed:
            return f"unknown {kind} {name!a}; it looks like {other!a}, but encodes its accents differently"
    return unknown(kind, name[: limits.MAX_NAME_CHARACTERS], known)


def _replaced(record: Record, **changes: Any) -> Any:
    given = {key: value for key, value in changes.items() if value is not None}
    return record.from_dict(dict(record) | given) if given else record


def _check_names(key: str, names: list[str]) -> None:
    if not names:
        raise ValueError(f"{key}: at least one is needed")
    first_seen: dict[str, int] = {}
    for number, name in enumerate(names):
        if first_seen.setdefault(name, number) != number:
            raise ValueError(f"{key}[{number}]: the name {name!r} is repeated; {key}[{first_seen[name]}] has it")


def check_is_scenario(given: object) -> None:
    """For the calls that need cells and slices. Raises InputError."""
    if not isinstance(given, Scenario):
        kind = type(given).__name__
        raise InputError(f"expected a Scenario, not {kind}; this is for slicing, and qslice.load reads one from a file")
