"""Reading links, with or without weights, from a list of pairs or from a matrix."""

import re
from collections.abc import Sequence
from itertools import islice, takewhile
from pathlib import Path

from qslice.core import limits
from qslice.core.errors import InputError, located
from qslice.core.validation import shortened
from qslice.files.fields import Names, decimal_mark
from qslice.files.table import Row, Table, table_text
from qslice.files.text import warn
from qslice.importers.columns import count_named, counts_rows, label, named_column
from qslice.importers.headings import heading
from qslice.importers.links.matrices import find_matrix, read_matrix, yes_or_no
from qslice.importers.links.weights import LinkCollector, Weights, check_weight_heading, is_measure, parse_weight
from qslice.options.tables import LinkOptions

_END_HEADING = re.compile(
    r"(?:(?:from|to|source|target|src|dst|destination|neighbou?r(?:ing|s)?|nbr|serving|adjacent|other|first|second"
    r"|victim|aggressor|interferer|[snt]?cell|sector|site|node|name|id) ?){1,3}[abij12]?|[abuvij]"
)
_NUMBER = re.compile(r"[+-]?[\d.,]*\d(?:[eE][+-]?\d+)? ?%?")
_ONE_CELL = {"site", "cell", "sector", "name", "id", "site id", "cell id"}  # two of these may be one end of a link
_WEIGHT_HEADING = re.compile(
    r"(?:(?:link|edge|interference|coupling) ?)?weights?|w|coupling|interference|gewicht|poids"
)
# networkx writes an edge's attributes as a dictionary, which holds spaces and commas.
_ATTRIBUTES = re.compile(r"(?<=[ ,;\t])\{(?:'[^\n]*)?\}[ \t]*$", re.MULTILINE)
_WEIGHT_ATTRIBUTE = re.compile(r"'weight': (?:np\.\w+\()?([^,})]*)")
# The start of a line with more than separators on it.
_FILLED_LINE = re.compile(r"\n[,;|\t ]*+[^\n]")


def read_links(path: Path, cell_names: Sequence[str], options: LinkOptions) -> Weights:
    """Each link once, in the order of `cell_names`, so that the table's own order makes no difference."""
    cells = Names("cell", cell_names)

    def recognised(row: Row) -> int:
        return sum(cells.find(field, any_case=True) is not None for field in row.fields)

    text = table_text(
        path,
        options.links_sheet,
        recognised=recognised,
        role="links",
        flag="--links-sheet",
        code_page=options.code_page,
    )
    has_weight_attributes = "'weight': " in text
    if "}" in text:
        absent = "1" if has_weight_attributes else ""
        text = _ATTRIBUTES.sub(lambda found: "".join(_WEIGHT_ATTRIBUTE.findall(found[0])[:1]) or absent, text)
    with located(path):
        table, links = Table.from_text(path, text, recognised), LinkCollector(path, cells, options)
        if not options.link_columns and (found := find_matrix(table, cells)):
            return links.finish(read_matrix(table, *found, links))
        return links.finish(_read_pairs(table, links, is_edge_list=has_weight_attributes or table.delimiter == " "))


def _read_pairs(table: Table, links: LinkCollector, is_edge_list: bool) -> str:
    """Adds to `links`, and returns a description of the table."""
    cells, options = links.cells, links.options
    header = _find_header(table, cells, options)
    _check_length(table, header)
    top = [row for row in table.top() if row.line > header.line and not row.is_commented]
    if options.drop_unknown:  # the rows at the top may all lie outside the area
        top = list(islice((row for row in table.rows(header.line) if _names_cell(row, cells)), 50)) or top
    weight_column = _weight_column(header, options)
    ends = _end_columns(header, top, cells, weight_column, options)
    if (
        is_edge_list
        and not (header.fields or options.weight_column)
        and top
        and {len(row.fields) for row in top} == {3}
    ):
        weight_column = 2 if ends == [0, 1] else None
    mark = None
    if weight_column is not None:
        mark = decimal_mark(
            (row.field(weight_column) for row in table.rows(header.line)), table.delimiter, options.decimal
        )
    used = {*ends, weight_column}
    unused: set[int] = set()
    commented, zero_lines, lone_cells, pairs = [], [], 0, 0
    passed_over: dict[str, list[Row]] = {"links a cell to itself": [], "lacks the name of a cell": []}
    self_links, stubs = passed_over.values()
    for row in table.rows(header.line):
        names = row.field(ends[0]), row.field(ends[1])
        one, other = cells.find(names[0]), cells.find(names[1])
        try:
            if one is None and row.is_commented:
                commented.append(row)
                continue
            pairs += all(names)
            if len(row.fields) > 2 and all(names) and names[0] != names[1]:
                unused.update(_unused_columns(row, used, ends, header, links))
            if (
                other is None
                and names[1] in "-–—"
                and one is not None
                and not (weight_column is not None and row.field(weight_column))
            ):
                lone_cells += 1
            elif not all(names):
                stubs.append(row)
            elif one is None or other is None:
                _check_not_list(names[one is not None], cells)
                links.add_unknown(row.line, names[one is not None])
            elif one == other:
                self_links.append(row)
            else:
                weight = 1.0 if weight_column is None else parse_weight(row.field(weight_column), mark)
                if not weight:
                    zero_lines.append(row.line)
                    if not options.weight_column:
                        column = header.field(weight_column or 0) or (weight_column or 0) + 1
                        raise InputError(
                            f"the weight is 0; remove the row, or read 0 as no link with --weight-column {column!r}"
                        )
                links.add(row.line, one, other, weight)
        except InputError as error:
            raise row.error(str(error)) from None
    if top and not pairs:
        raise top[0].error("no row names a second cell; give one pair a row, and its columns with --link-columns")
    for cause, rows in passed_over.items():
        if rows:
            count = f"{len(rows):,} such row(s) are passed over"
            warn(table.path, f"line {rows[0].line}: {shortened(rows[0].fields)} {cause}; {count}")
    table.note_commented(commented)
    table.note_unused(header, sorted(unused), "" if options.weight_column else "; --weight-column NAME reads weights")
    if zero_lines:
        warn(table.path, f"line {zero_lines[0]}: a weight of 0 is read as no link ({len(zero_lines):,} such row(s))")
    weights = "without weights" if weight_column is None else f"with weights from column {label(header, weight_column)}"
    lone = f" and {lone_cells:,} cell(s) without a neighbour" if lone_cells else ""
    return f"a list of pairs (columns {label(header, *ends)}){lone}, {weights}"


def _find_header(table: Table, cells: Names, options: LinkOptions) -> Row:
    """A row of line 0, without fields, if there is none."""
    top = table.top()
    named = [*(options.link_columns or ()), options.weight_column]
    above = list(takewhile(lambda row: not _names_cell(row, cells), top))
    header = next((row for row in above if len(_headed_ends(row)) >= 2 or count_named(row, named)), None)
    if header:
        table.note_title(header)
        return header
    if len(above) == len(top) and not (options.drop_unknown and any(_names_cell(row, cells) for row in table.rows())):
        raise top[-1].error(
            f"{shortened(top[-1].fields)} names no cell of the shares, such as {cells.names[0]!r}; expected "
            "two cells on each row, or a matrix with the cells' names along its top and its left"
        )
    while above and _is_link(above[-1], is_first=not any(len(row.fields) > 1 for row in above[:-1])):
        above.pop()
    table.note_title(above[-1] if above else top[0])
    if not (above or options.link_columns or options.weight_column):
        named_cells = [field for field in top[0].fields if cells.find(field) is not None]
        if len(named_cells) > 2 and not all(field.isdigit() for field in named_cells):
            raise top[0].error(
                "names more than two cells, so it is no pair; a matrix needs each row's name in its first column, "
                "below a corner that names no cell"
            )
    if above and len(above[-1].fields) == 1:  # a title heads no columns
        return Row(above[-1].line, [], 0)
    return above[-1] if above else Row(0, [], 0)


def _names_cell(row: Row, cells: Names) -> bool:
    return any(cells.find(field) is not None for field in row.fields)


def _is_link(row: Row, is_first: bool) -> bool:
    """Whether a row that names no known cell is data. Headings are no numbers, and seldom all hold digits."""
    fields = list(filter(None, row.fields))
    if len(fields) < 2 or (is_first and fields == [str(number) for number in range(len(fields))]):  # pandas' headings
        return False
    return any(map(_NUMBER.fullmatch, fields)) or (not is_first and all(re.search(r"\d", field) for field in fields))


def _check_length(table: Table, header: Row) -> None:
    """A quick count, so that a list that is too long is not read first."""
    if table.text.count("\n") >= limits.MAX_LINKS:
        body = "\n" + table.text.split("\n", header.line)[-1]
        if next(islice(_FILLED_LINE.finditer(body), limits.MAX_LINKS, None), None):
            raise InputError(f"the rows are over the limit of {limits.MAX_LINKS:,} links")


def _headed_ends(row: Row) -> list[int]:
    return [column for column, field in enumerate(row.fields) if _END_HEADING.fullmatch(heading(field))]


def _weight_column(header: Row, options: LinkOptions) -> int | None:
    if options.weight_column == "none":
        return None
    if options.weight_column:
        headed = [named_column(header, options.weight_column, "--weight-column")]
    else:
        headed = [column for column, field in enumerate(header.fields) if _WEIGHT_HEADING.fullmatch(heading(field))]
    if len(headed) > 1:
        raise header.error(
            f"the columns {label(header, *headed[:5])} could each be weights; choose with --weight-column"
        )
    with located(f"line {header.line}"):
        check_weight_heading("".join(map(header.field, headed)))
    return headed[0] if headed else None


def _end_columns(header: Row, rows: list[Row], cells: Names, weight: int | None, options: LinkOptions) -> list[int]:
    """The two columns that are headed as ends, or that name cells. Numbered rows must not pass for numbered cells."""
    if options.link_columns:
        return [named_column(header, name, "--link-columns") for name in options.link_columns]
    width = max((len(row.fields) for row in rows), default=0)
    hits = {column: sum(cells.find(row.field(column)) is not None for row in rows) for column in range(width)}
    naming = [column for column in hits if hits[column] and column != weight and not is_measure(header.field(column))]
    indexes = [column for column in hits if header.fields and counts_rows(header, rows, column)]
    headed = _headed_ends(header)
    if sum(2 * hits[column] >= len(rows) for column in naming if column not in indexes) > 1:
        headed, naming = ([column for column in some if column not in indexes] for some in (headed, naming))
        if len(headed) == 1 and len(naming) > 2 and indexes:
            naming += indexes
    is_vague = {heading(header.field(column)) for column in headed} <= _ONE_CELL and len(naming) > 2
    if len(headed) == 2 and (len(naming) < 2 or set(headed) <= set(naming)) and not is_vague:
        return headed
    if len(naming) > 2:
        naming.sort(key=lambda column: -hits[column])
        is_numbered = all(row.field(min(naming)).isdigit() for row in rows)
        if hits[naming[2]] == len(rows) or (is_numbered and hits[naming[2]] * 2 >= len(rows)):
            raise rows[0].error(
                "more than two columns name cells; give one pair a row, and name its ends with --link-columns FROM,TO "
                "and any weights with --weight-column"
            )
    # Where a typo leaves fewer than two, take those beside them.
    filled = [column for column in range(width) if rows[0].field(column) and column not in (weight, *indexes)]
    return sorted(list(dict.fromkeys([*naming, *filled, 0, 1]))[:2])


def _check_not_list(field: str, cells: Names) -> None:
    """A list of neighbours in one field must not be dropped as one unknown cell."""
    parts = re.split(r"[,;|]", field.strip("[]")) if re.search(r"[,;|]", field) else field.split()
    known = [cells.find(part.strip(" '\"")) is not None for part in parts]
    if len(parts) > 1 and (all if parts == field.split() else any)(known):
        raise InputError(f"{shortened(field)} lists several cells; give one pair a row")


def _is_further_end(row: Row, column: int, ends: list[int], header: Row, cells: Names) -> bool:
    """Whether a headed column to the right of the pair holds another neighbour."""
    stem, last_stem = (heading(header.field(at)).rstrip(" 0123456789") for at in (column, max(ends)))
    field = row.fields[column]
    is_third_cell = cells.find(field) is not None and field not in map(row.field, ends)
    return bool(_END_HEADING.fullmatch(stem)) or (is_third_cell and (stem == last_stem or not field.isdigit()))


def _unused_columns(row: Row, used: set[int | None], ends: list[int], header: Row, links: LinkCollector) -> list[int]:
    """Columns beside the pair, such as a distance. Raises InputError if one could change the row's meaning."""
    options = links.options
    unused = [column for column, field in enumerate(row.fields) if field and column not in used]
    for column in unused:
        name, field = header.field(column), row.fields[column]
        if (column < min(ends) or heading(name) == "id") and field.isdigit():  # rows are often numbered
            continue
        ways = f"--weight-column {name or column + 1!r} if it is a weight, or --weight-column none to ignore it"
        if name and column > max(ends) and _is_further_end(row, column, ends, header, links.cells):
            if not options.link_columns:
                raise InputError(f"{shortened(field)} stands beside the pair; give one pair a row, or --link-columns")
        elif not name and (header.fields or not options.weight_column) and options.weight_column != "none":
            raise InputError(f"{shortened(field)} stands beside the pair; give one pair a row, and add {ways}")
        elif yes_or_no(field) is False and field not in "-–—" and not options.weight_column:
            raise InputError(f"column {shortened(name)} says {field!r}, which may mean no link; add {ways}")
    return unused
