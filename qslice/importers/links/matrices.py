"""Links as a matrix, with the cells' names along its top and its left."""

from functools import lru_cache

from qslice.core import limits
from qslice.core.errors import InputError, located
from qslice.files.fields import Names, decimal_mark, parse_number
from qslice.files.table import Row, Table
from qslice.files.text import warn
from qslice.importers.links.weights import LinkCollector, check_weight_heading, parse_weight

_MARKS = {
    **dict.fromkeys(("", "-", "–", "—", "no", "n", "false", "falsch", "faux"), False),
    **dict.fromkeys(("x", "×", "✓", "yes", "y", "true", "wahr", "vrai"), True),
}
_Entries = dict[tuple[int, int], float]  # by the cells of the row and of the column


@lru_cache(maxsize=256)
def yes_or_no(field: str) -> bool | None:
    """None if a field says neither."""
    if field.casefold() in _MARKS:
        return _MARKS[field.casefold()]
    try:
        return {0.0: False, 1.0: True}.get(parse_number(field, 1))
    except InputError:
        return None


def find_matrix(table: Table, cells: Names) -> tuple[Row, int] | None:
    """A matrix's header, and the column of its rows' names. The header has no corner if R wrote it."""

    def is_cell(field: str) -> bool:
        return cells.find(field, any_case=True) is not None

    top = table.top()
    place = next((place for place, row in enumerate(top[:-1]) if any(map(is_cell, row.fields))), None)
    if place is None:
        return None
    header, below = top[place], top[place + 1]
    name_column = next(column for column, field in enumerate(below.fields) if field)
    corner, labels = header.field(name_column), header.fields[name_column + 1 :]
    # Where cells are numbered, a weight can look like a name.
    is_square = len(labels) > 1 and labels[:40] == [row.field(name_column) for row in top[place + 1 :]][:40]
    if is_square and not is_cell(corner):
        return header, name_column
    if any(is_cell(field) and yes_or_no(field) is None for field in below.fields[name_column + 1 :]):
        return None
    if not is_cell(corner):
        named = sum(map(is_cell, labels))
        is_list = place and corner and len(top[place - 1].fields) == len(header.fields) and not is_cell(below.fields[0])
        is_matrix = named > 1 or (is_cell(below.fields[name_column]) and (not corner or (labels[1:] and not place)))
        return (header, name_column) if is_matrix and not is_list else None
    if name_column == 0 and below.width == len(header.fields) + 1 > header.width and all(map(is_cell, header.fields)):
        is_square = len(top) - place - 1 == len(header.fields) or len(header.fields) > 2
        return (Row(header.line, ["", *header.fields], header.width + 1), 0) if is_square else None
    return None


def read_matrix(table: Table, header: Row, name_column: int, links: LinkCollector) -> str:
    """Adds to `links`, and returns a description of the table."""
    table.note_title(header)
    names = Names("cell", header.fields[name_column + 1 :])
    cell_of = [links.cells.find(name, any_case=True) for name in names.names]
    seen: set[object] = set()
    for name, cell in zip(names.names, cell_of, strict=True):
        if (key := name if cell is None else cell) in seen:
            raise header.error(f"cell {name!r} has two columns")
        seen.add(key)
    fields, line_of, filled_halves = _read_fields(table, header, name_column, names, links.cells)
    mark = decimal_mark(set(fields.values()), table.delimiter, links.options.decimal)
    is_plain = links.options.weight_column == "none"
    entries: _Entries = {}
    for (one, other), field in fields.items():
        try:
            weight = 1.0 if yes_or_no(field) and not field[0].isdigit() else parse_weight(field, mark)
        except InputError as error:
            raise InputError(f"line {line_of[one]}: column {names.names[other]!r}: {error}") from None
        if weight:
            entries[one, other] = 1.0 if is_plain else weight
    is_weighted = any(weight != 1 for weight in entries.values())
    for row in table.top() if is_weighted else ():
        if row.line <= header.line:
            with located(f"line {row.line}"):
                check_weight_heading(row.field(name_column) if row.line == header.line else " ".join(row.fields))
    _check_diagonal(table, entries, line_of, names.names)
    is_triangle = len(filled_halves) < 2
    for (one, other), weight in entries.items():
        ends = cell_of[one], cell_of[other]
        if one == other:
            continue
        if ends[0] is None or ends[1] is None:
            if one < other or (other, one) not in entries:
                links.add_unknown(header.line, names.names[one if ends[0] is None else other])
            continue
        with located(f"line {line_of[one]}"):
            links.add(line_of[one], ends[0], ends[1], weight)
            if (other, one) not in entries and not is_triangle:
                if not links.options.merge_weights:
                    raise InputError(
                        f"the matrix is not symmetric: {names.names[one]!r} is linked to {names.names[other]!r}, but "
                        f"not on line {line_of[other]}; fill in both halves, or add --merge-weights mean|max|sum"
                    )
                links.add(line_of[other], ends[0], ends[1], 0.0)
    if None in cell_of:
        links.add_unknown(header.line, names.names[cell_of.index(None)], links=0)
    if absent := sorted(set(range(len(links.cells.names))).difference(cell_of)):
        example = links.cells.names[absent[0]]
        warn(table.path, f"{len(absent)} cell(s) are not in the matrix and have no links, such as {example!r}")
    shape = "one half of a matrix" if is_triangle else "a matrix"
    return f"{shape} of {len(cell_of):,} cells, {'with' if is_weighted else 'without'} weights"


def _read_fields(
    table: Table, header: Row, name_column: int, names: Names, cells: Names
) -> tuple[dict[tuple[int, int], str], dict[int, int], set[str]]:
    """The fields that are not 0, by the places of their two cells in the header; the rows' lines; the halves in use."""
    fields: dict[tuple[int, int], str] = {}
    line_of: dict[int, int] = {}
    filled_halves: set[str] = set()
    for row in table.body(header):
        name, values = row.field(name_column), row.fields[name_column + 1 :]
        with located(f"line {row.line}"):
            one = names.find(name, any_case=True)
            if one is None:
                cells.index(name, any_case=True)
                raise InputError(f"cell {name!r} has a row but no column")
            if line_of.setdefault(one, row.line) != row.line:
                raise InputError(f"cell {name!r} is listed twice, here and on line {line_of[one]}")
            filled_halves.update(
                half for half, part in (("lower", values[:one]), ("upper", values[one + 1 :])) if any(part)
            )
            for other, field in enumerate(values):
                if field != "0" and yes_or_no(field) is not False:
                    fields[one, other] = field
            if len(fields) > 2 * limits.MAX_LINKS + len(names.names):
                raise InputError(f"the links are over the limit of {limits.MAX_LINKS:,}")
    for place, name in enumerate(names.names):
        if place not in line_of:
            with located(f"line {header.line}"):
                cells.index(name, any_case=True)
                raise InputError(f"cell {name!r} has a column but no row")
    return fields, line_of, filled_halves


def _check_diagonal(table: Table, entries: _Entries, line_of: dict[int, int], names: list[str]) -> None:
    own = [cell for cell in line_of if (cell, cell) in entries]
    if len(own) == len(line_of):
        cause = "the whole diagonal is marked, and is ignored: no cell is linked to itself"
        warn(table.path, f"line {line_of[own[0]]}: {cause}")
    elif own:
        cause = f"cell {names[own[0]]!r} is linked to itself; {len(own):,} such link(s) are passed over"
        warn(table.path, f"line {line_of[own[0]]}: {cause}")
