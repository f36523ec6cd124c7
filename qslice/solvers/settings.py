"""Settings files: a solver and its options, as `qslice tune` saves them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from qslice.errors import located
from qslice.files.documents import read_document
from qslice.solvers.registry import DEFAULT_SOLVER, check_options
from qslice.validation import Record, check_format

SETTINGS_FORMAT = 1


class Settings(Record):
    format: Literal[1] = 1
    solver: str = DEFAULT_SOLVER
    options: dict[str, Any]
    evidence: dict[str, Any] = Field(default_factory=dict)  # how they were found; it changes no run

    def overridden_by(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A `penalty` that is given replaces both of the saved weights."""
        replaced = ("share_penalty", "overlap_penalty") if "penalty" in given else ()
        return {name: value for name, value in self.options.items() if name not in replaced} | dict(given)


def read_settings(path: Path) -> Settings:
    data = read_document(path)
    with located(path):
        check_format(data, "settings", SETTINGS_FORMAT)
        settings = Settings.from_dict(data)
        check_options(settings.solver, settings.options)
    return settings
