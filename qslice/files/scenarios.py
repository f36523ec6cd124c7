"""Scenario files."""

import os
from pathlib import Path

from qslice.errors import located
from qslice.files.atomic import write_json
from qslice.files.documents import read_document
from qslice.model.scenario import Scenario


def load(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario from TOML or JSON. Raises InputError with the file, the place and the cause."""
    file = Path(path)
    data = read_document(file)
    with located(file):
        return Scenario.from_dict({"name": file.stem} | data if isinstance(data, dict) else data)


def save_scenario(path: Path, scenario: Scenario) -> None:
    write_json(path, scenario.to_dict())
