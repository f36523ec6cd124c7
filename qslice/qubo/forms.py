"""Quadratic functions as arrays. A cost is one such function, and so is each constraint and each penalty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import dimod
import numpy as np
from scipy import sparse

from qslice.core.arrays import Bools, Floats, Ints, concatenated_ranges

Sparse = Any  # a SciPy csr_array; SciPy has no type information
_CHUNK_PRODUCTS = 2**21
_ROUNDING = 1e-13  # of the sizes summed


@dataclass(frozen=True, eq=False)
class Forms:
    """Several functions of the same variables: offset[k] + Σ linear[k, i]·x[i] + Σ coupling·x[first]·x[second].

    The last sum is over the couplings whose `owner` is k.
    """

    offset: Floats  # [forms]
    linear: Sparse  # [forms, variables]
    owner: Ints  # [couplings], like the three below
    first: Ints
    second: Ints
    coupling: Floats

    @classmethod
    def of_sums(cls, linear: Sparse, offset: Floats) -> Self:
        """Forms without couplings."""
        none = np.zeros(0, dtype=np.int64)
        return cls(np.asarray(offset, dtype=float), sparse.csr_array(linear), none, none, none, np.zeros(0))

    @classmethod
    def stacked(cls, parts: Sequence["Forms"]) -> Self:
        """The forms of all `parts`, one after another."""
        starts = np.cumsum([0, *map(len, parts)])
        return cls(
            np.concatenate([part.offset for part in parts]),
            sparse.vstack([part.linear for part in parts], format="csr"),
            np.concatenate([part.owner + start for part, start in zip(parts, starts, strict=False)]),
            *(np.concatenate([getattr(part, name) for part in parts]) for name in ("first", "second", "coupling")),
        )

    def __len__(self) -> int:
        return len(self.offset)

    @property
    def num_variables(self) -> int:
        return self.linear.shape[1]

    def widened(self, num_variables: int) -> Self:
        """The same forms, with more variables that play no part in them."""
        parts = self.linear.data, self.linear.indices, self.linear.indptr
        return replace(self, linear=sparse.csr_array(parts, shape=(len(self), num_variables)))

    def only(self, kept: Bools) -> Self:
        """The same number of forms, of which those not `kept` are zero."""
        linear = sparse.csr_array(sparse.diags_array(kept.astype(float)) @ self.linear)
        linear.eliminate_zeros()
        stays = kept[self.owner]
        return type(self)(
            self.offset * kept, linear, self.owner[stays], self.first[stays], self.second[stays], self.coupling[stays]
        )

    @cached_property
    def _pairs(self) -> tuple[Ints, Sparse]:
        """The couplings as a matrix with a row for each (form, first variable), and those rows' numbers."""
        rows, row = np.unique(self.owner.astype(np.int64) * self.num_variables + self.first, return_inverse=True)
        return rows, sparse.csr_array((self.coupling, (row, self.second)), shape=(len(rows), self.num_variables))

    def values(self, states: Any) -> Floats:
        """[states, forms], for `states` [states, variables]."""
        columns = np.ascontiguousarray(np.transpose(states), dtype=float)
        values = self.linear @ columns + self.offset[:, None]
        if len(self.coupling):
            rows, matrix = self._pairs
            owner, first = np.divmod(rows, self.num_variables)
            begins = np.flatnonzero(np.diff(owner, prepend=-1))
            step = max(1, _CHUNK_PRODUCTS // len(rows))
            for start in range(0, len(states), step):
                some = columns[:, start : start + step]
                values[owner[begins], start : start + step] += np.add.reduceat((matrix @ some) * some[first], begins)
        return values.T

    def in_bits(self, sums: "Forms") -> "Forms":
        """These forms with each variable replaced by one of the linear `sums` of bits."""
        matrix, shift = sums.linear, sums.offset
        if sums.is_identity:
            return self if (self.first != self.second).all() else self._merged()
        ends, others = np.append(self.first, self.second), np.append(self.second, self.first)
        crossed = (np.tile(self.coupling, 2) * shift[others], (np.tile(self.owner, 2), ends))
        linear = (self.linear + sparse.csr_array(crossed, shape=self.linear.shape)) @ matrix
        constants = np.bincount(self.owner, self.coupling * shift[self.first] * shift[self.second], len(self))
        # Each coupling becomes one for every pair of a bit of its first variable and a bit of its second.
        lengths = np.diff(matrix.indptr)
        left = concatenated_ranges(matrix.indptr[self.first], lengths[self.first])
        pair = np.repeat(np.arange(len(self.first)), lengths[self.first])
        right = concatenated_ranges(matrix.indptr[self.second[pair]], lengths[self.second[pair]])
        left, pair = (np.repeat(part, lengths[self.second[pair]]) for part in (left, pair))
        coupling = self.coupling[pair] * matrix.data[left] * matrix.data[right]
        offset = self.offset + self.linear @ shift + constants
        return Forms(offset, linear, self.owner[pair], matrix.indices[left], matrix.indices[right], coupling)._merged()

    @property
    def is_identity(self) -> bool:
        """Whether form k is just variable k."""
        matrix, count = self.linear, len(self)
        one_each = matrix.shape == (count, count) and np.array_equal(matrix.indptr, np.arange(count + 1))
        return one_each and not (
            self.offset.any() or (matrix.data != 1).any() or (matrix.indices != np.arange(count)).any()
        )

    def _merged(self) -> "Forms":
        """For bits: x·x is x, a pair has one coupling in each form, and what cancels is gone."""
        same = self.first == self.second
        squares = sparse.csr_array((self.coupling[same], (self.owner[same], self.first[same])), shape=self.linear.shape)
        owner, coupling, count = self.owner[~same].astype(np.int64), self.coupling[~same], self.num_variables
        low, high = (end(self.first, self.second)[~same] for end in (np.minimum, np.maximum))
        keys, which = np.unique((owner * count + low) * count + high, return_inverse=True)
        summed = np.bincount(which, coupling, len(keys)).astype(float)
        kept = np.abs(summed) > _ROUNDING * np.bincount(which, np.abs(coupling), len(keys))
        owner, low, high = np.unravel_index(keys[kept], (max(1, len(self)), max(1, count), max(1, count)))
        return Forms(self.offset, sparse.csr_array(self.linear + squares), owner, low, high, summed[kept])

    def bqm(self, weights: Floats) -> dimod.BQM:
        """The weighted sum of forms over bits, with the variables 0 to n − 1."""
        quadratic = self.coupling * weights[self.owner]
        kept = slice(None) if weights.all() else weights[self.owner] != 0
        couplings = (self.first[kept], self.second[kept], quadratic[kept])
        return dimod.BQM.from_numpy_vectors(weights @ self.linear, couplings, weights @ self.offset, dimod.BINARY)


def sum_rows(sums: Forms) -> list[tuple[Ints, Floats]]:
    """The variables and the coefficients of each form's linear part."""
    matrix = sums.linear
    ends = zip(matrix.indptr[:-1].tolist(), matrix.indptr[1:].tolist(), strict=True)
    return [(matrix.indices[begin:end], matrix.data[begin:end]) for begin, end in ends]


def sum_ranges(sums: Forms, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each form's linear part, for variables within those bounds."""
    rising, falling = sums.linear.maximum(0), sums.linear.minimum(0)
    return sums.offset + rising @ lower + falling @ upper, sums.offset + rising @ upper + falling @ lower


def common_step(values: Floats) -> float | None:
    """The largest number of which all `values` are whole multiples, if they have at most six decimals or are thirds."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return 1.0
    for unit in (1.0, 1e-6, 1 / 5040, float(sizes.min()) / 5040):  # 5040 is a multiple of 2 to 10
        multiples = sizes / unit
        if multiples.max() < 2**53 and np.allclose(multiples, multiples.round(), rtol=1e-14, atol=0):
            step = unit * int(np.gcd.reduce(multiples.round().astype(np.int64)))
            return step if unit == 1 or multiples.max() < 1e12 else None
    return None
