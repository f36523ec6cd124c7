"""A constrained problem from an LP, MPS or CQM file."""

import io
from pathlib import Path

import dimod

from qslice.core import limits
from qslice.core.errors import InputError, describe_failure, located
from qslice.files.text import decode_text, read_bytes
from qslice.problems.constrained import ConstrainedProblem
from qslice.problems.lp_files import read_lp
from qslice.problems.mps_files import read_mps

_CQM_START = b"DIMODCQM"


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
