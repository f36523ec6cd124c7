"""Reading samples that were made elsewhere."""

import os
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import dimod
import numpy as np

from qslice.core.errors import InputError, located
from qslice.core.validation import check_format, shortened
from qslice.files.documents import is_json, parse_document
from qslice.files.table import table_text
from qslice.qubo.export import solutions
from qslice.qubo.export.sample_tables import parse_sample_table
from qslice.qubo.export.variables import MAX_OCCURRENCES, Samples, Variables

SAMPLES_FORMAT = 1  # of the sample sets that qslice saves
_OTHER_FILES = {
    "allocation": "a result, which qslice score reads",
    "cells": "a scenario",
    "linear_biases": "a model",
    "num_qubits": "a model",
}
_BITS = re.compile("[01][01 ]*")
_NO_COUNTS = '--bit-order is for counts in JSON, such as {"0110": 17}, and these samples are not counts'


class SampleSource(NamedTuple):
    given: Any  # a file's path, a dimod SampleSet, or what a JSON file of samples would hold
    bit_order: str | None = None  # of counts


def read_samples(source: SampleSource, labels: Sequence[str], sheet: str | None = None) -> Samples:
    """`labels` are the QUBO's variables, in order. Raises InputError, naming the file."""
    variables, (given, bit_order) = Variables(labels), source
    if not isinstance(given, str | os.PathLike):
        with located("samples"):
            return _from_data(given, variables, bit_order)
    path = Path(given)
    text = table_text(path, sheet, recognised=lambda row: variables.count_recognised(row.fields), role="samples")
    if is_json(path, text):
        data = parse_document(path, text)
        with located(path):
            return _from_data(data, variables, bit_order)
    with located(path):
        if bit_order:
            raise InputError(_NO_COUNTS)
        if solutions.is_cplex_solution(text):
            return solutions.parse_cplex_solution(text, variables)
        if solutions.is_scip_solution(text):
            return solutions.parse_scip_solution(text, variables)
        return parse_sample_table(path, text, variables)


def _from_data(data: Any, variables: Variables, bit_order: str | None) -> Samples:
    if (counts := _counts_in(data, variables, bit_order)) is not None:
        return _from_counts(counts, variables, bit_order)
    if bit_order:
        raise InputError(_NO_COUNTS)
    if isinstance(data, dimod.SampleSet):
        return _from_sampleset(data, variables)
    if isinstance(data, Mapping):
        if data.get("type") == "SampleSet":
            return _from_sampleset(_deserialized(dict(data)), variables)
        if "SolutionInfo" in data:
            return solutions.from_gurobi_json(dict(data), variables)
        keys = [key for key in data if variables.find(key) is None]
        for key, kind in _OTHER_FILES.items():
            if key in keys:
                raise InputError(f"holds no samples: it is {kind}")
        data = next((data[key] for key in ("samples", "sample") if key in keys), data)
    data = data.tolist() if isinstance(data, np.ndarray) else data
    if data == [] and len(variables):
        raise InputError("holds no samples")
    several = isinstance(data, list) and data and isinstance(data[0], Mapping | list | str) and _length(data[0]) > 2
    return Samples.once_each(_states(data, variables) if several else [_state(data, variables)])


def _counts_in(data: Any, variables: Variables, bit_order: str | None) -> Mapping[str, Any] | None:
    """Without `bit_order`, keys such as "0" and "1" that are just the variables make one sample."""
    if isinstance(data, Mapping) and isinstance(data.get("counts"), Mapping):
        data = data["counts"]
    if not (isinstance(data, Mapping) and data and all(isinstance(key, str) and _BITS.fullmatch(key) for key in data)):
        return None
    is_sample = len(data) == len(variables) and None not in map(variables.find, data)
    return None if is_sample and not bit_order else data


def _from_counts(counts: Mapping[str, Any], variables: Variables, bit_order: str | None) -> Samples:
    if not bit_order:
        raise InputError(
            "holds counts, which do not tell which end is qubit 0; "
            "add --bit-order qiskit if it is last, or --bit-order index if it is first"
        )
    states, occurrences = [], []
    for key, count in counts.items():
        with located(f"the outcome {shortened(key)}"):
            bits = key.replace(" ", "")  # Qiskit puts spaces between registers
            state = variables.state(bits[::-1] if bit_order == "qiskit" else bits)
            if not (isinstance(count, Real) and 0 <= float(count) <= MAX_OCCURRENCES and float(count).is_integer()):
                raise InputError(f"should have a whole number of shots, not {shortened(count)}")
        if count:
            states.append(state)
            occurrences.append(count)
    if not states:
        raise InputError("holds no samples")
    return Samples(np.array(states, dtype=bool), np.array(occurrences, dtype=np.int64))


def _length(sample: Any) -> float:
    """Text as short as "-1" is one value."""
    return len(sample) if isinstance(sample, str) else np.inf


def _states(samples: Sequence[Any], variables: Variables) -> Any:
    states = []
    for number, sample in enumerate(samples, 1):
        with located(f"sample {number}"):
            states.append(_state(sample, variables))
    return np.array(states, dtype=bool)


def _state(sample: Any, variables: Variables) -> list[bool]:
    if isinstance(sample, Mapping):
        return variables.named_state(list(sample.items()))
    if not isinstance(sample, list | str):
        raise InputError(f"should be a list of values, or a mapping of variables to values, not {shortened(sample)}")
    return variables.state(sample)


def _deserialized(data: dict[str, Any]) -> dimod.SampleSet:
    info = data.get("info")
    if isinstance(info, dict) and "bqm" in info:  # as qslice saves them; another sampler's `info` is its own affair
        check_format(info, "samples", SAMPLES_FORMAT)
    try:
        vectors = {name: data["vectors"][name] for name in ("energy", "num_occurrences")}
        sampleset = dimod.SampleSet.from_serializable(data | {"info": {}, "vectors": vectors})
        sampleset.record.num_occurrences.astype(float).reshape(len(sampleset))  # raises unless they are numbers
    except (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        cause = f"{error.args[0]} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"is not a SampleSet that dimod can read: {cause}") from None
    return sampleset


def _from_sampleset(sampleset: dimod.SampleSet, variables: Variables) -> Samples:
    names, record = list(sampleset.variables), sampleset.record
    occurrences = record.num_occurrences.astype(float).ravel()
    if not len(record):
        raise InputError("holds no samples")
    if not ((occurrences >= 1) & (occurrences <= MAX_OCCURRENCES) & (occurrences == occurrences.round())).all():
        raise InputError(f"num_occurrences: should be whole numbers from 1 to {MAX_OCCURRENCES:,}")
    values = record.sample[:, variables.places_in(names)]
    is_clean = any(np.isin(values, levels).all() for levels in ((0, 1), (-1, 1)))
    return Samples(values > 0 if is_clean else _states(values.tolist(), variables), occurrences.astype(np.int64))
