"""Result files."""

from pathlib import Path
from typing import Any

from qslice.errors import InputError, located
from qslice.evaluation.result import RESULT_FORMAT, Result
from qslice.files.atomic import write_json
from qslice.files.documents import read_document
from qslice.model.allocation import Allocation
from qslice.validation import check_format


def read_allocation(path: Path) -> tuple[Allocation, dict[str, Any]]:
    """The allocation in a result file, and the options that the file records, if any."""
    data = read_document(path)
    with located(path):
        check_format(data, "result", RESULT_FORMAT)
        if not isinstance(data, dict) or "allocation" not in data:
            raise InputError("allocation: is missing")
        options = data.get("options")
        return Allocation(data["allocation"]), options if isinstance(options, dict) else {}


def save_result(path: Path, result: Result) -> None:
    write_json(path, result.to_dict())
