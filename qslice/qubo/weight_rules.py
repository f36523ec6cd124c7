"""Static penalty weights, after Ayodele, "Penalty Weights in QUBO Formulations" (arXiv:2206.11040)."""

import math
from collections.abc import Hashable, Sequence
from functools import cache
from numbers import Integral, Real
from typing import Any, Protocol

import dimod
import numpy as np

from qslice.core.arrays import Floats
from qslice.core.errors import InputError, describe_failure, unknown
from qslice.core.user_code import UserCode
from qslice.core.validation import shortened
from qslice.options.penalty import ADAPTIVE, MAX_WEIGHT, RULES, SAFE, PenaltyOptions, ScaledRule

_ROUNDING = 1e-12  # of the sizes summed


class Weighable(Protocol):
    """What the static rules need of a constrained QUBO."""

    @property
    def families(self) -> tuple[str, ...]: ...

    @property
    def safe_weight(self) -> float:
        """One that makes the ground state valid."""

    def cost_bqm(self) -> dimod.BQM: ...

    def penalty_bqm(self, family: str | None = None) -> dimod.BQM:
        """One family's penalties, or all of them, at a weight of 1."""


def fixed_weights(qubo: Weighable, options: PenaltyOptions) -> dict[str, float | None]:
    """The number that each family's option stands for, or None where the weight is adaptive."""
    cost_bqm = cache(qubo.cost_bqm)

    @cache
    def by_rule(rule: str | UserCode, family: str | None) -> float:
        if isinstance(rule, UserCode):
            return _own_weight(rule, cost_bqm().copy(), qubo.penalty_bqm(family))
        return qubo.safe_weight if rule == SAFE else _scaled_weight(cost_bqm(), qubo.penalty_bqm(family), rule)

    weights: dict[str, float | None] = {}
    for family, (given, is_alone) in options.weights_of(qubo.families).items():
        if isinstance(given, float) or given == ADAPTIVE:
            weights[family] = given if isinstance(given, float) else None
        else:
            factor, rule = given if isinstance(given, ScaledRule) else (1.0, given)
            weights[family] = weight = factor * by_rule(rule, family if is_alone else None)
            if not weight <= MAX_WEIGHT:
                raise InputError(f"penalty: {given} gives a weight of {weight:g}, which is over {MAX_WEIGHT:g}")
    return weights


def _scaled_weight(cost: dimod.BQM, penalty: dimod.BQM, rule: str) -> float:
    """The floors of momc and moc assume costs of order 1, so smaller costs are scaled up to that. 0 becomes 1."""
    unit = min(1.0, penalty_weight(cost, penalty, "mqc")) or 1.0
    if unit < 1:
        cost = cost / unit
    return unit * penalty_weight(cost, penalty, rule) or 1.0


def _own_weight(rule: UserCode, cost: dimod.BQM, penalty: dimod.BQM) -> float:
    function = rule.load()
    try:
        with rule.running():
            weight = function(cost, penalty)
    except (Exception, SystemExit) as error:
        raise InputError(f"penalty rule {rule} failed: {describe_failure(error)}") from error
    if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 <= float(weight) <= MAX_WEIGHT:
        raise InputError(
            f"penalty rule {rule} returned {shortened(weight)}; a weight is a finite number from 0 to {MAX_WEIGHT:g}"
        )
    return float(weight)


def power_of_two_above(value: float) -> float:
    """A weight that adds no rounding of its own. It is 1 for a value of 0."""
    return 2.0 ** math.floor(math.log2(value * 1.001) + 1) if value > 0 else 1.0


def penalty_weight(
    cost_bqm: dimod.BQM, constraint_bqm: dimod.BQM, rule: str = "vlm", one_triangle: bool = False
) -> float:
    """The weight w of cost + w·constraint under a static rule.

    Spin models are read in their binary form, and offsets play no part. `momc` and `moc` are at least 1, which
    assumes costs of that order.

    Args:
        cost_bqm: The cost, as a dimod BQM.
        constraint_bqm: The penalty at a weight of 1.
        rule: "ub", "mqc", "vlm", "momc", "moc", or "ocean", which is the default of `dimod.cqm_to_bqm`.
        one_triangle: Count only a variable's couplings to later variables, as Ayodele's tables do. The order is that
            of `cost_bqm.variables`; labels that are all integers are taken as a matrix's indices.

    Example:
        >>> import dimod, qslice
        >>> x, y = dimod.Binaries("xy")
        >>> qslice.penalty_weight(3 * x + y - 2 * x * y, (x + y - 1) ** 2, rule="ub")
        6.0
    """
    if rule not in RULES:
        raise InputError(unknown("penalty rule", rule, RULES, always_list=True))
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
        "ocean": 10 * sizes.max(initial=0) or 1,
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
