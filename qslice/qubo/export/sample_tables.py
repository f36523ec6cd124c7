"""Samples as text: a table with a sample in each row, or one sample with a variable on each line."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qslice.core.errors import InputError, located
from qslice.core.validation import shortened
from qslice.files.fields import heading, parse_whole
from qslice.files.table import Row, Table, width_mismatch
from qslice.files.text import warn
from qslice.qubo.export.variables import CONSTANT, MAX_OCCURRENCES, Samples, Variables, is_value

_LABEL = r"[a-z]+(?:_\d+)+"
# A spreadsheet's #DIV/0! is no comment. Nor are the variables' names, which numpy.savetxt puts behind a #.
_COMMENT = re.compile(rf"^[ \t]*+#(?:[ \t]*+(?={_LABEL}[ \t,;]+{_LABEL})|(?:[ \t].*)?$)", re.MULTILINE)
_DELIMITER = re.compile(r'[\t;,|"]')
_RUN_TOGETHER = re.compile(r"[01]+|[+-]+")
_WORD = re.compile(r"(?!nan|inf)\b[^\W\d_]{2}", re.IGNORECASE)
_BRACKETS = str.maketrans("[]", "  ")
_ARRAY_ROW = re.compile(r"^[ \t]*\[[-\d \t,.\[\]]*$", re.MULTILINE)
_OCCURRENCES = ("num occurrences", "occurrences", "count")
_ROWS_SEARCHED = 50  # for the header


def parse_sample_table(path: Path, text: str, variables: Variables) -> Samples:
    rows = _rows(path, _without_brackets(_COMMENT.sub("", text), variables), variables)
    numbers = [str(index) for index in range(max(3, len(variables)))]  # fewer could be a sample
    for place, row in enumerate(rows[:_ROWS_SEARCHED]):
        names = sum(map(variables.is_label, row.fields))
        if names == 1 and len(row.fields) == 2 and is_value(row.fields[1]):
            reader = _one_variable_a_line
        elif names or set(numbers) <= set(row.fields):
            reader = _under_a_header
        elif _is_title(row) or row.fields[0] == CONSTANT:
            continue
        else:
            reader = _bare_values
        for title in rows[:place]:
            warn(path, f"line {title.line}: {shortened(' '.join(title.fields))} is taken as a heading, not as data")
        return reader(rows[place:], variables)
    raise InputError("holds no samples: expected rows of 0 and 1, or of -1 and 1" if rows else "is empty")


def _without_brackets(text: str, variables: Variables) -> str:
    """NumPy prints them around its rows. They stay on a line whose labels may have them."""
    if not any("[" in label or "]" in label for label in variables.labels):
        return text.translate(_BRACKETS)
    return _ARRAY_ROW.sub(lambda row: row[0].translate(_BRACKETS), text)


def _is_title(row: Row) -> bool:
    """Only words make a title, so that a damaged first sample is refused rather than passed over."""
    wordy = sum(bool(_WORD.search(field)) and not is_value(field) for field in row.fields)
    return 2 * wordy >= len(row.fields) or (bool(_WORD.match(row.fields[0])) and not any(map(is_value, row.fields)))


def _rows(path: Path, text: str, variables: Variables) -> list[Row]:
    pairs = [(number, line.strip().rsplit(None, 1)) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if all(len(pair) == 2 and variables.find(pair[0]) is not None for _, pair in pairs):  # labels may hold commas
        lines = pairs
    elif _DELIMITER.search(text):
        rows = Table.from_text(path, text, lambda row: variables.count_recognised(row.fields)).rows()
        lines = [(row.line, row.fields if len(row.fields) > 1 else row.fields[0].split()) for row in rows]
    else:
        lines = list(enumerate(map(str.split, text.split("\n")), 1))
    return [Row(line, fields, len(fields)) for line, fields in lines if fields]


def _under_a_header(rows: Sequence[Row], variables: Variables) -> Samples:
    """Columns that are not variables, such as the energy, are passed over."""
    header, body = rows[0], rows[1:]
    named = [column for column, field in enumerate(header.fields) if variables.is_label(field) or field.isdigit()]
    with located(f"line {header.line}"):
        columns = [named[place] for place in variables.places_in([header.fields[column] for column in named])]
    others = sorted(set(range(len(header.fields))).difference(named))
    counted = [column for column in others if heading(header.fields[column]) in _OCCURRENCES]
    states, occurrences = [], []
    for row in body:
        if len(row.fields) > len(header.fields):
            raise row.error(width_mismatch(row, header))
        with located(f"line {row.line}"):
            states.append(variables.state([row.field(column) for column in columns]))
            occurrences.append(_occurrences(header.fields[counted[0]], row.field(counted[0])) if counted else 1)
    if not states:
        raise header.error("no sample follows the header")
    return Samples(np.array(states), np.array(occurrences))


def _occurrences(column: str, field: str) -> int:
    with located(column):
        count = parse_whole(field, MAX_OCCURRENCES)
        if not 1 <= count <= MAX_OCCURRENCES:
            raise InputError(f"should be from 1 to {MAX_OCCURRENCES:,}, not {shortened(count)}")
    return count


def _one_variable_a_line(rows: Sequence[Row], variables: Variables) -> Samples:
    for row in rows:
        if len(row.fields) != 2 or (variables.is_label(row.fields[0]) and not is_value(row.fields[1])):
            raise row.error(f"should be a variable and its bit or spin, not {shortened(' '.join(row.fields))}")
    return Samples.once_each([variables.named_state([(row.fields[0], row.fields[1]) for row in rows])])


def _bare_values(rows: Sequence[Row], variables: Variables) -> Samples:
    if len(rows) > 1 and all(len(row.fields) == 1 and is_value(row.fields[0]) for row in rows) and len(variables) > 1:
        with located("its one column"):
            return Samples.once_each([variables.state([row.fields[0] for row in rows])])
    states = []
    for row in rows:
        run_together = len(row.fields) == 1 and _RUN_TOGETHER.fullmatch(row.fields[0])
        with located(f"line {row.line}"):
            states.append(variables.state(row.fields[0] if run_together else row.fields))
    return Samples.once_each(states)
