"""Static penalty weights, after Ayodele, "Penalty Weights in QUBO Formulations" (arXiv:2206.11040)."""

from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import Any

import dimod
import numpy as np

from qslice.core.arrays import Floats
from qslice.core.errors import InputError, unknown
from qslice.options.penalty import RULES

_ROUNDING = 1e-12  # of the sizes summed


def penalty_weight(
    cost_bqm: dimod.BQM, constraint_bqm: dimod.BQM, rule: str = "vlm", one_triangle: bool = False
) -> float:
    """The weight w of cost + w·constraint under a static rule: ub, mqc, vlm, momc or moc.

    With `one_triangle`, a variable's bounds count only its couplings to later variables, as in Ayodele's tables.
    The order is that of `cost_bqm.variables`; labels that are all integers are taken as a matrix's indices.
    Spin models are read in their binary form, and offsets play no part. `momc` and `moc` are at least 1, which
    assumes costs of that order.
    """
    if rule not in RULES:
        raise InputError(unknown("penalty rule", rule, RULES))
    if not isinstance(one_triangle, bool | np.bool_):
        raise InputError(f"one_triangle: should be True or False, not {one_triangle!r}")
    for name, model in (("cost_bqm", cost_bqm), ("constraint_bqm", constraint_bqm)):
        if not isinstance(model, dimod.BQM):
            raise InputError(f"{name}: should be a dimod.BinaryQuadraticModel, not {type(model).__name__}")
    variables: list[Any] = list(dict.fromkeys([*cost_bqm.variables, *constraint_bqm.variables]))
    if all(isinstance(variable, Integral) for variable in variables):
        variables.sort()
    sizes, cost_bounds = _sizes_and_flip_bounds(cost_bqm, variables, one_triangle)
    constraint_bounds = _sizes_and_flip_bounds(constraint_bqm, variables, one_triangle)[1]
    positive, largest = constraint_bounds > 0, cost_bounds.max(initial=0)
    weights = {
        "ub": sizes.sum(),
        "mqc": sizes.max(initial=0),
        "vlm": largest,
        "momc": max(1, largest / constraint_bounds[positive].min(initial=np.inf)),
        "moc": np.abs(cost_bounds[positive] / constraint_bounds[positive]).max(initial=1),
    }
    return float(weights[rule])


def _sizes_and_flip_bounds(bqm: dimod.BQM, variables: Sequence[Hashable], one_triangle: bool) -> tuple[Floats, Floats]:
    """The sizes of all coefficients, and W [2, variables]: the most that clearing, or setting, a variable can add."""
    binary = bqm.change_vartype(dimod.BINARY, inplace=False)
    binary.add_linear_from((variable, 0) for variable in variables)
    vectors = binary.to_numpy_vectors(variables)
    linear, (first, second, biases) = vectors.linear_biases.astype(float), vectors.quadratic
    sizes = np.abs(np.append(linear, biases.astype(float)))
    if not np.isfinite(sizes).all():
        raise InputError("a model has a coefficient that is not finite")
    ends = (np.minimum(first, second) if one_triangle else np.append(first, second)).astype(np.int64)
    biases = np.tile(biases.astype(float), 1 if one_triangle else 2)
    lowering, raising = (np.bincount(ends, part, len(variables)) for part in (biases.clip(max=0), biases.clip(0)))
    bounds = np.stack([-linear - lowering, linear + raising])
    # The rules divide by the smallest positive bound, which must not be a zero's rounding error.
    return sizes, np.where(np.abs(bounds) > _ROUNDING * (np.abs(linear) + raising - lowering), bounds, 0.0)
