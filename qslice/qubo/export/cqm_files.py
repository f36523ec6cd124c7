"""A model whose constraints are constraints, in dimod's own format or as an LP file."""

from pathlib import Path

import dimod

from qslice.core.errors import InputError
from qslice.files.atomic import check_suffix, write_bytes

CQM_SUFFIXES = (".cqm", ".lp")


def save_cqm(path: Path, cqm: dimod.CQM) -> None:
    check_suffix(path, CQM_SUFFIXES)
    try:
        if path.suffix.lower() == ".lp":
            content = dimod.lp.dumps(cqm).encode()
        else:
            with cqm.to_file() as file:
                content = file.read()
    except (TypeError, ValueError) as error:  # a label or a kind of variable that the format does not have
        raise InputError(f"{path}: {error}") from None
    write_bytes(path, content)
