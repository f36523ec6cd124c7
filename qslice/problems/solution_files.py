"""A constrained problem's solution in a file."""

from pathlib import Path
from typing import Any

from qslice.core.errors import InputError, located
from qslice.core.result import RESULT_FORMAT
from qslice.core.validation import check_format
from qslice.files.documents import read_document


def read_solution(path: Path) -> Any:
    """That of a result, or a bare table of variables and their values."""
    data = read_document(path)
    if not (isinstance(data, dict) and "solution" in data and not isinstance(data["solution"], int | float)):
        return data
    with located(path):
        check_format(data, "result", RESULT_FORMAT)
        if data["solution"] is None:
            raise InputError("the result holds no solution")
    return data["solution"]
