"""A constrained problem's model, and a solution of it, in files."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dimod

from qslice.core import limits
from qslice.core.errors import InputError, describe_failure, located
from qslice.core.labels import label_text
from qslice.core.result import RESULT_FORMAT
from qslice.core.validation import check_format, shortened
from qslice.files.documents import is_json, parse_document
from qslice.files.fields import parse_number
from qslice.files.table import Row, Table, table_text, width_mismatch
from qslice.files.text import decode_text, read_bytes
from qslice.problems.constrained import ConstrainedProblem
from qslice.problems.lp_files import read_lp
from qslice.problems.mps_files import read_mps
from qslice.qubo.export import solutions
from qslice.qubo.export.variables import CONSTANT

_CQM_START = b"DIMODCQM"
_COMMENT = re.compile(r"^[ \t]*#(?:[ \t].*)?$", re.MULTILINE)


def read_model(path: Path) -> ConstrainedProblem:
    """The file's ending gives its format, and its stem the problem's name."""
    unpacked = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    stem = "".join(letter if letter.isprintable() else "_" for letter in unpacked.stem)
    name = stem.strip()[: limits.MAX_NAME_CHARACTERS] or None
    with located(path):
        content = read_bytes(path)
        if unpacked.suffix.lower() == ".cqm":
            return ConstrainedProblem.from_cqm(_read_cqm(content), name)
        read = read_lp if unpacked.suffix.lower() == ".lp" else read_mps
        return ConstrainedProblem(read(decode_text(path, content)).checked(), name)


def _read_cqm(content: bytes) -> dimod.CQM:
    if not content.startswith(_CQM_START):
        raise InputError("is not a CQM, as dimod's ConstrainedQuadraticModel.to_file writes one")
    try:
        return dimod.CQM.from_file(io.BytesIO(content))
    except Exception as error:  # from zipfile, json, NumPy or dimod
        raise InputError(f"is a CQM file that is damaged or cut short: {describe_failure(error)}") from None


def read_solution(path: Path, problem: ConstrainedProblem, sheet: str | None = None) -> Any:
    """From a result, from JSON or a table of variables and their values, or from another solver's solution file."""
    names = set(map(label_text, problem.variables))
    text = table_text(path, sheet, recognised=lambda row: 2 * len(names.intersection(row.fields)), role="solution")
    if is_json(path, text) or path.suffix.lower() == ".toml":
        data = parse_document(path, text)
        with located(path):
            return _of_document(data, names)
    with located(path):
        if solutions.is_cplex_solution(text):
            return _of_entries(solutions.cplex_entries(text)[0], names)
        if solutions.is_scip_solution(text):
            return dict.fromkeys(names, 0) | _of_entries(solutions.scip_entries(text), names)
        return _of_entries(_table_entries(path, _COMMENT.sub("", text), names), names)


def _of_document(data: Any, names: set[str]) -> Any:
    if isinstance(data, dict) and isinstance(data.get("SolutionInfo"), dict):
        return dict.fromkeys(names, 0) | _of_entries(solutions.gurobi_entries(data), names)
    if not (isinstance(data, dict) and "solution" in data and not isinstance(data["solution"], int | float)):
        return data
    check_format(data, "result", RESULT_FORMAT)
    if data["solution"] is None:
        raise InputError("the result holds no solution")
    return data["solution"]


def _table_entries(path: Path, text: str, names: set[str]) -> list[tuple[str, str]]:
    """A variable and its value on each line, with or without headings; or the variables above one row of values."""
    lines = [(number, line.strip().rsplit(None, 1)) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    rows = [Row(number, fields, len(fields)) for number, fields in lines]
    if not rows:
        raise InputError("is empty")
    if not all(len(row.fields) == 2 and (row.fields[0] in names or row.fields[0].isidentifier()) for row in rows):
        rows = list(Table.from_text(path, text, lambda row: len(names.intersection(row.fields))).rows())
    for place, row in enumerate(rows):
        headings = [field.casefold() for field in row.fields]
        if {"variable", "value"} <= set(headings) and names.isdisjoint(row.fields):
            variable, value = headings.index("variable"), headings.index("value")
            return [(below.field(variable), below.field(value)) for below in rows[place + 1 :]]
    if len(rows) == 2 and (len(rows[0].fields) > 2 or rows[1].field(0) not in names) and rows[0].field(0) in names:
        if len(rows[1].fields) != len(rows[0].fields):
            raise rows[1].error(width_mismatch(rows[1], rows[0]))
        return list(zip(rows[0].fields, rows[1].fields, strict=True))
    for row in rows:
        if len(row.fields) != 2:
            raise row.error(f"should be a variable and its value, not {shortened(' '.join(row.fields))}")
    has_headings = bool(rows) and rows[0].fields[0] not in names and rows[0].fields[1][:1].isalpha()
    return [(row.fields[0], row.fields[1]) for row in rows[has_headings:]]


def _of_entries(entries: Sequence[tuple[Any, Any]], names: set[str]) -> dict[str, float]:
    solution: dict[str, float] = {}
    for name, value in entries:
        if name in solution:
            raise InputError(f"the variable {shortened(name)} is repeated")
        if name in names or name not in (CONSTANT, solutions.SCIP_OBJECTIVE):
            with located(f"variable {shortened(name)}"):
                solution[name] = parse_number(str(value), most=2**53)
    return solution
