"""Reading samples that were made elsewhere."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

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
}


def read_samples(path: Path, labels: Sequence[str], sheet: str | None = None) -> Samples:
    """`labels` are the QUBO's variables, in order. Raises InputError, naming the file."""
    variables = Variables(labels)
    text = table_text(path, sheet, recognised=lambda row: variables.count_recognised(row.fields), role="samples")
    if not is_json(path, text):
        with located(path):
            if solutions.is_cplex_solution(text):
                return solutions.parse_cplex_solution(text, variables)
            if solutions.is_scip_solution(text):
                return solutions.parse_scip_solution(text, variables)
            return parse_sample_table(path, text, variables)
    data = parse_document(path, text)
    with located(path):
        if isinstance(data, dict):
            if data.get("type") == "SampleSet":
                return _from_sampleset(data, variables)
            if "SolutionInfo" in data:
                return solutions.from_gurobi_json(data, variables)
            for key, kind in _OTHER_FILES.items():
                if key in data and variables.find(key) is None:
                    raise InputError(f"holds no samples: it is {kind}")
            data = next(
                (data[key] for key in ("samples", "sample") if key in data and variables.find(key) is None), data
            )
        if data == [] and labels:
            raise InputError("holds no samples")
        several = isinstance(data, list) and data and isinstance(data[0], dict | list | str) and _length(data[0]) > 2
        return Samples.once_each(_states(data, variables) if several else [_state(data, variables)])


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
    if isinstance(sample, dict):
        return variables.named_state(list(sample.items()))
    if not isinstance(sample, list | str):
        raise InputError(f"should be a list of values, or a mapping of variables to values, not {shortened(sample)}")
    return variables.state(sample)


def _from_sampleset(data: dict[str, Any], variables: Variables) -> Samples:
    info = data.get("info")
    if isinstance(info, dict) and "bqm" in info:  # as qslice saves them; another sampler's `info` is its own affair
        check_format(info, "samples", SAMPLES_FORMAT)
    try:
        vectors = {name: data["vectors"][name] for name in ("energy", "num_occurrences")}
        sampleset = dimod.SampleSet.from_serializable(data | {"info": {}, "vectors": vectors})
        names, record = list(sampleset.variables), sampleset.record
        occurrences = record.num_occurrences.astype(float).reshape(len(record))
    except (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        cause = f"{error.args[0]} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"is not a SampleSet that dimod can read: {cause}") from None
    if not len(record):
        raise InputError("holds no samples")
    if not ((occurrences >= 1) & (occurrences <= MAX_OCCURRENCES) & (occurrences == occurrences.round())).all():
        raise InputError(f"num_occurrences: should be whole numbers from 1 to {MAX_OCCURRENCES:,}")
    values = record.sample[:, variables.places_in(names)]
    is_clean = any(np.isin(values, levels).all() for levels in ((0, 1), (-1, 1)))
    return Samples(values > 0 if is_clean else _states(values.tolist(), variables), occurrences.astype(np.int64))
