"""LP, MPS and CQM files."""

import io
from pathlib import Path

import dimod

from qslice.core.errors import InputError, located
from qslice.files.text import read_bytes
from qslice.problems.constrained import ConstrainedProblem


def read_model(path: Path) -> ConstrainedProblem:
    stem = Path(path.name.removesuffix(".gz"))
    with located(path):
        if stem.suffix.lower() != ".cqm":
            raise InputError("only .cqm files can be read so far")
        return ConstrainedProblem.from_cqm(dimod.CQM.from_file(io.BytesIO(read_bytes(path))), name=stem.stem)
