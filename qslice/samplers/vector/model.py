"""A model as arrays over variables of 0 and 1: its couplings, and its squared sums and inequalities kept apart."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import dimod
import numpy as np
from dimod.variables import Variables
from scipy import sparse

from qslice.core.arrays import Floats, Ints
from qslice.core.errors import InputError

# Terms, weight and constant, as in dimod's `add_linear_equality_constraint`: weight·(Σ a·x + constant)².
# An inequality has the same three parts, and costs weight·max(0, Σ a·x + constant).
Constraint = tuple[Mapping[Hashable, float] | Iterable[tuple[Hashable, float]], float, float]
_LARGEST = 1e150  # products of two such numbers stay finite
_LAST_EXCITATIONS = 0.01


class Sums(NamedTuple):
    """By term: its sum, variable and coefficient. By sum: its weight and constant."""

    index: Ints  # type: ignore[assignment]
    variable: Ints
    coefficient: Floats
    weight: Floats
    constant: Floats

    def by_sum(self, of_terms: Floats) -> Floats:
        return np.bincount(self.index, of_terms, len(self.weight)).astype(float, copy=False)

    def starts(self) -> Ints:
        """Where each sum's terms begin, and where the last one's end."""
        return np.searchsorted(self.index, np.arange(len(self.weight) + 1))

    def totals(self, samples: Any) -> Floats:
        """Σ a·x + constant, [samples, sums]."""
        if not len(self.weight):
            return np.zeros((len(samples), 0))
        matrix = sparse.csr_array(
            (self.coefficient, self.variable, self.starts()), (len(self.weight), samples.shape[1])
        )
        return (matrix @ samples.T).T + self.constant

    def linear_terms(self, size: int) -> Floats:
        """What squaring the sums gives each of `size` bits."""
        alone = self.weight[self.index] * self.coefficient * (self.coefficient + 2 * self.constant[self.index])
        return np.bincount(self.variable, alone, size).astype(float, copy=False)

    def over_bits(self) -> "Sums":
        """The same sums, with each spin written as 2·x − 1."""
        return self._replace(coefficient=2 * self.coefficient, constant=self.constant - self.by_sum(self.coefficient))


def penalty_energies(sums: Sums, inequalities: Sums, samples: Any) -> Floats:
    squared = sums.totals(samples) ** 2 * sums.weight
    return squared.sum(axis=1) + (inequalities.totals(samples).clip(min=0) * inequalities.weight).sum(axis=1)


NO_SUMS = Sums(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0))


def read_sums(name: str, constraints: Iterable[Constraint] | None, variables: Any) -> Sums:
    """Terms come out by sum, with those of one variable added together."""
    if constraints is None:
        return NO_SUMS
    position = {label: index for index, label in enumerate(variables)}
    lengths, members, scalars = [], [], []
    coefficients: list[float] = []
    for number, constraint in enumerate(constraints):
        try:
            terms, weight, constant = constraint
            merged = terms if isinstance(terms, Mapping) else _merged(terms)
            members += [position[label] for label in merged]
            coefficients += map(float, merged.values())
            scalars.append((float(weight), float(constant)))
        except KeyError as error:
            raise InputError(f"{name}[{number}]: the model has no variable {error.args[0]!r}") from None
        except (TypeError, ValueError):
            raise InputError(f"{name}[{number}] should be ({{variable: number}}, weight, constant)") from None
        lengths.append(len(merged))
    weights, constants = np.array(scalars).reshape(-1, 2).T
    index = np.arange(len(lengths)).repeat(lengths)
    sums = Sums(index, np.array(members, dtype=np.int64), np.array(coefficients), weights, constants)
    _check_finite(name, np.concatenate(sums[2:]), _LARGEST ** (1 / 3))
    return sums


def _merged(terms: Iterable[tuple[Hashable, float]]) -> dict[Hashable, float]:
    merged: dict[Hashable, float] = {}
    for label, coefficient in terms:
        merged[label] = merged.get(label, 0.0) + coefficient
    return merged


def _check_finite(what: str, values: Floats, largest: float) -> None:
    if not np.abs(values).max(initial=0) <= largest:
        worst = values[np.argmin(np.abs(values) <= largest)]
        raise InputError(f"{what}: coefficients should be finite and at most {largest:.0e} in size, not {worst}")


@dataclass(frozen=True, eq=False)
class BinaryModel:
    """`linear` includes the linear terms of the squared sums. The offset is left out."""

    linear: Floats
    first: Any
    second: Any
    coupling: Floats
    sums: Sums
    inequalities: Sums

    def energies(self, bits: Any) -> Floats:
        """Of [reads, variables], up to a constant."""
        states = np.ascontiguousarray(bits.T, dtype=float)
        linear = self.linear - self.sums.linear_terms(len(self.linear))  # squaring a sum brings these back
        # einsum, because a threaded BLAS would take the cores from the annealing.
        energies = np.einsum("vr,vr->r", states, self._couplings @ states + linear[:, None])
        return energies + penalty_energies(self.sums, self.inequalities, states.T)

    @cached_property
    def _couplings(self) -> Any:
        return sparse.csr_array((self.coupling, (self.first, self.second)), (len(self.linear),) * 2)


def sweep_order(bqm: dimod.BQM) -> Any:
    """Sorted where the labels allow it, as in a sample set. The order changes the reads, and this is dwave-neal's."""
    variables = bqm.variables if isinstance(bqm.variables, Variables) else Variables(bqm.variables)
    try:
        return variables if variables.is_range else Variables(sorted(variables))
    except TypeError:
        return variables


def _vectors(bqm: dimod.BQM, variables: Any) -> tuple[Floats, Any, Any, Floats]:
    order = None if variables is bqm.variables else variables
    linear, (first, second, coupling), offset = bqm.to_numpy_vectors(order, sort_labels=False)
    linear, coupling = np.asarray(linear, dtype=float), np.asarray(coupling, dtype=float)
    _check_finite("the model", np.concatenate([linear, coupling, [float(offset)]]), _LARGEST)
    return linear, np.asarray(first, dtype=np.int32), np.asarray(second, dtype=np.int32), coupling


def binary_model(bqm: dimod.BQM, variables: Any, sums: Sums, inequalities: Sums) -> BinaryModel:
    linear, first, second, coupling = _vectors(bqm, variables)
    size = len(linear)
    if bqm.vartype is dimod.SPIN:
        linear = 2 * (linear - np.bincount(first, coupling, size) - np.bincount(second, coupling, size))
        coupling = 4 * coupling
        sums, inequalities = sums.over_bits(), inequalities.over_bits()
    if len(sums.index):
        linear = linear + sums.linear_terms(size)
    return BinaryModel(linear, first, second, coupling, sums, inequalities)


def default_beta_range(bqm: dimod.BQM, variables: Any, sums: Sums, inequalities: Sums) -> list[float]:
    """dwave-samplers' rule, on the spin model, with each sum's couplings counted apart from the model's own.

    At first the costliest flip has a chance of a half. At last the cheapest flips have one of 1% between them.
    """
    linear, first, second, coupling = _vectors(bqm.change_vartype(dimod.SPIN, inplace=False), variables)
    ends, sizes = np.concatenate([first, second]), np.tile(np.abs(coupling), 2)
    total, least = np.bincount(ends, sizes, len(linear)), np.full(len(linear), np.inf)
    np.minimum.at(least, ends, np.where(sizes > 0, sizes, np.inf))
    if len(sums.index):
        if bqm.vartype is dimod.BINARY:
            halves = sums.coefficient / 2
            sums = sums._replace(coefficient=halves, constant=sums.constant + sums.by_sum(halves))
        pull, size = 2 * sums.weight[sums.index] * sums.coefficient, np.abs(sums.coefficient)
        linear = linear + np.bincount(sums.variable, pull * sums.constant[sums.index], len(linear))
        others = sums.by_sum(size)[sums.index] - size
        total = total + np.bincount(sums.variable, np.abs(pull) * others, len(linear))
        smallest = np.full(len(sums.weight), np.inf)
        np.minimum.at(smallest, sums.index, np.where(size > 0, size, np.inf))
        coupled = (pull != 0) & (others > 0)
        np.minimum.at(least, sums.variable[coupled], np.abs(pull[coupled]) * smallest[sums.index[coupled]])
    if len(inequalities.index):  # a term counts as the field that would make its flip cost as much
        fields = np.abs(inequalities.weight[inequalities.index] * inequalities.coefficient)
        fields /= 2 if bqm.vartype is dimod.BINARY else 1
        total = total + np.bincount(inequalities.variable, fields, len(linear))
        np.minimum.at(least, inequalities.variable, np.where(fields > 0, fields, np.inf))
    least = np.minimum(least, np.where(linear != 0, np.abs(linear), np.inf))
    gap = least.min(initial=np.inf)
    if gap == np.inf:  # every state has the same energy
        return [0.1, 1.0]
    hot = np.log(2) / (2 * (total + np.abs(linear)).max())
    cold = np.log((least == gap).sum() / _LAST_EXCITATIONS) / (2 * max(gap, 1e-300))
    return [float(hot), float(cold)]
