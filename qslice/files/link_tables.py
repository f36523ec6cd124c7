"""Reading links from a list of pairs or from a matrix."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, islice, takewhile
from pathlib import Path

from qslice import limits
from qslice.errors import InputError, located
from qslice.files.fields import Names, heading, parse_number
from qslice.files.table import Row, Table
from qslice.files.text import read_text, warn
from qslice.validation import shortened

_END_HEADING = re.compile(
    r"(?:(?:from|to|source|target|src|dst|destination|neighbou?r(?:ing|s)?|serving|adjacent|other|first|second"
    r"|cell|sector|site|node|name|id) ?){1,3}[abij12]?|[abuvij]"
)
_FLAGS = {
    **dict.fromkeys(("", "-", "–", "—", "no", "n", "false", "falsch", "faux"), False),
    **dict.fromkeys(("x", "×", "✓", "yes", "y", "true", "wahr", "vrai"), True),
}
# The start of a line with more than separators on it.
_FILLED_LINE = re.compile(r"\n[,;|\t ]*+[^\n]")

Links = set[tuple[int, int]]


def read_links(path: Path, cell_names: Sequence[str]) -> list[tuple[str, str]]:
    """Each link once, in the order of `cell_names`, so that the table's own order makes no difference."""
    cells = Names("cell", cell_names)

    def recognised(row: Row) -> int:
        return sum(cells.find(field, any_case=True) is not None for field in row.fields)

    text = read_text(path)
    with located(path):
        table = Table.from_text(path, text, recognised)
        links = (
            _read_matrix(table, *found, cells) if (found := _find_matrix(table, cells)) else _read_pairs(table, cells)
        )
    if not links:
        warn(path, "holds no links")
    return [(cell_names[low], cell_names[high]) for low, high in sorted(links)]


def _check_length(table: Table, header: Row) -> None:
    """A quick count, so that a list that is too long is not read first."""
    if table.text.count("\n") >= limits.MAX_LINKS:
        body = "\n" + table.text.split("\n", header.line)[-1]
        if next(islice(_FILLED_LINE.finditer(body), limits.MAX_LINKS, None), None):
            raise InputError(f"the rows are over the limit of {limits.MAX_LINKS:,} links")


@lru_cache(maxsize=256)
def _flag(field: str) -> bool | None:
    """What a field of a matrix says, or None if it is neither yes nor no."""
    if field.casefold() in _FLAGS:
        return _FLAGS[field.casefold()]
    try:
        return {0.0: False, 1.0: True}.get(parse_number(field, 1))
    except InputError:
        return None


def _find_matrix(table: Table, cells: Names) -> tuple[Row, int] | None:
    """A matrix's header, and the column of its rows' names. The header has no corner if R wrote it."""

    def is_cell(field: str) -> bool:
        return cells.find(field, any_case=True) is not None

    top = table.top()
    place = next((place for place, row in enumerate(top[:-1]) if any(map(is_cell, row.fields))), None)
    if place is None:
        return None
    header, below = top[place], top[place + 1]
    name_column = next(column for column, field in enumerate(below.fields) if field)
    values = below.fields[name_column + 1 :]
    if any(is_cell(field) and _flag(field) is None for field in values):
        return None
    if not is_cell(corner := header.field(name_column)):
        labels = header.fields[name_column + 1 :]
        is_matrix = sum(map(is_cell, labels)) > 1 or (is_cell(below.fields[name_column]) and (labels[1:] or not corner))
        return (header, name_column) if is_matrix else None
    if name_column == 0 and below.width == len(header.fields) + 1 > header.width and all(map(is_cell, header.fields)):
        is_square = len(top) - place - 1 == len(header.fields) or len(header.fields) > 2
        return (Row(header.line, ["", *header.fields], header.width + 1), 0) if is_square else None
    return None


def _read_matrix(table: Table, header: Row, name_column: int, cells: Names) -> Links:
    table.note_title(header)
    with located(f"line {header.line}"):
        columns = [cells.index(field, any_case=True) for field in header.fields[name_column + 1 :]]
    line_of: dict[int, int] = {}
    for cell in columns:
        if cell in line_of:
            raise header.error(f"cell {cells.names[cell]!r} has two columns")
        line_of[cell] = 0
    marked: Links = set()
    for row in table.body(header):
        with located(f"line {row.line}"):
            cell = cells.index(row.field(name_column), any_case=True)
            if cell not in line_of:
                raise InputError(f"cell {cells.names[cell]!r} has a row but no column")
            if line_of[cell]:
                raise InputError(f"cell {cells.names[cell]!r} is listed twice, here and on line {line_of[cell]}")
            line_of[cell] = row.line
            for other, field in zip(columns, row.fields[name_column + 1 :], strict=False):
                if field == "0" or (flag := _flag(field)) is False:
                    continue
                if flag is None:
                    cause = f"{shortened(field)} is neither 0 nor 1; links have no weights"
                    raise InputError(f"column {cells.names[other]!r}: {cause}")
                marked.add((cell, other))
            if len(marked) > 2 * limits.MAX_LINKS + len(columns):
                raise InputError(f"the links are over the limit of {limits.MAX_LINKS:,}")
    for cell, line in line_of.items():
        if not line:
            raise header.error(f"cell {cells.names[cell]!r} has a column but no row")
    _check_matrix(table.path, marked, line_of, cells.names)
    return {(one, other) for one, other in marked if one < other}


def _check_matrix(path: Path, marked: Links, line_of: dict[int, int], names: list[str]) -> None:
    if one_way := [(line_of[one], one, other) for one, other in marked if (other, one) not in marked]:
        line, one, other = min(one_way)
        raise InputError(
            f"line {line}: the matrix is not symmetric: {names[one]!r} is linked to {names[other]!r}, but on line "
            f"{line_of[other]} {names[other]!r} is not linked to {names[one]!r}; fill in both halves, or list pairs"
        )
    own = [cell for cell in line_of if (cell, cell) in marked]
    if len(own) == len(line_of):
        warn(path, f"line {line_of[own[0]]}: the whole diagonal is marked, and is ignored: no cell is linked to itself")
    elif own:
        raise InputError(f"line {line_of[own[0]]}: cell {names[own[0]]!r} is linked to itself")
    if absent := [name for cell, name in enumerate(names) if cell not in line_of]:
        warn(path, f"{len(absent)} cell(s) are not in the matrix and have no links, such as {absent[0]!r}")


def _end_columns(row: Row) -> list[int]:
    return [column for column, field in enumerate(row.fields) if _END_HEADING.fullmatch(heading(field))]


def _read_pairs(table: Table, cells: Names) -> Links:
    top = table.top()
    above = list(takewhile(lambda row: all(cells.find(field) is None for field in row.fields), top))
    header = next((row for row in above if len(_end_columns(row)) >= 2), None)
    if header:
        table.note_title(header)
    elif len(above) < len(top):
        table.note_title(top[len(above)])
        header = above[-1] if above else Row(0, [], 0)
    else:
        raise top[-1].error(
            f"{shortened(top[-1].fields)} names no cell of the shares, such as {cells.names[0]!r}; expected "
            "two cells on each row, or a matrix with the cells' names along its top and its left"
        )
    if not above and sum(cells.find(field) is not None for field in top[0].fields) > 2:
        raise top[0].error(
            "names more than two cells, so it is no pair; a matrix needs each row's name in its first column, "
            "below a corner that names no cell"
        )
    _check_length(table, header)
    ends = _end_columns(header)
    if len(ends) != 2:
        ends = _columns_of_cells([row for row in top if row.line > header.line], cells)
    links: Links = set()
    unused: set[int] = set()
    for row in table.rows(header.line):
        try:
            one, other = cells.index(row.field(ends[0])), cells.index(row.field(ends[1]))
            if one == other:
                raise InputError(f"cell {cells.names[one]!r} is linked to itself")
            if len(row.fields) > 2:
                unused.update(_unused_columns(row, ends, header))
        except InputError as error:
            raise row.error(str(error)) from None
        links.add((one, other) if one < other else (other, one))
    table.note_unused(header, sorted(unused))
    return links


def _columns_of_cells(rows: list[Row], cells: Names) -> list[int]:
    """The two columns that name cells most often; where a typo leaves fewer, those beside them."""
    named = Counter(column for row in rows for column, field in enumerate(row.fields) if cells.find(field) is not None)
    if sum(count == len(rows) for count in named.values()) > 2:
        raise rows[0].error("more than two columns name cells; give one pair a row, and head its columns from and to")
    filled = (column for row in rows[:1] for column, field in enumerate(row.fields) if field)
    return sorted(
        list(dict.fromkeys(chain(sorted(named, key=lambda column: (-named[column], column)), filled, range(2))))[:2]
    )


def _unused_columns(row: Row, ends: list[int], header: Row) -> list[int]:
    """Columns beside the pair, such as a distance. Raises InputError if one could change the row's meaning."""
    unused = [column for column, field in enumerate(row.fields) if field and column not in ends]
    for column in unused:
        name, field = header.field(column), row.fields[column]
        if column < ends[0] and field.isdigit():  # rows are often numbered
            continue
        if not name or (column > ends[1] and _END_HEADING.fullmatch(heading(name).rstrip(" 0123456789") or "?")):
            raise InputError(
                f"{shortened(field)} stands beside the pair; give one pair a row, and head any other column"
            )
        if _flag(field) is False and field not in "-–—":
            raise InputError(
                f"column {shortened(name)} says {field!r}; remove the row if it is no link, or else the column"
            )
    return unused
