"""Writing files so that a failure never harms the one that was there."""

import json
import os
import shutil
import uuid
from collections.abc import Collection
from pathlib import Path
from typing import Any

from qslice.core.errors import InputError, ServiceError

# Endings that promise a format. Any other, or none, takes the command's usual one.
_FORMATS = """
.7z .arrow .bmp .bqm .bz2 .csv .db .doc .docx .eps .feather .geojson .gif .gpkg .gz .h5 .hdf5 .htm .html .ini .ipynb
.ising .jpeg .jpg .json .jsonl .kml .lp .mat .md .mps .msgpack .nc .npy .npz .ods .odt .parquet .pdf .pickle .pkl
.png .pptx .ps .py .qubo .rds .rtf .shp .sol .sqlite .svg .tar .tex .tgz .tif .tiff .toml .tsv .webp .xls .xlsb
.xlsm .xlsx .xml .xz .yaml .yml .zip .zst
"""


def check_suffix(path: Path, suffixes: Collection[str]) -> None:
    """Refuse a name that promises a format other than those that can be written."""
    if path.suffix.lower() in set(_FORMATS.split()) - set(suffixes):
        raise InputError(f"{path}: this is saved as {' or '.join(suffixes)}, not as {path.suffix}")


def check_writable(path: Path, *inputs: Path) -> None:
    """Refuse an output before the work is done, if it cannot be written or would replace one of the `inputs`."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a file")
        folder = path.resolve().parent
        if not folder.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist")
        if not os.access(path if path.exists() else folder, os.W_OK):
            raise InputError(f"{path}: no permission to write it")
        if any(path.resolve() == other.resolve() for other in inputs):
            raise InputError(f"{path}: this command already uses that file; choose another name")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_bytes(path: Path, content: bytes) -> None:
    """Write beside `path`, then rename. A failure of the disk raises ServiceError."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be renamed over
            path.write_bytes(content)
            return
        target = path.resolve()
        temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            with temporary.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise ServiceError(f"{path}: cannot be written: {error.strerror}") from None


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def json_text(data: Any) -> str:
    """Strict JSON with one line for each top-level key, and for each table in a top-level list."""

    def line(value: Any) -> str:
        return json.dumps(value, allow_nan=False)

    def entry(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n    " + ",\n    ".join(map(line, value)) + "\n  ]"
        return line(value)

    if not isinstance(data, dict):
        return entry(data) + "\n"
    return "{\n" + ",\n".join(f"  {line(key)}: {entry(value)}" for key, value in data.items()) + "\n}\n"


def write_json(path: Path, data: Any) -> None:
    write_text(path, json_text(data))
