"""Finding the header of a table of shares, and whether the table is wide, long or transposed."""

import re

from qslice.core import limits
from qslice.core.validation import shortened
from qslice.files.fields import Names, canonical, without_unit
from qslice.files.table import Row, Table
from qslice.importers import columns
from qslice.importers.columns import CELL_HEADINGS, column_headed
from qslice.importers.headings import heading
from qslice.importers.shares.units import only_states_unit
from qslice.options.tables import ShareOptions

SLICE_HEADINGS = ("slice", "slice name", "slice id", "slices", "operator", "tenant")
SHARE_HEADINGS = (
    *("share", "shares", "share rbs", "rbs", "rb", "base rbs", "num rbs", "prbs", "prb"),
    *("share percent", "share pct", "percent", "percentage", "pct", "value"),
)
_OF_A_SLICE = re.compile(
    r"scs|scs khz|khz|spacing|subcarrier spacing|numerology|mu|μ|priority|sst|sd|units?|notes?|remarks?|comments?"
)
STARTS_AS_NUMBER = re.compile(r"[+\-−.,]?\d")


def count_headings(row: Row, slices: Names, options: ShareOptions) -> int:
    """How much `row` looks like the header of a table of shares."""
    wide = {found[0] for field in row.fields if (found := slice_heading(field, slices))}
    roles = [column_headed(row, names) is not None for names in (CELL_HEADINGS, SLICE_HEADINGS, SHARE_HEADINGS)]
    named = columns.count_named(row, [*(options.cell_column or ()), options.slice_column, options.share_column])
    return max(len(wide), sum(roles[1:])) + roles[0] + named if row.width > 1 else 0


def slice_heading(field: str, slices: Names) -> tuple[int, str] | None:
    """The slice that a heading names, and the rest of the heading."""
    if (index := slices.find(field, any_case=True)) is not None:
        return index, ""
    if (index := slices.find(name := without_unit(field), any_case=True)) is not None:
        return index, field.replace(name, "", 1)
    for gap in re.finditer(r"[\s_/]+", field) if len(field) <= limits.MAX_NAME_CHARACTERS else ():
        before, after = field[: gap.start()], field[gap.end() :]
        for name, rest in ((before, after), (after, before)):
            if (index := slices.find(name, any_case=True)) is not None and _is_unit(rest):
                return index, rest
    return None


def _is_unit(text: str) -> bool:
    return only_states_unit(text) and not re.search(r"\d|total|scs|numerology|mu|sst", text, re.IGNORECASE)


def find_header(table: Table, slices: Names, options: ShareOptions) -> tuple[Row, str]:
    """The header, and the table's shape."""
    top = table.top()
    header = max(top, key=lambda row: count_headings(row, slices, options))
    headed = {found[0] for field in header.fields if (found := slice_heading(field, slices))}
    is_named = bool(options.slice_column or options.share_column)
    is_open = not (options.shape or is_named or options.cell_column) and count_headings(header, slices, options) < 2
    if options.shape == "transposed" or is_open:
        if above := _above_rows_of_slices(top, slices, options):
            return above, "transposed"
        if options.shape:
            raise top[0].error(f"no row below a header starts with a slice of --slice, such as {slices.names[0]!r}")
    if not count_headings(header, slices, options):
        header = next((row for row in top if row.width > 1), top[0])
        if not is_named:
            raise header.error(
                f"expected a header of cell and {', '.join(slices.names)} (the slices of --slice), or of cell, "
                f"slice and share; found {shortened(header.fields)}. If it has a row for each share, name its "
                "columns with --cell-column, --slice-column and --share-column"
            )
    is_long = column_headed(header, SLICE_HEADINGS) is not None and len(headed) < len(slices.names)
    return header, options.shape or (
        "long" if is_named or is_long or columns_of_slices(table, header, slices) else "wide"
    )


def columns_of_slices(table: Table, header: Row, slices: Names) -> list[int]:
    """The columns in which every row names a slice."""
    rows = [row for row in table.top() if row.line > header.line and not row.is_commented]
    named = (
        column
        for column in range(len(header.fields))
        if all(slices.find(row.field(column), any_case=True) is not None for row in rows)
    )
    return list(named) if rows and not any(slice_heading(field, slices) for field in header.fields) else []


def _above_rows_of_slices(top: list[Row], slices: Names, options: ShareOptions) -> Row | None:
    """The header of a transposed table: the rows below it start with a slice each, and it names no role."""
    starts = [slice_heading(next(filter(None, row.fields)), slices) for row in top]
    first = next((place for place, start in enumerate(starts) if start and top[place].width > 1), 0)
    if not first:
        return None
    header, rows = top[first - 1], [row for row, start in zip(top, starts, strict=True) if start][:2]
    if options.shape:
        return header
    named = [start[0] for start in starts[first:] if start]
    corner = next(column for column, field in enumerate(top[first].fields) if field)
    cells = Row(header.line, header.fields[corner + 1 :], 0)
    is_transposed = (
        cells.fields
        and len(named) == len(set(named))
        and not count_headings(cells._replace(width=2), slices, options)
        and not any(slice_heading(field, slices) for field in top[first].fields[corner + 1 :])
        and all(
            STARTS_AS_NUMBER.match(field) or len(field) < 2 or heads_no_cell(header.field(column), options)
            for row in rows
            for column, field in enumerate(row.fields[corner + 1 :], corner + 1)
        )
    )
    return header if is_transposed else None


def heads_no_cell(field: str, options: ShareOptions) -> bool:
    """For a column of a transposed table."""
    is_kept = field in options.keep
    return not is_kept and bool(
        canonical(field) in map(canonical, options.skip) or _OF_A_SLICE.fullmatch(heading(field))
    )
