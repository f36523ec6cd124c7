"""Finding a table's columns: by a flag, by a known heading, or by what they hold."""

import re
from collections.abc import Collection, Sequence

from qslice.core.errors import InputError, unknown
from qslice.core.validation import shortened
from qslice.files.fields import Names, plain_whole
from qslice.files.table import Row
from qslice.importers.headings import heading

# Best first: a table with both "site" and "cell" is a table of cells.
CELL_HEADINGS = (
    *("cell", "cell name", "cellname", "cell id", "cellid", "cells", "sector", "sector name", "sector id"),
    *("nci", "eci", "cgi", "ci", "cid", "sector no", "sector number", "cell no", "cell number"),
    *("local cell id", "nr cell id", "nr cell name", "transmitter", "transmitter name", "name", "id"),
    *("base station", "bs", "gnb", "node", "site"),
)
SITE_HEADINGS = (
    *("site id", "siteid", "site", "site name", "sitename", "site code", "site no"),
    *("gnb id", "gnb", "gnodeb id", "enb id", "enb", "enodeb id", "base station", "station", "station id", "bs"),
    *("enodeb name", "gnodeb name", "enb name", "gnb name", "enodebid", "gnodebid", "enbid", "gnbid"),
)
_COUNTER = re.compile(r"|unnamed \d+|index|idx|n[or]?|num|number|row|line|id|(?:link|edge|relation) (?:id|no)|v1")
_DESCRIPTION = re.compile(
    r"(?:note|comment|remark|bemerkung|kommentar|description|operator|vendor|owner|region|area|city|town|address|band|type|status|date"
    r"|technology|lat|lon|lng|latitude|longitude|azimuth|pci|tac)s?"
)
_MOST_COLUMNS_SEARCHED = 1000


def column_headed(header: Row, names: Sequence[str], taken: Collection[int] = ()) -> int | None:
    """The column with the first of `names` that the header has."""
    fields = header.fields[:_MOST_COLUMNS_SEARCHED]
    found = [None if column in taken else heading(field) for column, field in enumerate(fields)]
    return next((found.index(name) for name in names if name in found), None)


def named_column(header: Row, name: str, flag: str) -> int:
    """The column that a flag names by its heading, or by its number from 1."""
    column = Names("column", header.fields).find(name, any_case=True)
    if column is not None:
        check_single(header, column)
        return column
    if name.isascii() and name.isdigit() and len(name) < 6 and int(name):
        return int(name) - 1
    known = unknown("column", name, filter(None, header.fields))
    cause = known if header.fields else "the table has no header, so give the column's number, from 1"
    raise InputError(f"line {header.line or 1}: {flag}: {cause}")


def count_named(row: Row, names: Sequence[str | None]) -> int:
    """How many of the headings that flags name stand in `row`."""
    given = {name.casefold() for name in names if name and not name.isdigit()}
    return len(given.intersection(map(str.casefold, row.fields))) if given else 0


def check_single(header: Row, *columns: int) -> None:
    headings = [field.casefold() for field in header.fields]
    for column in columns:
        if header.field(column) and headings.count(headings[column]) > 1:
            raise header.error(f"the column {shortened(header.fields[column])} is repeated")


def label(header: Row, *columns: int) -> str:
    """Columns as a message names them."""
    return " and ".join(shortened(header.field(column) or column + 1) for column in columns)


def counts_rows(header: Row, rows: Sequence[Row], column: int) -> bool:
    """Whether a column is an index, as pandas, R and databases write one."""
    fields = [row.field(column) for row in rows]
    is_headed = bool(_COUNTER.fullmatch(heading(header.field(column))))
    return is_headed and all(map(str.isdigit, fields)) and len(set(fields)) == len(fields)


def guess_name_column(header: Row, rows: Sequence[Row], others: Sequence[int], flag: str, *within: int) -> int | None:
    """Where no heading says which of the `others` holds the cells' names, the only one that can.

    No two rows have one name, unless they differ in the columns `within`.
    """
    columns = [column for column in others if any(row.field(column) for row in rows)]
    for can_name in (
        lambda column: not _DESCRIPTION.fullmatch(heading(header.field(column))),
        lambda column: all(row.field(column) for row in rows),
        lambda column: len({tuple(map(row.field, (column, *within))) for row in rows}) == len(rows),
        lambda column: not counts_rows(header, rows, column),
    ):
        columns = list(filter(can_name, columns)) or columns
    if len(columns) > 1:
        raise header.error(
            f"the columns {label(header, *columns[:5])} could each name the cells; choose with {flag}, "
            "or repeat it to join them"
        )
    return columns[0] if columns else None


def joined_name(row: Row, columns: Sequence[int]) -> str:
    """A name that is spread over columns, such as S12-1."""
    return (
        row.field(columns[0])
        if len(columns) == 1
        else "-".join(plain_whole(field) for column in columns if (field := row.field(column)))
    )
