"""An allocation as CSV: a row for each run."""

from collections.abc import Callable
from pathlib import Path

from qslice.core.errors import InputError, located
from qslice.core.result import Allocation, Run
from qslice.core.validation import check_format, collector_paused, shortened
from qslice.files.fields import Names, heading, parse_whole
from qslice.files.spreadsheet import write_csv
from qslice.files.table import Row, Table
from qslice.slicing.model.scenario import Scenario

ALLOCATION_FORMAT = 1  # a later format will say so in a column `format`; this one needs none
_COLUMNS = (*Run._fields, "format")
_OPTIONAL = {"slot": 0, "format": ALLOCATION_FORMAT}
_FAR_RBS = 10**9


def save_allocation_table(path: Path, allocation: Allocation) -> None:
    write_csv(path, Run._fields, allocation)


def speller(scenario: Scenario) -> Callable[[str, str], tuple[str, str]]:
    """A function that gives a cell's and a slice's name as `scenario` spells them, or raises InputError."""
    cells, slices = Names("cell", scenario.cell_index), Names("slice", scenario.slice_index)
    return lambda cell, owner: (cells.names[cells.index(cell)], slices.names[slices.index(owner, any_case=True)])


def recognised_headings(row: Row) -> int:
    return len(set(map(heading, row.fields)).intersection(_COLUMNS))


def parse_allocation_table(path: Path, text: str, scenario: Scenario | None) -> Allocation:
    """With a `scenario`, names are checked against it, so that a wrong one is reported with its line."""
    with located(path), collector_paused():
        table = Table.from_text(path, text, recognised_headings)
        header = max(table.top(), key=recognised_headings)
        column_of = _find_columns(table, header)
        _, num_slots, num_rbs = scenario.shape if scenario else (0, _FAR_RBS, _FAR_RBS)
        respell = speller(scenario) if scenario else None

        def number(row: Row, key: str, most: int) -> int:
            try:
                value = parse_whole(row.field(column_of[key]), most) if key in column_of else _OPTIONAL[key]
                least = 1 if key == "length" else -_FAR_RBS
                if not least <= value <= _FAR_RBS:
                    raise InputError(f"should be from {least:,} to {_FAR_RBS:,}, not {shortened(value)}")
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
            return value

        runs = []
        for row in table.body(header):
            cell, owner = row.field(column_of["cell"]), row.field(column_of["slice"])
            try:
                if respell:
                    cell, owner = respell(cell, owner)
                place = number(row, "slot", num_slots), number(row, "start", num_rbs), number(row, "length", num_rbs)
            except InputError as error:
                raise row.error(str(error)) from None
            runs.append(Run(cell, owner, *place))
        table.note_title(header)
        table.note_unused(header, [column for column in range(len(header.fields)) if column not in column_of.values()])
    return Allocation(runs)


def _find_columns(table: Table, header: Row) -> dict[str, int]:
    column_of: dict[str, int] = {}
    for column, key in enumerate(map(heading, header.fields)):
        if key in _COLUMNS and column_of.setdefault(key, column) != column:
            raise header.error(f"the column {key!r} is repeated")
    if "format" in column_of:
        for row in table.rows(header.line):
            with located(f"line {row.line}"):
                with located("format"):
                    version = parse_whole(row.field(column_of["format"]), 0)
                check_format({"format": version}, "allocation", ALLOCATION_FORMAT)
    if missing := [key for key in _COLUMNS if key not in column_of and key not in _OPTIONAL]:
        raise header.error(
            f"no column is headed {missing[0]!r}; expected a result in JSON, or a table of {', '.join(Run._fields)}"
        )
    return column_of
