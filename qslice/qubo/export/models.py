"""The QUBO in other tools' formats. Each keeps the offset, the order of the variables, and every digit."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import dimod
import numpy as np

from qslice.core.errors import InputError
from qslice.core.labels import label_text, label_to_json, saved_label
from qslice.core.result import versions
from qslice.files.atomic import json_text, write_bytes
from qslice.qubo.export.variables import CONSTANT, lp_names

MODEL_FORMAT = 1
_PAULI = ".pauli.json"
_CHUNK_COUPLINGS = 2**16


@dataclass(frozen=True, eq=False)
class LabelledModel:
    """A binary model, and what a reader elsewhere needs to know of it."""

    bqm: dimod.BQM
    description: Mapping[str, Any]  # from `describe_model`
    meanings: Mapping[Any, Mapping[str, Any]]  # by label; a variable may have none


def describe_model(name: str, **facts: Any) -> dict[str, Any]:
    return {"format": MODEL_FORMAT, "scenario": name, **facts, "versions": versions()}


def model_writer(path: Path) -> Callable[[LabelledModel], bytes]:
    """Chosen by the file's ending."""
    if path.name.lower().endswith(_PAULI):
        return _pauli
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: the name should end in one of {', '.join(_WRITERS)}, which chooses the format")
    return _WRITERS[path.suffix.lower()]


def save_model(path: Path, model: LabelledModel) -> None:
    write_bytes(path, model_writer(path)(model))


def _bqm(model: LabelledModel) -> bytes:
    with with_saved_labels(model.bqm).to_file() as file:
        return file.read()


def with_saved_labels(model: Any) -> Any:
    """A BQM or a SampleSet whose labels dimod can write."""
    changes = {label: saved for label in model.variables if (saved := saved_label(label)) != label}
    return model.relabel_variables(changes, inplace=False) if changes else model


def _json(model: LabelledModel) -> bytes:
    """dimod's own schema, with more keys. Its `to_serializable` would sort the variables."""
    bqm = model.bqm
    linear, (first, second, biases) = _vectors(bqm)
    serialized = {
        "type": "BinaryQuadraticModel",
        "version": {"bqm_schema": "3.0.0"},
        "use_bytes": False,
        "index_type": "int32",
        "bias_type": "float64",
        "info": {},
        "variable_type": "BINARY",
        "num_variables": bqm.num_variables,
        "num_interactions": bqm.num_interactions,
        "offset": float(bqm.offset),
        "variable_labels": list(map(_flat_label, bqm.variables)),
        "linear_biases": linear,
        "quadratic_head": first.tolist(),
        "quadratic_tail": second.tolist(),
        "quadratic_biases": biases.tolist(),
    }
    return json_text({**model.description, **serialized} | {"variables": list(_variable_map(model))}).encode()


def _flat_label(label: Any) -> Any:
    """dimod cannot read a tuple within a tuple back from JSON, so that becomes text."""
    is_nested = isinstance(label, tuple) and any(isinstance(part, tuple) for part in label)
    return label_text(label) if is_nested else label_to_json(label)


def _lp(model: LabelledModel) -> bytes:
    bqm, labels = model.bqm, lp_names(list(model.bqm.variables))
    linear, couplings = _vectors(bqm)

    def term(bias: float) -> str:
        return f" {'-' if bias < 0 else '+'} {abs(bias)!r}"

    def lines() -> Iterator[str]:
        yield from _heading("\\", model, bqm, f"The objective includes the offset, times {CONSTANT} = 1.")
        if labels != list(bqm.variables):
            yield "\\ A variable whose label this format cannot hold is called v and its index."
        yield "Minimize\n obj:"
        # Zeros too, as readers number the variables in the order in which they first appear.
        yield from (f"{term(bias)} {label}" for label, bias in zip(labels, linear, strict=True))
        yield f"{term(float(bqm.offset))} {CONSTANT}"  # Gurobi takes a bare number for a variable's name
        if bqm.num_interactions:
            yield " + ["
            yield from (f"{term(2 * bias)} {labels[i]} * {labels[j]}" for i, j, bias in _rows(couplings))
            yield " ]/2"
        yield f"Subject To\nBounds\n {CONSTANT} = 1\nBinary"
        yield from (f" {label}" for label in labels)
        yield "End"

    return _joined(lines())


def _qubo(model: LabelledModel) -> bytes:
    """qbsolv's format."""
    bqm = model.bqm
    heading = _heading("c", model, bqm, "energy = offset + sum of Q[i,j] x[i] x[j] over the lines 'i j Q[i,j]'")
    program = f"p qubo 0 {bqm.num_variables} {bqm.num_variables} {bqm.num_interactions}"
    return _joined(heading, [program], _coordinates(bqm))


def _ising(model: LabelledModel) -> bytes:
    """dimod's coordinate format."""
    spin = model.bqm.change_vartype(dimod.SPIN, inplace=False)
    meaning = "energy = offset + sum of h[i] s[i] ('i i h') + sum of J[i,j] s[i] s[j] ('i j J'); s = +1 is x = 1"
    return _joined(["# vartype=SPIN"], _heading("#", model, spin, meaning), _coordinates(spin))


def _pauli(model: LabelledModel) -> bytes:
    """Terms for Qiskit's `SparsePauliOp.from_sparse_list`. A qubit measured as 1 sets its bit, so x = (1 − Z) / 2."""
    spin = model.bqm.change_vartype(dimod.SPIN, inplace=False)  # a spin is 2x − 1, which is −Z
    linear, couplings = _vectors(spin)
    terms = [["Z", [qubit], -bias] for qubit, bias in enumerate(linear) if bias]
    terms += [["ZZ", [one, other], bias] for one, other, bias in _rows(couplings) if bias]
    labels = list(map(label_to_json, spin.variables))
    operator = {"num_qubits": len(labels), "offset": float(spin.offset), "terms": terms, "variables": labels}
    return json_text({**model.description, **operator}).encode()


def _vectors(bqm: dimod.BQM) -> tuple[list[float], tuple[Any, Any, Any]]:
    """Couplings are sorted, with the lower index first."""
    linear, (one, other, biases), _ = bqm.to_numpy_vectors(list(bqm.variables))
    first, second = np.minimum(one, other), np.maximum(one, other)
    order = np.lexsort((second, first))
    return linear.tolist(), (first[order], second[order], biases[order])


def _rows(couplings: tuple[Any, Any, Any]) -> Iterator[tuple[int, int, float]]:
    for start in range(0, len(couplings[0]), _CHUNK_COUPLINGS):
        yield from zip(*(column[start : start + _CHUNK_COUPLINGS].tolist() for column in couplings), strict=True)


def _coordinates(bqm: dimod.BQM) -> Iterator[str]:
    linear, couplings = _vectors(bqm)
    yield from (f"{i} {i} {_decimal(bias)}" for i, bias in enumerate(linear))
    yield from (f"{i} {j} {_decimal(bias)}" for i, j, bias in _rows(couplings))


def _decimal(value: float) -> str:
    """Exact, and without an exponent: dimod's reader silently skips a line that has one."""
    text = repr(value)
    return np.format_float_positional(value, trim="0") if "e" in text else text


def _variable_map(model: LabelledModel) -> Iterator[dict[str, Any]]:
    for index, label in enumerate(model.bqm.variables):
        yield {"index": index, "label": label_to_json(label), **model.meanings.get(label, {})}


def _heading(comment: str, model: LabelledModel, bqm: dimod.BQM, meaning: str) -> Iterator[str]:
    def data(value: Any) -> str:
        return json.dumps(value).replace("vartype", "\\u0076artype")  # dimod looks for that word in every comment

    yield f"{comment} qslice {data(model.description)}"
    yield f"{comment} {meaning}"
    yield f"{comment} offset {_decimal(float(bqm.offset))}"
    yield from (f"{comment} variable {data(entry)}" for entry in _variable_map(model))


def _joined(*parts: Iterable[str]) -> bytes:
    content = BytesIO()
    for lines in parts:
        content.writelines(f"{line}\n".encode() for line in lines)
    return content.getvalue()


_WRITERS = {".bqm": _bqm, ".json": _json, ".lp": _lp, ".qubo": _qubo, ".ising": _ising, _PAULI: _pauli}
