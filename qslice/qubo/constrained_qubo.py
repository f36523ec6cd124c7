"""A constrained QUBO: a cost over bits, and constraints whose penalties are still to be weighted.

Weight rules, the adaptive penalty, temperatures, whole reads and their statistics, export and embedding are written
once against this interface. `qubo/compiled.py` gives it for any constrained problem, and slicing for its blocks.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import dimod
import numpy as np

from qslice.core.arrays import Bools, Floats, Ints
from qslice.qubo.weight_rules import Weighable
from qslice.samplers.backend import WeightedSum

FixedWeights = Mapping[str, float | None]  # by family; None where the weight is adaptive


class Constraints(NamedTuple):
    """All of a problem's constraints. Those of one *group* are adjacent, and a read is valid group by group."""

    families: tuple[str, ...]
    family: Ints  # each constraint's place in `families`
    group: Ints

    def by_constraint(self, fixed: FixedWeights) -> Floats:
        """Each constraint's fixed weight, or NaN."""
        return np.array([fixed[name] for name in self.families], dtype=float)[self.family]


class Weights(NamedTuple):
    """By constraint. One with the residual g and the penalty P adds weight·P + multiplier·g to the QUBO."""

    weight: Floats
    multiplier: Floats
    is_fixed: Bools

    @classmethod
    def fixed(cls, weight: Floats) -> "Weights":
        return cls(weight, np.zeros(len(weight)), np.ones(len(weight), dtype=bool))


@dataclass(frozen=True, eq=False)
class PenaltyStart:
    """Where the adaptive penalty starts, and the sizes that it and the temperatures go by. Arrays are by constraint."""

    weight: Floats
    multiplier: Floats
    lowest: Floats  # the caps on the weight
    highest: Floats
    typical_penalty: Floats  # of a typical violation at a weight of 1; 0 if it has no say in the temperatures
    finest_penalty: Floats  # the same, of the smallest violation that the anneal has to settle
    typical_residual: Floats  # 0 for a constraint without a multiplier
    is_inequality: Bools
    hot: float  # as a share of a dear violation
    cold: float  # as a share of a cheap one
    dear_quantile: float = 1.0  # which of the violations counts as dear
    cost_scale: float = 1.0  # stands in for both where there is no constraint
    first_ceiling: float = np.inf  # times `weight`; weights pass it only while hardly any read is valid


class WeightedQubo(NamedTuple):
    """What a sampler is given. Its variables are 0 to n − 1."""

    bqm: dimod.BQM
    sums: Sequence[WeightedSum] = ()  # squares that are kept apart from the couplings
    inequalities: Sequence[WeightedSum] = ()  # native ones


@dataclass(frozen=True, eq=False)
class CheckedReads:
    """Reads exactly as sampled. The columns of `residuals` and `broken` are the QUBO's `active` constraints."""

    residuals: Floats  # an equality's has a sign; an inequality's is positive where it is broken
    broken: Bools
    valid: Bools  # [reads]
    objectives: Floats  # in the problem's own sense; NaN where a read is not valid
    costs: Floats  # what is minimised, likewise
    answer: Callable[[int], Any]  # of a valid read, in the form that the problem's solvers give
    columns: Mapping[str, Any] = field(default_factory=dict)  # more vectors for the saved reads


class ConstrainedQubo(Protocol):
    """It may be a sub-QUBO, which has only some of the problem's bits and constraints."""

    @property
    def constraints(self) -> Constraints: ...

    @property
    def active(self) -> Ints:
        """Which of the problem's constraints it has, with those of one group together."""

    @property
    def labels(self) -> Sequence[Hashable]:
        """Of its bits, in order."""

    def weighted(self, weights: Weights, *, keep_sums: bool = False) -> WeightedQubo:
        """With `keep_sums`, long squared sums are not multiplied out."""

    def labelled(self, weights: Weights) -> dimod.BQM:
        """The QUBO as users see it."""

    def family_weights(self, weights: Weights) -> dict[str, float]:
        """The mean weight that `weighted` gives each family."""

    def check(self, states: Bools) -> CheckedReads: ...


class WholeQubo(ConstrainedQubo, Weighable, Protocol):
    """The QUBO of a whole problem."""

    @property
    def num_couplings(self) -> int:
        """The most that it can have under any weights."""

    def start(self) -> PenaltyStart: ...

    def meanings(self) -> Mapping[Any, Mapping[str, Any]]:
        """What each bit stands for, by its label, as plain data."""


def mean_by_family(constraints: Constraints, active: Ints, weight: Floats) -> dict[str, float]:
    """`weight` is of the `active` constraints. A family whose weights are equal has exactly that value."""
    family, means = constraints.family[active], {}
    for number, name in enumerate(constraints.families):
        if len(own := weight[family == number]):
            means[name] = float(own[0] if (own == own[0]).all() else own.mean())
    return means


def group_starts(constraints: Constraints, active: Ints) -> Ints:
    """Where each group begins among the `active` constraints."""
    return np.flatnonzero(np.diff(constraints.group[active], prepend=-1))


def any_by_group(broken: Bools, starts: Ints) -> Bools:
    """[reads, groups]"""
    return np.logical_or.reduceat(broken, starts, axis=1) if len(starts) else broken[:, :0]
