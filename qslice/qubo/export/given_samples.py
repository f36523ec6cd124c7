"""A sample as a caller holds it in Python: a dimod SampleSet, one of its rows, a mapping, or a bare list."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import dimod
import numpy as np

from qslice.core.arrays import Bools
from qslice.core.errors import InputError, unknown
from qslice.core.labels import label_text
from qslice.qubo.export.variables import Variables

ORDER_WARNING = (
    "this sample has no labels and is not a valid allocation; a likely cause is the order of its values. They were "
    "read in the order of qubo.bqm.variables, but the rows of a SampleSet's record are in that of its own variables. "
    "Pass the SampleSet itself, or a row of its samples()."
)


def by_label(sample: Any) -> Mapping[Any, Any] | None:
    """None if the sample has no labels."""
    if isinstance(sample, dimod.SampleSet):
        if not len(sample):
            raise InputError("sample: the SampleSet has no reads")
        sample = sample.first
    if isinstance(getattr(sample, "sample", None), Mapping):  # a row of SampleSet.data(), or PyQUBO's DecodedSample
        sample = sample.sample
    if hasattr(sample, "keys"):  # a pandas Series too
        return dict(sample)
    if isinstance(sample, tuple) and len(sample) == 2 and np.ndim(sample[0]):  # dimod's (values, labels)
        return _paired(list(sample[1]), np.ravel(sample[0]))
    return None


def in_order(bqm: dimod.BQM, values: Any) -> Mapping[Any, Any]:
    return _paired(list(bqm.variables), values["sample"] if isinstance(values, np.record) else values)


def _paired(labels: Sequence[Any], values: Any) -> Mapping[Any, Any]:
    values = np.array(values, dtype=object)
    if values.shape != (len(labels),):
        raise InputError(f"sample: should have one value for each of the {len(labels)} variables")
    return dict(zip(labels, values, strict=True))


def sample_state(labels: Sequence[Hashable], sample: Mapping[Any, Any]) -> Bools:
    """Other keys, such as auxiliary variables or an energy, are passed over, unless they name another QUBO's blocks."""
    variables, given = Variables(texts := list(map(label_text, labels))), {label_text(key): key for key in sample}
    own, missing = set(texts), [text for text in texts if text not in given]
    for text, key in given.items():
        if text not in own and (len(missing) == len(labels) or variables.is_label(text)):
            raise InputError(f"sample: {unknown('variable', key, texts[:1000])}")
    if missing:
        raise InputError(f"sample: the variable {missing[0]} is missing")
    values = [sample[given[text]] for text in texts]
    for label, value in zip(labels, values, strict=True):
        if not isinstance(value, int | float | np.number | np.bool_) or value not in (-1, 0, 1):
            raise InputError(f"sample: {label} should be 0 or 1, or a spin of -1 or 1, not {value!r}")
    return np.array(values, dtype=int) > 0
